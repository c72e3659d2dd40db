//! The decisions for one problem of a batch: when to test a point, when to stop, and how much to regularize.

use pivotless_backend_api::Precision;
use pivotless_model::{Point, QuadraticProgram, Residuals};

use super::Test;
use super::measure::Measures;
use super::scaling::Scaling;
use super::workspace::Controls;
use crate::kkt::Shifts;
use crate::{Settings, Solution, Status};

/// The proximal terms at first, in epsilons: about 1e-11 in `f64`.
const REGULARIZATION: f64 = 45_000.0;
/// The iterations without progress that make a stall, and how many stalls lower the proximal terms.
const STALL: usize = 3;
const MAX_STALLS: i32 = 4;
/// Complementarity below this share of the gap makes no progress by falling: the residuals hold the gap open.
const NEGLIGIBLE_SHARE: f64 = 1e-3;
/// A point is tested on the host once the device's estimate is within this factor of the tolerance.
const TEST_MARGIN: f64 = 100.0;
/// Rays are tested once the iterates have grown to this size in the scaled problem.
const DIVERGED: f64 = 1e6;
/// The method gives up after this many iterations without progress.
const PATIENCE: usize = 30;
/// Duals that are this large on average have diverged.
const MAX_DUAL: f64 = 1e10;
/// How often the factorization's shifts may be raised.
const MAX_LEVEL: i32 = 4;
/// A QP's steps part below this length, until the dual residual lags the complementarity by this factor.
const SHORT_STEP: f64 = 0.8;
const MAX_LAG: f64 = 100.0;

/// How a run ended for one problem. A direction of unboundedness proves nothing until a feasible point is known.
pub(super) struct Ending {
    pub solution: Solution,
    pub direction: Option<Vec<f64>>,
}

pub(super) struct Member<'a> {
    pub program: &'a QuadraticProgram,
    pub scaling: &'a Scaling,
    test: Option<&'a Test<'a>>,
    pub status: Option<Status>,
    pub iterations: usize,
    pub steps: [f64; 2],
    /// How far the factorization's shifts have been raised.
    level: i32,
    /// How often progress has stalled.
    stalls: i32,
    /// The best point tested, with its residuals, and how many tolerances it is from optimal.
    best: Option<(Point, Residuals, f64)>,
    ray: Option<Vec<f64>>,
    direction: Option<Vec<f64>>,
    /// The residuals when each last fell clearly, and the last iteration at which one did.
    record: ([f64; 3], usize),
    /// The dual residual over the complementarity, at first and now.
    lag: [f64; 2],
    /// The size of the duals when they last grew clearly, and that iteration.
    growth: (f64, usize),
}

impl<'a> Member<'a> {
    pub fn new(program: &'a QuadraticProgram, scaling: &'a Scaling, test: Option<&'a Test<'a>>) -> Self {
        // Sides that cross are their own proof, so the ray has nothing to add.
        let crossed = program.bounds.crossed().or(program.rows.crossed()).is_some();
        Self {
            program,
            scaling,
            test,
            status: crossed.then_some(Status::Infeasible),
            iterations: 0,
            steps: [0.0; 2],
            level: 0,
            stalls: 0,
            best: None,
            ray: crossed.then(|| vec![0.0; program.rows.len()]),
            direction: None,
            record: ([f64::INFINITY; 3], 0),
            lag: [0.0; 2],
            growth: (0.0, 0),
        }
    }

    pub fn shifts(&self, precision: Precision) -> Shifts {
        let rounding = 4.0 * precision.epsilon * 100f64.powi(self.level);
        Shifts { unstable: precision.epsilon.sqrt() * 10f64.powi(self.level), rounding, floor: rounding * 0.5 }
    }

    /// Makes the next factorization more stable and less exact. Returns whether there was room to.
    pub fn raise_shifts(&mut self) -> bool {
        self.level += 1;
        let raised = self.level <= MAX_LEVEL;
        self.level = self.level.min(MAX_LEVEL);
        raised
    }

    pub fn lower_shifts(&mut self) {
        self.level = (self.level - 1).max(0);
    }

    pub fn controls(&self, precision: Precision) -> Controls {
        Controls {
            // The proximal terms hold back long steps, so a stall lowers them.
            regularization: REGULARIZATION * precision.epsilon * 1e-2f64.powi(self.stalls),
            // Parted steps can raise the dual residual.
            short_step: if self.lag[1] > MAX_LAG * self.lag[0] { 0.0 } else { SHORT_STEP },
        }
    }

