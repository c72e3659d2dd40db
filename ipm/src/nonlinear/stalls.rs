//! Watches a problem's steps and errors, to tell slow progress from none.

use super::filter::{Filter, Pair};

// All of these are measured.
/// The run is jammed after this many steps in a row that are shorter than this, and do not halve the violation.
const JAMMED: usize = 15;
const CUT: f64 = 0.1;
/// This many forced steps in a row lower the barrier, as if its problem were solved.
const FEW_FORCED: usize = 2;
/// More forced steps in a row than this end the run.
const MAX_FORCED: usize = 10;
/// The error sets a new record when it falls to this share, or jumps by this factor.
const CLEAR_FALL: f64 = 0.5;
const JUMP: f64 = 1e3;
/// The objective makes progress when it falls by this share of itself.
const OBJECTIVE_FALL: f64 = 1e-6;
/// The run ends after this many iterations that neither halve the violation nor, once that is small, lower the objective.
const MAX_WANDERING: usize = 200;

pub(super) struct Stalls {
    /// The steps in a row that the line search did not approve, or that were too small to judge.
    pub forced: usize,
    /// Those outside restoration that were cut, since the last progress.
    pub cut: usize,
    /// The error's record, and its iteration.
    record: f64,
    record_iteration: usize,
    /// The objective and violation of each point that was clear progress, and the iteration of the last.
    progress: Filter,
    progress_iteration: usize,
}

impl Stalls {
    pub fn new() -> Self {
        let progress = Filter::default();
        Self { forced: 0, cut: 0, record: f64::INFINITY, record_iteration: 0, progress, progress_iteration: 0 }
    }

    pub fn note_length(&mut self, length: f64) {
        self.cut = if length < CUT { self.cut + 1 } else { 0 };
    }

    pub fn note_error(&mut self, iteration: usize, error: f64) {
        if !(CLEAR_FALL * self.record..JUMP * self.record).contains(&error) {
            (self.record, self.record_iteration) = (error, iteration);
        }
    }

    /// A feasible point counts by its objective alone, and any other by its violation alone.
    pub fn note_point(&mut self, iteration: usize, point: Pair, is_feasible: bool) {
        let pair = if is_feasible { Pair { violation: 0.0, ..point } } else { Pair { value: f64::MAX, ..point } };
        if self.progress.admits(pair) {
            let value = pair.value - OBJECTIVE_FALL * pair.value.abs();
            self.progress.add(Pair { violation: CLEAR_FALL * pair.violation, value });
            (self.progress_iteration, self.cut) = (iteration, 0);
        }
    }

    pub fn is_jammed(&self) -> bool {
        self.cut >= JAMMED
    }

    pub fn is_forced(&self) -> bool {
        self.forced >= FEW_FORCED
    }

    pub fn iterations_since_record(&self, iteration: usize) -> usize {
        iteration - self.record_iteration
    }

    pub fn is_hopeless(&self, iteration: usize) -> bool {
        self.forced > MAX_FORCED || iteration > self.progress_iteration + MAX_WANDERING
    }
}
