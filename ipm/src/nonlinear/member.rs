//! The state of one problem of a batch, and the scalars that it hands to the kernels.

use pivotless_backend_api::Precision;

use super::barrier::{Barrier, StepKind};
use super::filter::{Filter, Pair};
use super::measure::Measures;
use super::regularization::Regularization;
use super::restoration::Restoration;
use super::search::Search;
use super::setup::Setup;
use super::stalls::Stalls;
use super::trial::Merit;
use super::workspace::Controls;
use crate::kkt::Pivots;
use crate::record::Record;
use crate::{Outcome, Settings};

/// `τ_min` of W&B, equation 8.
const MIN_FRACTION_TO_BOUNDARY: f64 = 0.99;
// The rest are measured.
/// The share of the present residuals that a step's equations may be wrong by.
const RESIDUAL_ACCURACY: f64 = 1e-3;
/// They may also be wrong by this share of the complementarity, taken as at most this.
const FLOOR_ACCURACY: f64 = 1e-2;
const MAX_FLOOR_LEVEL: f64 = 1e-2;
/// Without complementarity, this share of the squared dual residual stands in for it, taken as at most this.
const DUAL_LEVEL_SHARE: f64 = 1e-2;
const MAX_SQUARED_DUAL: f64 = 1e-4;
/// A system whose equations are this many times less exact than was asked counts as not solved.
const TOLERATED_ERROR: f64 = 3e2;
/// The least `δ_w`, in epsilons. The slack of a row without sides has no other pivot.
const LEAST_SHIFT: f64 = 45.0;
/// A bound is relaxed by at most this share of the tolerance, taken as at most this.
const RELAXATION_SHARE: f64 = 0.1;
const MAX_RELAXED_TOLERANCE: f64 = 1e-8;
/// The least that restoration's final barrier may be, over the tolerance.
const RESTORATION_BARRIER: f64 = 1e-3;
/// Residuals below this may be one or two steps from the end.
const NEAR_END: f64 = 1e-2;
/// Mehrotra's second-order term is used where the affine step cuts complementarity to this share.
const USEFUL_PROBE: f64 = 0.7;

/// Where a member is in finding this iteration's step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Stage {
    NeedsFactor,
    /// Its factorization has the inertia of a minimum.
    Factored,
    Solved,
    /// No regularization gave a step.
    Stuck,
}

pub(super) struct Member<'a> {
    /// Its place in the batch.
    pub place: usize,
    pub setup: &'a Setup<'a>,
    pub settings: &'a Settings,
    pub precision: Precision,
    pub record: Record,

    /// The present point, and whether a change of the controls has outdated what is known of it.
    pub merit: Merit,
    pub measures: Measures,
    pub is_outdated: bool,

    pub stage: Stage,
    pub barrier: Barrier,
    /// Whether this step has Mehrotra's second-order term.
    pub has_corrector: bool,
    pub regularization: Regularization,
    pub filter: Filter,
    pub search: Search,
    pub restoration: Option<Restoration>,

    pub stalls: Stalls,
    /// The objective and the largest value at the start.
    pub first_objective: f64,
    pub first_size: f64,
    /// The objective at the last point that was not yet near to diverging.
    pub near_objective: f64,
    /// Falls each time that a point fails the final test with the barrier at its least.
    pub tightening: f64,
    /// What ends it, unless the point turns out to be optimal.
    pub ending: Option<Outcome>,
}

impl<'a> Member<'a> {
    pub fn new(
        place: usize,
        setup: &'a Setup<'a>,
        settings: &'a Settings,
        precision: Precision,
        sides: usize,
        merit: Merit,
    ) -> Self {
        let outcome = setup.is_crossed.then_some(Outcome::Infeasible { ray: None });
        Self {
            place,
            setup,
            settings,
            precision,
            record: Record { outcome, ..Record::default() },
            merit,
            measures: Measures::default(),
            is_outdated: false,
            stage: Stage::NeedsFactor,
            barrier: Barrier::new(sides, setup.columns(), settings.monotone_barrier),
            has_corrector: false,
            regularization: Regularization::default(),
            filter: Filter::default(),
            search: Search::new(merit.violation),
            restoration: None,
            stalls: Stalls::new(),
            first_objective: merit.objective,
            first_size: 1.0,
            near_objective: merit.objective,
            tightening: 1.0,
            ending: None,
        }
    }

    pub fn is_running(&self) -> bool {
        self.record.is_running()
    }

    /// Whether restoration has nothing to gain here.
    pub fn is_feasible(&self) -> bool {
        self.measures.row_error <= self.settings.tolerance
    }