    /// Notes the residuals. Returns the status that ends the run unless the point turns out to be a verdict.
    pub fn limit(&mut self, measures: &Measures, estimate: &Residuals, settings: &Settings) -> Option<Status> {
        let gap = measures.complementarity.max(NEGLIGIBLE_SHARE * measures.gap());
        let values = [measures.primal_norm.max(estimate.primal), measures.dual_norm, gap];
        let open = [estimate.primal, estimate.dual, estimate.gap].map(|residual| residual > settings.tolerance);
        for kind in 0..3 {
            if open[kind] && values[kind] < 0.9 * self.record.0[kind] {
                (self.record.0[kind], self.record.1) = (values[kind], self.iterations);
            }
        }
        let lag = measures.dual_norm / measures.complementarity;
        self.lag = [if self.iterations == 0 { lag } else { self.lag[0] }, lag];
        if self.iterations > self.record.1 && (self.iterations - self.record.1).is_multiple_of(STALL) {
            self.stalls = (self.stalls + 1).min(MAX_STALLS);
        }
        // Steps stay short while the duals are far smaller than the solution's, so their growth is progress too.
        if open[0] && (2.0 * self.growth.0..MAX_DUAL * self.scaling.units.len() as f64).contains(&measures.duals) {
            self.growth = (measures.duals, self.iterations);
        }
        let stuck = !estimate.worst().is_finite() || self.iterations > self.record.1.max(self.growth.1) + PATIENCE;
        Status::limit(settings, self.iterations).or(stuck.then_some(Status::NumericalError))
    }

    pub fn is_close(estimate: &Residuals, settings: &Settings) -> bool {
        estimate.worst() <= TEST_MARGIN * settings.tolerance
    }

    pub fn diverges(&self, measures: &Measures) -> bool {
        let columns = self.scaling.units.len() as f64;
        self.iterations > 0
            && (measures.ray_gain > 1e3 * measures.ray_leak * measures.values / columns
                || -measures.objective > DIVERGED * (1.0 + measures.duals / columns))
    }

    fn assess(&self, point: Point, settings: &Settings) -> (Point, Residuals, f64) {
        let (residuals, local_error) = self.test.map_or_else(|| self.program.test(&point, false), |test| test(&point));
        log::debug!("tested {residuals:?} {local_error:e}");
        (point, residuals, settings.distance(&residuals, local_error))
    }

    /// Tests a scaled point on the user's problem, and keeps the best.
    pub fn test_point(&mut self, scaled: Point, settings: &Settings) {
        let mut point = self.scaling.unscale(scaled);
        point.project(self.program.sense, &self.program.bounds, &self.program.rows);
        let tested @ (.., distance) = self.assess(point, settings);
        if self.best.as_ref().is_none_or(|&(.., best)| distance < best) {
            self.best = Some(tested);
        }
        if distance <= 1.0 {
            self.status = Some(Status::Optimal);
        }
    }

    /// Tests a scaled point or step as a proof of infeasibility, and as a direction of unboundedness.
    pub fn test_rays(&mut self, scaled: Point, settings: &Settings) {
        let (Point { mut x, mut y, .. }, limit) = (self.scaling.unscale(scaled), ray_tolerance(settings));
        y.iter_mut().for_each(|weight| *weight *= self.program.sense.sign());
        if self.status.is_some() {
        } else if self.program.infeasibility_error(&mut y) <= limit {
            (self.status, self.ray) = (Some(Status::Infeasible), Some(y));
        } else if self.program.unboundedness_error(&mut x) <= limit {
            (self.status, self.direction) = (Some(Status::NumericalError), Some(x));
        }
    }

    pub fn finish(mut self, settings: &Settings) -> Ending {
        let zero = || Point::nearest_zero(&self.program.bounds, self.program.rows.len());
        let (point, residuals, _) = self.best.take().unwrap_or_else(|| self.assess(zero(), settings));
        let status = match self.status.unwrap_or(Status::stopped(settings)) {
            Status::NumericalError if self.direction.is_none() && residuals.worst() <= settings.acceptable() => {
                Status::Acceptable
            }
            status => status,
        };
        let objective = self.program.objective(&point.x);
        let solution = Solution { status, objective, point, residuals, ray: self.ray, iterations: self.iterations };
        Ending { solution, direction: self.direction }
    }
}

/// A loose tolerance asks for a rough optimum, not for a doubtful proof.
pub fn ray_tolerance(settings: &Settings) -> f64 {
    settings.tolerance.clamp(1e-10, 1e-8)
}
