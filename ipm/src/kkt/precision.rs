//! Which factorizations are done in `f32`.
//!
//! Early Newton systems are well conditioned and need little accuracy, so a rough factor is as good a preconditioner as
//! an exact one. Each member begins in `f32`, and hands over to full precision for good at the first of these:
//!
//! - its pivots are not those of a minimum, which `f32` cannot be trusted to tell;
//! - refinement does not reach what was asked;
//! - one factor takes more steps of refinement than it has saved.
//!
//! In the first two cases the system is factored again at once, so the method never sees a poor step.

use pivotless_backend_api::FactorStats;

// All of these are measured.
/// A factor in `f32` takes about this many further solves, which it must repay for `auto` to take it.
const FURTHER_SOLVES: f64 = 8.0;
/// Where `mixed` was asked for, a factor may take this many even if it saves fewer.
const LEAST_BUDGET: f64 = 40.0;
/// With a factor in `f32`, GMRES may take this many directions for any solve.
pub(super) const SINGLE_DIRECTIONS: usize = 20;

/// The arithmetic of the factorizations. Refinement gives the steps the same accuracy with either.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FactorPrecision {
    /// `Mixed` where the flops that it saves should repay its further solves, and otherwise `Full`.
    #[default]
    Auto,
    /// The device's own.
    Full,
    /// Plain `f32` for the wide fronts, until that stops paying, and then the device's own.
    Mixed,
}

impl FactorPrecision {
    /// The steps of refinement that a factor in `f32` may take, or `None` if there is to be no such factor.
    pub(super) fn budget(self, stats: &FactorStats) -> Option<usize> {
        match self {
            Self::Auto => (stats.single_saving >= FURTHER_SOLVES).then_some(2.0 * stats.single_saving),
            Self::Full => None,
            Self::Mixed => Some(LEAST_BUDGET.max(2.0 * stats.single_saving)),
        }
        .map(|solves| solves as usize)
    }
}
