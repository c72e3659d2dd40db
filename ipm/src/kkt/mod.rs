//! Solves the Newton systems of both methods.
//!
//! The method states its [`System`], with its own regularization. The factorization is only a preconditioner for it:
//! a form is condensed, shifted and factored with static pivots, and refinement on the full system removes the rest.

mod assembly;
mod choice;
mod condensed;
mod form;
mod pairs;
mod patience;
mod refine;
mod spare;
mod structure;
mod system;

use std::sync::Arc;
use std::time::Instant;

use pivotless_backend_api::{Device, Vector};
use pivotless_sparse_ldl::Method;

use crate::{FactorReport, Result, Settings, Statistics};
use condensed::Condensed;
pub(crate) use condensed::{Pivots, Shifts};
pub(crate) use form::Elimination;
pub use form::Form;
use refine::Refiner;
pub(crate) use refine::Request;
use spare::Spare;
pub(crate) use structure::Structure;
pub(crate) use system::System;

/// The ordering method that is asked for, unless the device needs a nested dissection.
pub(crate) fn ordering_for(device: &dyn Device, wanted: Method) -> Method {
    if device.info().needs_separators { Method::Metis } else { wanted }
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
        (structure, system): (Structure, System),
        mut spare: Vec<Vector>,
        settings: &Settings,
    ) -> Result<Self> {
        let start = Instant::now();
        log::info!(target: crate::PHASE, "ordering");
        device.set_alarm(&settings.alarm);
        let ordering = ordering_for(device, settings.ordering);
        let (target, mut orderings) = (device.info().target, 0);
        let mut analyze = || {
            orderings += 1;
            choice::analyze(&structure, settings, ordering, target)
                .map(|(elimination, symbolic)| (elimination, Arc::new(symbolic)))
        };
        let (elimination, symbolic) = match &settings.analyses {
            Some(analyses) => {
                let patterns = [structure.rows.clone(), structure.hessian.clone()];
                analyses
                    .kkt
                    .get_or_make((patterns, structure.nonconvex.is_some(), settings.form, ordering, target), analyze)?
            }
            None => analyze()?,
        };
        log::info!(target: crate::PHASE, "setting up the factorization");
        let condensed = Condensed::new(device, (&structure, system), &elimination, &symbolic)?;
        let stats = device.factor_stats(condensed.factor)?;
        let factor =
            Some(FactorReport { form: elimination.form, cost: symbolic.cost(), levels: symbolic.levels(), stats });
        let statistics =
            Statistics { factor, orderings, analyze_seconds: start.elapsed().as_secs_f64(), ..Statistics::default() };
        spare.extend(condensed.spare());
        Ok(Self { condensed, refiner: Refiner::new(device, system, Spare(spare))?, statistics })
    }

    /// Factors the system as it now is. Both slices have an entry for each member.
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
