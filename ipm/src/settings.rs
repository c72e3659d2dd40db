//! What a run is asked for.

use std::num::NonZeroUsize;
use std::sync::Arc;

use pivotless_backend_api::Alarm;
use pivotless_model::Assessment;
use pivotless_sparse_ldl::Method;

use crate::nonlinear::Hessian;
use crate::{Analyses, FactorPrecision, Form, Limit};

/// The default acceptable tolerance over the tolerance, as in Ipopt.
const ACCEPTABLE_FACTOR: f64 = 100.0;
/// The local violation that is allowed, over the tolerance. Measured.
const LOCAL_VIOLATION_FACTOR: f64 = 100.0;

/// What a run is asked for.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The most that each of the residuals of an optimal point may be.
    pub tolerance: f64,
    /// The same for an acceptable one, or `None` for 100 times the tolerance.
    pub acceptable: Option<f64>,
    /// The most that a row of an optimal point may be violated by, in the user's units.
    pub feasibility: Option<f64>,
    /// The most iterations.
    pub max_iterations: usize,
    /// When to stop. It is heard once an iteration, and within an ordering or a factorization.
    pub alarm: Alarm,
    /// The KKT form, or `None` to choose by cost.
    pub form: Option<Form>,
    /// The ordering method.
    pub ordering: Method,
    /// The most threads that order, or `None` for one for each core.
    pub threads: Option<NonZeroUsize>,
    /// The arithmetic of the factorizations.
    pub factor_precision: FactorPrecision,
    /// Where analyses are kept for later runs.
    pub analyses: Arc<Analyses>,
    /// For the convex method: whether it leaves its set-up on the device, for a later run of the same pattern.
    pub keeps_setup: bool,
    /// For the nonlinear method: where its second derivatives come from.
    pub hessian: Hessian,
    /// For the nonlinear method: a first barrier parameter, which then only falls.
    pub monotone_barrier: Option<f64>,
    /// For the nonlinear method: how far inside its bounds the start is put.
    pub bound_push: Option<f64>,
    /// For the nonlinear method: the least multiplier of a side in a warm start.
    pub multiplier_push: Option<f64>,
    /// For the nonlinear method: whether it takes its units from the start, and then moves that a little.
    pub own_units: bool,
    /// For the nonlinear method: whether a step that the line search cuts short damps the next ones.
    pub damps_steps: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tolerance: 1e-8,
            acceptable: None,
            feasibility: None,
            max_iterations: 3000,
            alarm: Alarm::default(),
            form: None,
            ordering: Method::Auto,
            threads: None,
            factor_precision: FactorPrecision::Auto,
            analyses: Arc::default(),
            keeps_setup: false,
            hessian: Hessian::Auto,
            monotone_barrier: None,
            bound_push: None,
            multiplier_push: None,
            own_units: false,
            damps_steps: false,
        }
    }
}

impl Settings {
    /// A run that can get no further is acceptable within this.
    pub fn acceptable(&self) -> f64 {
        self.acceptable.unwrap_or(ACCEPTABLE_FACTOR * self.tolerance)
    }

    /// How many tolerances a point is from optimal. Its local error need only meet the tolerance's square root, since
    /// both a distance and its multiplier may go to zero, and then only their product falls as the gap does.
    pub fn distance(&self, assessment: &Assessment) -> f64 {
        let residuals = assessment.residuals.worst() / self.tolerance;
        let absolute = assessment.worst_row.zip(self.feasibility).map_or(0.0, |(row, limit)| row.amount / limit);
        residuals.max(absolute).max(self.infeasibility(assessment)).max(assessment.local_error / self.tolerance.sqrt())
    }

    /// Whether a point is within the acceptable tolerance.
    pub fn is_acceptable(&self, assessment: &Assessment) -> bool {
        self.distance(assessment) * self.tolerance <= self.acceptable()
    }

    /// How many tolerances a point is from feasible.
    pub fn infeasibility(&self, assessment: &Assessment) -> f64 {
        assessment.residuals.primal.max(assessment.local_violation / LOCAL_VIOLATION_FACTOR) / self.tolerance
    }

    /// Why the alarm rings, if it does.
    pub fn alarm_limit(&self) -> Option<Limit> {
        self.alarm.rings().then(|| if self.alarm.is_interrupted() { Limit::Interrupt } else { Limit::Time })
    }
}