    /// Whether a verdict may be near, which rests on the inertia of the last factorization.
    pub fn needs_exact_inertia(&self) -> bool {
        self.is_restoring() || self.estimate().residuals.worst() <= NEAR_END.max(self.settings.tolerance.sqrt())
    }

    /// The smallest barrier parameter that the tolerance calls for.
    pub fn least_barrier(&self) -> f64 {
        let tolerance = self.settings.tolerance;
        match &self.restoration {
            Some(restoration) => {
                let objective = restoration.objective(&self.merit, 0.0);
                self.barrier.least(tolerance * objective).max(RESTORATION_BARRIER * tolerance)
            }
            None => self.barrier.least(tolerance * self.setup.objective_size(self.merit.objective)) * self.tightening,
        }
    }

    pub fn controls(&self) -> Controls {
        let (barrier, measures, epsilon) = (self.barrier.value, &self.measures, self.precision.epsilon);
        let dual_level = measures.dual_norm.powi(2).min(MAX_SQUARED_DUAL) * DUAL_LEVEL_SHARE;
        let level = self.barrier.mean_product(measures).max(dual_level).min(MAX_FLOOR_LEVEL);
        let typical_violation = self.merit.violation / (self.setup.scales.len() as f64).sqrt();
        let relaxation =
            RELAXATION_SHARE * self.settings.tolerance.min(MAX_RELAXED_TOLERANCE) * self.tightening.powi(2);
        let restoration = self.restoration.as_ref();
        Controls {
            barrier,
            fraction_to_boundary: (1.0 - barrier).clamp(MIN_FRACTION_TO_BOUNDARY, 1.0 - epsilon.sqrt()),
            objective: f64::from(restoration.is_none()),
            elastic: restoration.map_or(0.0, |restoration| restoration.elastic),
            proximity: restoration.map_or(0.0, |_| Restoration::proximity(barrier)),
            primal_shift: self.regularization.primal + LEAST_SHIFT * epsilon,
            dual_shift: self.regularization.dual(barrier, self.precision),
            row_accuracy: RESIDUAL_ACCURACY * measures.primal_norm.min(typical_violation),
            column_accuracy: RESIDUAL_ACCURACY * measures.dual_norm,
            floor_accuracy: FLOOR_ACCURACY * level.max(self.least_barrier()),
            row_hessians: f64::from(restoration.is_none_or(|it| it.takes_newton_step(self.record.iterations))),
            relaxation,
            corrector: f64::from(self.has_corrector),
        }
    }

    /// Updates the barrier for the point just measured. Returns whether its problem is solved at the least barrier.
    pub fn update_barrier(&mut self) -> bool {
        let (least, before) = (self.least_barrier(), self.barrier.value);
        if !self.is_restoring() {
            let point = Pair { violation: self.merit.violation, value: self.merit.objective };
            self.barrier.choose_mode(point, &self.measures, least);
        }
        let is_solved = !self.barrier.is_free() && self.barrier.lower(&self.measures, least, self.stalls.is_forced());
        // The filter holds values of the barrier function, which another barrier outdates.
        if !self.is_restoring() && (self.barrier.is_free() || self.barrier.value != before) {
            self.filter.clear();
        }
        is_solved
    }

    /// In the free mode: chooses the barrier from `Σ t z` after the affine step.
    pub fn probe(&mut self, affine_products: f64) {
        let kind = match self.regularization.primal > 0.0 {
            true => StepKind::Regularized { last_length: self.record.steps[0] },
            false => StepKind::Newton,
        };
        self.barrier.probe(&self.measures, affine_products, self.least_barrier(), kind);
        self.has_corrector = kind == StepKind::Newton && affine_products < USEFUL_PROBE * self.measures.complementarity;
    }

    pub fn judge_pivots(&mut self, pivots: Pivots) {
        log::debug!("  {pivots:?} with a shift of {:.1e}", self.regularization.primal);
        self.stage = match pivots.are_right() {
            true => Stage::Factored,
            false if self.regularization.correct_inertia(pivots) => Stage::NeedsFactor,
            false => Stage::Stuck,
        };
    }

    /// Takes refinement's error, over what was asked for.
    pub fn judge_solve(&mut self, error: f64) {
        log::debug!("  error {error:.1e}");
        self.stage = if error > TOLERATED_ERROR && self.regularization.stabilize() {
            Stage::NeedsFactor
        } else if error.is_finite() {
            Stage::Solved
        } else {
            Stage::Stuck
        };
    }
}
