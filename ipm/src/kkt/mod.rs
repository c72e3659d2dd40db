//! Solves the Newton systems of both methods.
//!
//! A method states its [`System`] `K d = b`, with its own regularization. The factorization is only a preconditioner:
//!
//! 1. `choice` picks the unknowns to eliminate (a `form`), in a `contest` that orders what is left.
//! 2. `condensed` scales that matrix, shifts its diagonal, and factors it with static pivots, which gives `M ≈ K`.
//! 3. `refine` iterates with `M` on `K` itself, until each equation is as exact as the method asked.
//!
//! So the factorization may also be in a lower `precision`, for as long as refinement makes up for it.

mod assembly;
mod cache;
mod cancel;
mod choice;
mod condensed;
mod contest;
mod form;
mod low_rank;
mod pairs;
mod precision;
mod refine;
mod request;
mod spare;
mod structure;
mod system;

use std::sync::Arc;
use std::time::Instant;

use pivotless_backend_api::{self as api, Device, DeviceInfo, Vector, require_host_memory};
use pivotless_sparse_ldl::{Method, Target};

use crate::batch::{Batch, Each, active, active_with};
use crate::{FactorReport, Result, Settings, Statistics};
pub use cache::Analyses;
use choice::Analysis;
use condensed::Condensed;
pub(crate) use condensed::{Pivots, Shifts};
pub use form::Form;
pub(crate) use low_rank::{LowRank, RANK};
pub use precision::FactorPrecision;
use precision::SINGLE_DIRECTIONS;
use refine::Refiner;
pub(crate) use request::{Effort, Request, Sequel, Solved};
use spare::Spare;
pub(crate) use structure::{Compressed, Convexity, Structure};
pub(crate) use system::System;

/// What the host takes for each entry to plan the factorization and its assembly. Measured.
const PLANNING_BYTES: usize = 48;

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
    members: Vec<Member>,
    /// The epsilon of a full factorization, and the steps of refinement that one in `f32` may take.
    epsilon: f64,
    budget: usize,
    statistics: Statistics,
}

/// One member's factor.
#[derive(Clone)]
pub(crate) struct Member {
    /// Whether it is in `f32`, and whether the next one may be.
    is_single: bool,
    may_be_single: bool,
    /// What it was asked for with, and what it gave.
    shifts: Shifts,
    pivots: Pivots,
    /// The steps of refinement that came before it.
    earlier_steps: usize,
}

impl Batch for Kkt {
    type Member = Member;

