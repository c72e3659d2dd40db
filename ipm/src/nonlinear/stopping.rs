//! When a problem ends, and how.
//!
//! The device's norms give an estimate of the final test. Once that is near the tolerance, the point is fetched and
//! tested on the host, in the user's units. Only that test makes a point optimal.
//!
//! The answer also says if there is a [`Doubt`]: the point may be a saddle, or pass only because of the user's units.

use pivotless_model::{Assessment, Functions, Point, Stationarity};

use super::filter::Pair;
use super::member::{Member, Stage};
use super::setup::Setup;
use crate::record::Estimate;
use crate::{Answer, Candidate, Doubt, Monitor, Outcome, Settings};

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
/// A run has outgrown its scaling if, after this many iterations, its largest value is this many times the first.
const LONG_RUN: usize = 100;
const OUTGROWN: f64 = 1e3;
/// After this many it is crawling, and is scaled anew whatever its size.
const CRAWL: usize = 400;
/// An objective is still falling if it lost this share of itself after the values passed this. A logarithm loses 0.15.
const STILL_FALLING: f64 = 0.1;
const FAR: f64 = 1e17;
/// An objective below minus this is unbounded, even at values that have not diverged, as an exponential's have not.
const BOTTOMLESS: f64 = 1e100;
/// The error that a point may have in its own terms, over the tolerance, and the error that is still slight.
const OWN_ERROR: f64 = 1e3;
const SLIGHT_ERROR: f64 = 1e-3;

impl Member<'_> {
    pub fn estimate(&self) -> Estimate {
        let objective = self.merit.objective;
        Estimate {
            objective: self.setup.unscale_objective(objective),
            residuals: self.measures.estimate(self.setup, objective, self.precision.epsilon),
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
        if self.measures.largest_value * self.setup.largest_unit <= FAR {
            self.near_objective = self.merit.objective;
        }
        if iteration == 0 {
            self.first_size = self.measures.largest_value.max(1.0);
        }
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
        let is_near = !self.is_restoring() && error <= settings.acceptable();
        let lingers = is_near && self.stalls.iterations_since_record(iteration) > PATIENCE;
        let is_broken = !error.is_finite() || measures.largest_value > DIVERGED || self.stage == Stage::Stuck;
        let has_grown =
            (iteration >= LONG_RUN && measures.largest_value > OUTGROWN * self.first_size) || iteration >= CRAWL;
        let has_plunged = self.merit.objective < -DIVERGED * self.first_objective.abs().max(1.0);
        let has_outgrown = self.is_feasible() && (has_grown || has_plunged || measures.largest_value > DIVERGED);
        if let Some(limit) = settings.alarm_limit() {
            Some(Outcome::Stopped(limit))
        } else if self.is_restoring() && is_stationary && measures.row_error > settings.acceptable() {
            Some(Outcome::Infeasible { ray: None })
        } else if has_outgrown && error.is_finite() {
            Some(Outcome::Outgrown)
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
        // A warm start may pass at once. One step shows its inertia, and costs less than a doubt would.
        let is_untried = self.record.iterations == 0 && self.setup.instance.duals.is_some();
        self.ending.is_some()
            || (!self.setup.has_objective && self.is_feasible())
            || (!self.is_restoring() && !is_untried && self.estimate().residuals.worst() <= near)
    }

    /// Tests a scaled point on the user's problem.
    pub fn test(&mut self, functions: &Functions, scaled: Point) {
        let (mut point, instance) = (self.setup.unscale(scaled), self.setup.instance);
        point.project(functions.program().sense, &instance.bounds, &instance.rows);
        if !self.setup.has_objective && self.is_feasible() {
            point.y.iter_mut().chain(&mut point.z).for_each(|dual| *dual = 0.0);
        }
        // Far from a solution the residuals say little, and the latest point is the most useful one.
        if !self.has_acceptable_point() {
            self.record.best = None;
        }
        let assessment = self.setup.test.map_or_else(|| functions.assess(instance, &point), |test| test(&point));
        self.record.consider(Candidate { assessment, point }, self.settings);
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
        self.record.best.as_ref().is_some_and(|best| self.settings.is_acceptable(&best.assessment))
    }

    pub fn finish(self, functions: &Functions) -> Answer {
        let is_acceptable = self.has_acceptable_point();
        // An approximate Hessian is positive definite at a saddle too.
        let is_minimum = functions.has_hessian() && self.record.iterations > 0 && self.regularization.primal == 0.0;
        let is_unbounded = self.record.best.as_ref().is_some_and(|best| self.is_unbounded_at(best));
        let (setup, accuracy) = (self.setup, OWN_ERROR * self.settings.tolerance);
        let answer = self.record.finish(self.settings, is_acceptable, || setup.first_candidate(functions));
        let doubt = match answer.outcome {
            _ if is_unbounded => return Answer { outcome: Outcome::Unbounded, ..answer },
            Outcome::Optimal if setup.has_objective => {
                let Stationarity { error, size } = functions.stationarity(setup.instance, &answer.best.point, accuracy);
                let size = size.max(setup.least_size(&answer.best.point.x));
                let doubt = doubt(Stationarity { error, size }, accuracy, is_minimum);
                if let Some(Doubt::Scale { margin, .. }) = doubt
                    && let Some(best) = optimal_origin(functions, setup, &answer.best, self.settings)
                {
                    return Answer { best, doubt: Some(Doubt::Curvature { margin }), ..answer };
                }
                doubt
            }
            Outcome::Infeasible { .. } if !setup.is_crossed => Some(Doubt::Curvature { margin: 0.0 }),
            _ => None,
        };
        Answer { doubt, ..answer }
    }

    /// A variable may also drift away without any gain, so the objective must have kept falling on the last of the way.
    fn is_unbounded_at(&self, Candidate { point, assessment }: &Candidate) -> bool {
        let (objective, scale) = (self.setup.scale_objective(assessment.objective), self.setup.objective_scale());
        let has_diverged = point.x[..self.setup.written].iter().any(|x| x.abs() > DIVERGED)
            && objective < 0.0
            && self.near_objective - objective >= STILL_FALLING * objective.abs();
        let is_feasible = assessment.residuals.primal <= self.settings.acceptable();
        is_feasible && !self.setup.is_boxed() && (has_diverged || objective / scale.abs() < -BOTTOMLESS)
    }
}

/// The origin that a point was closing in on, if it passes every test and is no worse in objective or violation.
fn optimal_origin(functions: &Functions, setup: &Setup, near: &Candidate, settings: &Settings) -> Option<Candidate> {
    let point = functions.stationary_origin(setup.instance, &near.point, OWN_ERROR * settings.tolerance)?;
    let (before, assessment) = (near.assessment, functions.assess(setup.instance, &point));
    let violation = |assessment: Assessment| assessment.worst_row.map_or(0.0, |row| row.amount);
    let is_no_worse = violation(assessment) <= violation(before)
        && setup.scale_objective(assessment.objective) <= setup.scale_objective(before.objective);
    (is_no_worse && settings.distance(&assessment) <= 1.0).then_some(Candidate { point, assessment })
}

fn doubt(Stationarity { error, size }: Stationarity, accuracy: f64, is_minimum: bool) -> Option<Doubt> {
    let margin = accuracy * size;
    match error > margin {
        true => Some(Doubt::Scale { margin, is_slight: error <= SLIGHT_ERROR * size }),
        false => (!is_minimum).then_some(Doubt::Curvature { margin }),
    }
}
