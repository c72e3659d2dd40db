//! Watches a problem's residuals, to tell slow progress from none.

use pivotless_model::Residuals;

use super::measure::Measures;

// All of these are measured.
/// A residual makes progress when it falls to this share of its record.
const CLEAR_FALL: f64 = 0.9;
/// Complementarity below this share of the gap makes no progress by falling: the residuals hold the gap open.
const NEGLIGIBLE_SHARE: f64 = 1e-3;
/// The iterations without progress that make a stall, and the most stalls that are counted.
const STALL: usize = 3;
const MAX_STALLS: i32 = 4;
/// The method gives up after this many iterations without progress.
const PATIENCE: usize = 30;
/// Duals make progress when they grow by this factor, until they are this large on average.
const CLEAR_GROWTH: f64 = 2.0;
const MAX_DUAL: f64 = 1e10;

pub(super) struct Stalls {
    /// How often progress has stalled.
    pub count: i32,
    /// The primal residual, the dual one and the gap, when each last fell clearly.
    records: [f64; 3],
    last_fall: usize,
    /// The size of the duals when they last grew clearly.
    duals: f64,
    last_growth: usize,
}

impl Stalls {
    pub fn new() -> Self {
        Self { count: 0, records: [f64::INFINITY; 3], last_fall: 0, duals: 0.0, last_growth: 0 }
    }

    /// Notes an iteration. Only a residual that is still above the tolerance can make progress.
    pub fn note(
        &mut self,
        iteration: usize,
        measures: &Measures,
        estimate: &Residuals,
        columns: usize,
        tolerance: f64,
    ) {
        let gap = measures.complementarity.max(NEGLIGIBLE_SHARE * measures.gap());
        let values = [measures.primal_norm.max(estimate.primal), measures.dual_norm, gap];
        // If all three are within the tolerance, the point has failed the tests of single variables and rows.
        let tolerance = if estimate.worst() <= tolerance { 0.0 } else { tolerance };
        let residuals = [estimate.primal, estimate.dual, estimate.gap];
        for ((record, value), residual) in self.records.iter_mut().zip(values).zip(residuals) {
            if residual > tolerance && value < CLEAR_FALL * *record {
                (*record, self.last_fall) = (value, iteration);
            }
        }
        if iteration > self.last_fall && (iteration - self.last_fall).is_multiple_of(STALL) {
            self.count = (self.count + 1).min(MAX_STALLS);
        }
        // Steps stay short while the duals are far smaller than the solution's, so their growth is progress too.
        let grown = CLEAR_GROWTH * self.duals..MAX_DUAL * columns as f64;
        if estimate.primal > tolerance && grown.contains(&measures.duals) {
            (self.duals, self.last_growth) = (measures.duals, iteration);
        }
    }

    pub fn is_hopeless(&self, iteration: usize) -> bool {
        iteration > self.last_fall.max(self.last_growth) + PATIENCE
    }
}
