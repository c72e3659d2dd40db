use std::sync::Arc;

use pivotless_backend_api::Alarm;
use pivotless_model::Residuals;
use pivotless_sparse_ldl::Method;

use crate::{Analyses, Form};

/// What a solve is asked for.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The most that each of the residuals of an optimal point may be.
    pub tolerance: f64,
    /// The same for an acceptable one, or `None` for 100 times the tolerance.
    pub acceptable: Option<f64>,
    /// The most iterations.
    pub max_iterations: usize,
    /// When to stop. It is heard once an iteration, and within an ordering or a factorization.
    pub alarm: Alarm,
    /// The KKT form, or `None` to choose by cost.
    pub form: Option<Form>,
    /// The ordering method.
    pub ordering: Method,
    /// Where analyses are kept for later solves.
    pub analyses: Option<Arc<Analyses>>,
    /// For the nonlinear method: a first barrier parameter, which then only falls.
    pub monotone_barrier: Option<f64>,
    /// For the nonlinear method: how far inside its bounds the start is put.
    pub bound_push: Option<f64>,
    /// For the nonlinear method: the least multiplier of a side in a warm start.
    pub multiplier_push: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tolerance: 1e-8,
            acceptable: None,
            max_iterations: 3000,
            alarm: Alarm::default(),
            form: None,
            ordering: Method::Auto,
            analyses: None,
            monotone_barrier: None,
            bound_push: None,
            multiplier_push: None,
        }
    }
}

impl Settings {
    /// A solve that can get no further is `acceptable` within this.
    pub(crate) fn acceptable(&self) -> f64 {
        self.acceptable.unwrap_or(100.0 * self.tolerance)
    }

    /// How many tolerances a point is from optimal. Its local error need only meet the tolerance's square root.
    pub(crate) fn distance(&self, residuals: &Residuals, local_error: f64) -> f64 {
        (residuals.worst() / self.tolerance).max(local_error / self.tolerance.sqrt())
    }
}
