//! When a problem ends, and how.
//!
//! The device's norms give an estimate of the final test. Once that is near the tolerance, the point is fetched and
//! tested on the host, in the user's units. Only that test makes a point optimal.

use pivotless_model::{Functions, Point};

use super::filter::Pair;
use super::member::{Member, Stage};
use crate::record::Estimate;
use crate::{Answer, Candidate, Monitor, Outcome};

/// Values past this have diverged, as in Ipopt.
const DIVERGED: f64 = 1e20;
// The rest are measured.
/// A point is tested on the host once the estimate is within this factor of the tolerance.
const TEST_MARGIN: f64 = 3.0;
/// An acceptable point is tested after this many iterations that come no nearer, and the run ends after this many.
const LINGERING: usize = 2;
const PATIENCE: usize = 25;
/// A point that fails the test with the barrier at its least lowers that by this factor, down to this.
const TIGHTENING: f64 = 0.1;
const MIN_TIGHTENING: f64 = 1e-8;

impl Member<'_> {
    pub fn estimate(&self) -> Estimate {
        let (objective, scale) = (self.merit.objective, self.setup.objective_scale());
        Estimate {
            objective: objective / scale,
            residuals: self.measures.estimate(objective, scale, self.precision.epsilon),
            barrier: self.barrier.value,
        }
    }

    /// Takes in the point just measured: updates the barrier, and decides whether the host must test the point.
    pub fn review(&mut self, monitor: &mut Monitor) {
        let estimate = self.estimate();
        let (stop, error) = (self.record.show(monitor, self.place, estimate), estimate.residuals.worst());
        let is_solved = self.update_barrier();
        log::debug!("{:.1?}, {:.1?}, restoring: {}", self.regularization, self.measures, self.is_restoring());
        // Restoration's residuals depend on its barrier.
        self.is_outdated = self.is_restoring() && self.barrier.value != estimate.barrier;

        let (iteration, point) =
            (self.record.iterations, Pair { violation: self.merit.violation, value: self.merit.objective });
        if !self.is_restoring() {
            self.stalls.note_error(iteration, error);
        }
        self.stalls.note_point(iteration, point, self.measures.row_error <= self.settings.acceptable());
        self.ending = self.record.outcome.clone().or(stop).or(self.reason_to_end(error, is_solved));
    }

    /// `is_solved` tells whether the barrier problem is solved at the least barrier.
    fn reason_to_end(&self, error: f64, is_solved: bool) -> Option<Outcome> {
        let (measures, settings, iteration) = (&self.measures, self.settings, self.record.iterations);
        let is_stationary = is_solved && measures.local_error <= settings.tolerance.sqrt();
        let lingers = error <= settings.acceptable() && self.stalls.iterations_since_record(iteration) > PATIENCE;
        let is_broken = !error.is_finite() || measures.largest_value > DIVERGED || self.stage == Stage::Stuck;
        if let Some(limit) = settings.alarm_limit() {
            Some(Outcome::Stopped(limit))
        } else if self.is_restoring() && is_stationary && measures.row_error > settings.acceptable() {
            Some(Outcome::Infeasible { ray: None })
        } else if self.merit.objective < -DIVERGED * self.setup.objective_scale().abs() && self.is_feasible() {
            Some(Outcome::Unbounded)
        } else if is_broken || lingers || self.stalls.is_hopeless(iteration) {
            Some(Outcome::Stalled)
        } else {
            self.record.limit(settings)
        }
    }

    /// Whether the run ends here, or the point may be optimal, or is the first acceptable one that is worth keeping.
    pub fn needs_test(&self) -> bool {
        let lingers =
            self.stalls.iterations_since_record(self.record.iterations) > LINGERING && self.record.best.is_none();
        let near = if lingers { self.settings.acceptable() } else { TEST_MARGIN * self.settings.tolerance };
        self.ending.is_some() || (!self.is_restoring() && self.estimate().residuals.worst() <= near)
    }

    /// Tests a scaled point on the user's problem.
    pub fn test(&mut self, functions: &Functions, scaled: Point) {
        let (mut point, instance) = (self.setup.unscale(scaled), self.setup.instance);
        point.project(functions.program().sense, &instance.bounds, &instance.rows);
        // Far from a solution the residuals say little, and the latest point is the most useful one.
        if !self.has_acceptable_point() {
            self.record.best = None;
        }
        self.record.consider(Candidate { assessment: functions.assess(instance, &point), point }, self.settings);
        let seemed_optimal = self.estimate().residuals.worst() <= self.settings.tolerance;
        if self.record.is_running() && seemed_optimal && self.barrier.value <= 2.0 * self.least_barrier() {
            let tighter = (TIGHTENING * self.tightening).max(MIN_TIGHTENING);
            // Less relaxation of the bounds moves the point.
            self.is_outdated |= tighter < self.tightening;
            self.tightening = tighter;
        }
        self.record.end(self.ending.take());
    }

    fn has_acceptable_point(&self) -> bool {
        let error = |best: &Candidate| self.settings.distance(&best.assessment) * self.settings.tolerance;
        self.record.best.as_ref().is_some_and(|best| error(best) <= self.settings.acceptable())
    }

    pub fn finish(self, functions: &Functions) -> Answer {
        let is_acceptable = self.has_acceptable_point();
        self.record.finish(self.settings, is_acceptable, || self.setup.first_candidate(functions))
    }
}