    fn members(&self) -> &[Member] {
        &self.members
    }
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
        let (analysis, mut statistics) = analyze(device.info(), &structure, settings)?;
        log::info!(target: crate::PHASE, "setting up the factorization");
        require_host_memory(structure.size() + analysis.elimination.products(&structure) / 4, PLANNING_BYTES)?;
        let condensed = Condensed::new(device, &structure, system, &analysis)?;
        let stats = device.factor_stats(condensed.factor)?;
        statistics.factor = statistics.factor.map(|factor| FactorReport { stats, ..factor });
        statistics.analyze_seconds = start.elapsed().as_secs_f64();
        spare.extend(condensed.spare());
        let refiner = Refiner::new(device, system, Spare(spare))?;
        let mut kkt = Self { condensed, refiner, members: Vec::new(), epsilon: stats.epsilon, budget: 0, statistics };
        kkt.restart(device, settings);
        Ok(Self { statistics, ..kkt })
    }

    /// Makes it as good as new, for another run on the same structure.
    pub fn restart(&mut self, device: &mut dyn Device, settings: &Settings) {
        device.set_alarm(&settings.alarm);
        let budget = self.statistics.factor.and_then(|factor| settings.factor_precision.budget(&factor.stats));
        let member = Member {
            is_single: false,
            may_be_single: budget.is_some(),
            shifts: Shifts::default(),
            pivots: Pivots { excess_negative: None, replaced: 0 },
            earlier_steps: 0,
        };
        (self.members, self.budget) = (vec![member; device.members()], budget.unwrap_or(0));
        self.statistics = Statistics { factor: self.statistics.factor, ..Statistics::default() };
        self.refiner.restart();
    }

    /// Makes all of a member's later factorizations full ones.
    pub fn hand_over(&mut self, member: usize) {
        self.members[member].may_be_single = false;
    }

    /// Factors the system as it now is. There are shifts, and there will be pivots, for each member.
    pub fn refactor(&mut self, device: &mut dyn Device, shifts: &[Shifts]) -> Result<Each<Pivots>> {
        for (member, (place, &shifts)) in active_with(device, &mut self.members, shifts.iter().enumerate()) {
            member.may_be_single &= self.refiner.steps(place) - member.earlier_steps <= self.budget;
            (member.shifts, member.earlier_steps) = (shifts, self.refiner.steps(place));
        }
        self.for_those(
            device,
            |member| member.may_be_single,
            |this, device| this.factor(device, api::FactorPrecision::Single),
        )?;
        active(device, &mut self.members).for_each(|member| member.may_be_single &= member.pivots.are_right());
        self.for_those(
            device,
            |member| !member.may_be_single,
            |this, device| this.factor(device, api::FactorPrecision::Full),
        )?;
        Ok(self.members.iter().map(|member| member.pivots).collect())
    }

    fn factor(&mut self, device: &mut dyn Device, precision: api::FactorPrecision) -> Result<()> {
        let (start, is_single) = (Instant::now(), precision == api::FactorPrecision::Single);
        let coarseness = if is_single { f32::EPSILON.into() } else { self.epsilon } / device.info().precision.epsilon;
        let shifts = self.members.iter().map(|member| member.shifts.coarser(coarseness));
        let pivots = self.condensed.refactor(device, shifts, precision)?;
        active_with(device, &mut self.members, pivots)
            .for_each(|(member, pivots)| (member.pivots, member.is_single) = (pivots, is_single));
        self.statistics.factorizations += 1;
        self.statistics.single_factorizations += usize::from(is_single);
        self.statistics.factor_seconds += start.elapsed().as_secs_f64();
        Ok(())
    }

    /// Returns the [errors](Solved::errors).
    pub fn solve(&mut self, device: &mut dyn Device, request: Request) -> Result<Each<f64>> {
        self.solve_before(device, request, None).map(|solved| solved.errors)
    }

    /// Solves, and may run a sequel ahead where waits are dear. That changes no result.
    pub fn solve_before(
        &mut self,
        device: &mut dyn Device,
        request: Request,
        sequel: Option<Sequel>,
    ) -> Result<Solved> {
        if !active(device, &mut self.members).any(|member| member.is_single) {
            let sequel = sequel.filter(|_| device.info().target == Target::Gpu);
            return self.refine(device, request, sequel);
        }
        let mut errors = Each::from_elem(0.0, self.members.len());
        let mut refine = |this: &mut Self, device: &mut dyn Device, effort: Effort| {
            let found = this.refine(device, Request { effort, ..request }, None)?.errors;
            active_with(device, &mut errors, &found).for_each(|(error, found)| *error = *found);
            Result::Ok(found)
        };
        self.for_those(
            device,
            |member| member.is_single,
            |this, device| {
                let errors = refine(this, device, Effort::checked(request.effort.directions.max(SINGLE_DIRECTIONS)))?;
                active_with(device, &mut this.members, errors)
                    .for_each(|(member, error)| member.may_be_single &= error <= 1.0);
                let has_failed = |member: &Member| !member.may_be_single;
                this.for_those(device, has_failed, |this, device| this.factor(device, api::FactorPrecision::Full))
                    .map(drop)
            },
        )?;
        self.for_those(
            device,
            |member| !member.is_single,
            |this, device| refine(this, device, request.effort).map(drop),
        )?;
        Ok(Solved { errors, ahead: None })
    }

    fn refine(&mut self, device: &mut dyn Device, request: Request, sequel: Option<Sequel>) -> Result<Solved> {
        let start = Instant::now();
        let solved = self.refiner.solve(device, &self.condensed, request, sequel)?;
        self.statistics.refine_seconds += start.elapsed().as_secs_f64();
        Ok(solved)
    }

    pub fn statistics(&self) -> Statistics {
        Statistics { solves: self.refiner.solves, ..self.statistics }
    }
}
