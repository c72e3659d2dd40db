//! Solves the Newton systems of both methods.
//!
//! A method states its [`System`] `K d = b`, with its own regularization. The factorization is only a preconditioner:
//!
//! 1. `choice` picks the unknowns to eliminate (a `form`), and orders what is left.
//! 2. `condensed` scales that matrix, shifts its diagonal, and factors it with static pivots, which gives `M ≈ K`.
//! 3. `refine` iterates with `M` on `K` itself, until each equation is as exact as the method asked.

mod assembly;
mod cache;
mod cancel;
mod choice;
mod condensed;
mod form;
mod pairs;
mod refine;
mod spare;
mod structure;
mod system;

use std::sync::Arc;
use std::time::Instant;

use pivotless_backend_api::{Device, DeviceInfo, Vector};
use pivotless_sparse_ldl::Method;

use crate::{FactorReport, Result, Settings, Statistics};
pub use cache::Analyses;
use choice::Analysis;
use condensed::Condensed;
pub(crate) use condensed::{Pivots, Shifts};
pub use form::Form;
use refine::Refiner;
pub(crate) use refine::{Effort, Request};
use spare::Spare;
pub(crate) use structure::{Compressed, Convexity, Structure};
pub(crate) use system::System;

/// The ordering method that is asked for, unless the device needs a nested dissection.
pub(crate) fn ordering_for(device: &DeviceInfo, wanted: Method) -> Method {
    if device.needs_separators { Method::Metis } else { wanted }
}

/// Finds the analysis of a structure among the earlier ones, or makes it. It needs only the host.
pub(crate) fn analyze(
    device: &DeviceInfo,
    structure: &Structure,
    settings: &Settings,
) -> Result<(Arc<Analysis>, Statistics)> {
    let (start, ordering, mut orderings) = (Instant::now(), ordering_for(device, settings.ordering), 0);
    let key = cache::Key {
        fingerprint: structure.fingerprint,
        is_convex: structure.is_convex(),
        form: settings.form,
        ordering,
    };
    let analysis = settings.analyses.kkt.get_or_make(key, || {
        log::info!(target: crate::PHASE, "ordering");
        orderings += 1;
        choice::analyze(structure, settings, ordering, device.target).map(Arc::new)
    })?;
    let (form, symbolic) = (analysis.elimination.form, &analysis.symbolic);
    let factor =
        Some(FactorReport { form, cost: symbolic.cost(), levels: symbolic.levels(), stats: Default::default() });
    Ok((
        analysis,
        Statistics { factor, orderings, analyze_seconds: start.elapsed().as_secs_f64(), ..Statistics::default() },
    ))
}

pub(crate) struct Kkt {
    condensed: Condensed,
    refiner: Refiner,
    statistics: Statistics,
}

impl Kkt {
    /// Analyzes a form, or the cheapest, and allocates its factor. Each solve may overwrite the vectors of `spare`.
    pub fn new(
        device: &mut dyn Device,
        structure: Structure,
        system: System,
        mut spare: Vec<Vector>,
        settings: &Settings,
    ) -> Result<Self> {
        let start = Instant::now();
        device.set_alarm(&settings.alarm);
        let (analysis, mut statistics) = analyze(device.info(), &structure, settings)?;
        log::info!(target: crate::PHASE, "setting up the factorization");
        let condensed = Condensed::new(device, &structure, system, &analysis)?;
        let stats = device.factor_stats(condensed.factor)?;
        statistics.factor = statistics.factor.map(|factor| FactorReport { stats, ..factor });
        statistics.analyze_seconds = start.elapsed().as_secs_f64();
        spare.extend(condensed.spare());
        Ok(Self { condensed, refiner: Refiner::new(device, system, Spare(spare))?, statistics })
    }

    /// Factors the system as it now is. There are shifts, and there will be pivots, for each member.
    pub fn refactor(&mut self, device: &mut dyn Device, shifts: &[Shifts]) -> Result<Vec<Pivots>> {
        let start = Instant::now();
        let pivots = self.condensed.refactor(device, shifts)?;
        self.statistics.factorizations += 1;
        self.statistics.factor_seconds += start.elapsed().as_secs_f64();
        Ok(pivots)
    }

    /// Returns each active member's largest weighted residual, which is at most 1 if the request was met, and 0 if it
    /// was rough and not checked.
    pub fn solve(&mut self, device: &mut dyn Device, request: Request) -> Result<Vec<f64>> {
        let start = Instant::now();
        let errors = self.refiner.solve(device, &self.condensed, request)?;
        self.statistics.refine_seconds += start.elapsed().as_secs_f64();
        Ok(errors)
    }

    pub fn statistics(&self) -> Statistics {
        Statistics { solves: self.refiner.solves, ..self.statistics }
    }
}
