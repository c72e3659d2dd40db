//! What a run tells its caller of its progress and its effort.

use std::ops::ControlFlow;

use pivotless_backend_api::FactorStats;
use pivotless_model::Residuals;
use pivotless_sparse_ldl::Cost;

use crate::Form;

/// The state of one problem before an iteration.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The problem's place in its batch.
    pub member: usize,
    /// The iterations so far.
    pub iteration: usize,
    /// The objective.
    pub objective: f64,
    /// The residuals as the device estimates them.
    pub residuals: Residuals,
    /// The mean complementarity of the scaled problem.
    pub barrier: f64,
    /// The last primal and dual step lengths.
    pub steps: [f64; 2],
}

/// Sees each iteration, and may stop that problem's solve.
pub type Monitor<'a> = dyn FnMut(&Progress) -> ControlFlow<()> + Send + 'a;

/// The factorization that a solve used last.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FactorReport {
    /// Its KKT form.
    pub form: Form,
    /// Its size.
    pub cost: Cost,
    /// The height of its tree of supernodes.
    pub levels: usize,
    /// Its shape on the device.
    pub stats: FactorStats,
}

/// Where a solve's effort went.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Statistics {
    /// The factorization, unless the problem needed none.
    pub factor: Option<FactorReport>,
    /// The number of patterns that were ordered.
    pub orderings: usize,
    /// The number of refactorizations.
    pub factorizations: usize,
    /// How many of them were in `f32`.
    pub single_factorizations: usize,
    /// The number of solves with the factor.
    pub solves: usize,
    /// Seconds to choose the form, order it and build the maps.
    pub analyze_seconds: f64,
    /// Seconds to differentiate and evaluate the functions.
    pub derivative_seconds: f64,
    /// Seconds to assemble and refactor.
    pub factor_seconds: f64,
    /// Seconds to solve and refine.
    pub refine_seconds: f64,
}
