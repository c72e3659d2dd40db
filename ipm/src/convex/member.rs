//! The decisions for one problem of a batch: when to test a point, when to stop, and how much to regularize.

use std::borrow::Cow;

use pivotless_backend_api::Precision;
use pivotless_model::{Assessment, Point, Units};

use super::Task;
use super::lowering::Lowered;
use super::measure::Measures;
use super::scaling::Scaling;
use super::stalls::Stalls;
use super::workspace::Controls;
use crate::iterate::Lengths;
use crate::kkt::{Pivots, Shifts};
use crate::record::Record;
use crate::{Answer, Candidate, Monitor, Outcome, Settings};

// All of these are measured.
/// The proximal term `ρ` at first, in epsilons: about 1e-11 in `f64`. It holds back long steps, so each stall lowers it.
const REGULARIZATION: f64 = 45_000.0;
const REGULARIZATION_FALL: f64 = 1e-2;
/// A point is tested on the host once the device's estimate is within this factor of the tolerance.
const TEST_MARGIN: f64 = 100.0;
/// But one that is this many times off, after a step that cut the error to this share, waits for the next to fail.
const LIKELY_MARGIN: f64 = 4.0;
const FAST_FALL: f64 = 0.1;
/// The duals are tested as a ray once their bound is this many times what their residual could make of it.
const PROMISING_RAY: f64 = 1e3;
/// The values are tested as a ray once the objective is this many times the size of the duals. In the embedding
/// they are also tested once the mean product, which starts at 1, has grown to this.
const DIVERGED: f64 = 1e6;
/// A step whose equations are this many times less exact than was asked is solved again with larger static shifts.
const TOLERATED_ERROR: f64 = 1e2;
/// How often the static shifts may be raised, and by what factors.
const MAX_SHIFT_LEVEL: i32 = 4;
const UNSTABLE_RAISE: f64 = 10.0;
const ROUNDING_RAISE: f64 = 100.0;
/// Below this length a QP takes separate primal and dual steps. Those can raise the dual residual, so they end once its
/// ratio to the complementarity has grown by this factor.
const SHORT_STEP: f64 = 0.8;
const MAX_DUAL_RATIO_GROWTH: f64 = 100.0;

/// An optimal point is polished unless its local error is within this factor of the tolerance. One that has only its
/// residuals within the tolerance is polished too, but only so many times.
const SHARP: f64 = 100.0;
const MAX_POLISHES: usize = 3;
/// The steps towards the central path at the end, where those are asked for. They converge quadratically.
const CENTRINGS: usize = 4;

/// What the host must look at after a measurement.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Inspection {
    #[default]
    None,
    /// The point is only kept, to be tested if a later one fails.
    Deferred,
    Point,
    PointAndRays,
}

/// Where a member is in finding this iteration's step.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Stage {
    #[default]
    NeedsFactor,
    /// It has a step that a centrality corrector might lengthen.
    Short,
    /// The step in `trial` is longer, and replaces it.
    Lengthened,
    Ready,
}

pub(super) struct Member<'a> {
    pub task: Task<'a>,
    pub lowered: Lowered<'a>,
    pub scaling: Scaling,
    pub record: Record,
    pub inspection: Inspection,
    pub stage: Stage,
    /// The longest lengths of its step, and what the last corrector added to their sum.
    pub longest: Lengths,
    pub gain: f64,
    /// Its place in the batch.
    pub place: usize,
    settings: &'a Settings,
    stalls: Stalls,
    /// What ends it, unless the inspection finds a verdict.
    limit: Option<Outcome>,
    /// The last estimate of the error, and a scaled point whose test is deferred.
    last_error: f64,
    untested: Option<Point>,
    /// Whether a tested point was feasible, so that no ray can prove the opposite.
    was_feasible: bool,
    /// Whether the last point tested is worth polishing, and how often that has been tried.
    pub wants_polish: bool,
    polishes: usize,
    /// The steps towards the central path that it has yet to take, and whether the next is one.
    centrings: usize,
    is_centring: bool,
    shift_level: i32,
    /// The dual residual over the complementarity, at first and now.
    first_dual_ratio: f64,
    dual_ratio: f64,
}

impl<'a> Member<'a> {
    pub fn new(place: usize, task: Task<'a>, settings: &'a Settings) -> Self {
        // Sides that cross are their own proof, so the ray has nothing to add.
        let crossed = task.program.bounds.crossed().or(task.program.rows.crossed());
        let outcome = crossed.map(|_| Outcome::Infeasible { ray: Some(vec![0.0; task.program.rows.len()]) });
        let lowered = Lowered::new(task.program);
        let scaling = match &lowered.program {
            Cow::Borrowed(program) => Scaling::new(program, task.units),
            Cow::Owned(program) => Scaling::new(program, &Units::of(program)),
        };
        Self {
            task,
            lowered,
            scaling,
            record: Record { outcome, ..Record::default() },
            inspection: Inspection::default(),
            stage: Stage::default(),
            longest: Lengths::default(),
            gain: 0.0,
            place,
            settings,
            stalls: Stalls::new(),
            limit: None,
            last_error: 0.0,
            untested: None,
            was_feasible: false,
            wants_polish: false,
            polishes: 0,
            centrings: if task.ends_centred && task.program.is_conic() { CENTRINGS } else { 0 },
            is_centring: false,
            shift_level: 0,
            first_dual_ratio: 0.0,
            dual_ratio: 0.0,
        }
    }

    pub fn is_running(&self) -> bool {
        self.record.is_running()
    }

    pub fn controls(&self, precision: Precision) -> Controls {
        Controls {
            regularization: REGULARIZATION * precision.epsilon * REGULARIZATION_FALL.powi(self.stalls.count),
            short_step: if self.dual_ratio > MAX_DUAL_RATIO_GROWTH * self.first_dual_ratio { 0.0 } else { SHORT_STEP },
            centring: f64::from(self.is_centring),
        }
    }

    pub fn shifts(&self, Precision { epsilon, .. }: Precision) -> Shifts {
        Shifts::new(
            epsilon.sqrt() * UNSTABLE_RAISE.powi(self.shift_level),
            epsilon,
            ROUNDING_RAISE.powi(self.shift_level),
        )
    }

    /// Each iteration first tries smaller shifts than the last one needed.
    pub fn begin_step(&mut self) {
        (self.stage, self.shift_level) = (Stage::NeedsFactor, (self.shift_level - 1).max(0));
    }

    /// Keeps a step, unless it is inexact because the factorization broke down and larger shifts are left to try.
    pub fn judge_step(&mut self, pivots: Pivots, error: f64) {
        let broke_down = !pivots.are_right() || !error.is_finite();
        if error > TOLERATED_ERROR && broke_down && self.shift_level < MAX_SHIFT_LEVEL {
            self.shift_level += 1;
        } else {
            self.stage = Stage::Ready;
        }
    }

    /// Notes a measurement, and decides what the host must look at.
    pub fn review(&mut self, measures: &Measures, monitor: &mut Monitor) {
        let (iteration, columns) = (self.record.iterations, self.scaling.units.len());
        let estimate = measures.estimate(&self.scaling, self.task.program.offset);
        let stop = self.record.show(monitor, self.place, estimate);
        log::debug!("{measures:.1?}");
        self.stalls.note(iteration, measures, &estimate.residuals, columns, self.settings.tolerance);
        self.dual_ratio = measures.dual_norm / measures.complementarity;
        if iteration == 0 {
            self.first_dual_ratio = self.dual_ratio;
        }
        let error = estimate.residuals.worst();
        // The embedding takes no step where it finds none, and would find none again.
        let stands_still = iteration > 0 && self.record.steps == [0.0; 2] && self.lowered.program.is_conic();
        let is_stuck = !error.is_finite() || stands_still || self.stalls.is_hopeless(iteration);
        self.limit = stop.or(self.record.limit(self.settings)).or(is_stuck.then_some(Outcome::Stalled));
        let is_testable = error <= TEST_MARGIN * self.settings.tolerance && self.centrings == 0;
        let is_falling = error < FAST_FALL * std::mem::replace(&mut self.last_error, error);
        let can_wait = is_falling && error > LIKELY_MARGIN * self.settings.tolerance;
        self.is_centring = self.centrings > 0 && (self.is_centring || error <= self.settings.tolerance / 2.0);
        self.centrings -= usize::from(self.is_centring);
        self.inspection = if self.diverges(measures) || self.limit == Some(Outcome::Stalled) {
            Inspection::PointAndRays
        } else if (is_testable && !can_wait) || self.limit.is_some() {
            Inspection::Point
        } else if is_testable {
            Inspection::Deferred
        } else {
            Inspection::None
        };
    }

    fn diverges(&self, measures: &Measures) -> bool {
        let columns = self.scaling.units.len() as f64;
        self.record.iterations > 0
            && (measures.ray_bound > (PROMISING_RAY / columns).max(2.0) * measures.ray_residual * measures.values
                || -measures.objective > DIVERGED * (1.0 + measures.duals / columns)
                || (self.lowered.program.is_conic() && measures.complementarity > DIVERGED * columns))
    }

    /// Tests the scaled point, and where it is due the point and the last step as rays.
    pub fn inspect(&mut self, point: Point, step: Point) {
        if self.inspection == Inspection::Deferred {
            self.untested = Some(point);
            return;
        }
        let rays = (self.inspection == Inspection::PointAndRays).then(|| [point.clone(), step]);
        let assessment = self.test_point(point);
        if let Some(earlier) = self.untested.take().filter(|_| self.is_running()) {
            self.test_point(earlier);
        }
        let is_due = match self.is_running() {
            true => assessment.residuals.worst() <= self.settings.tolerance && self.polishes < MAX_POLISHES,
            false => assessment.local_error > SHARP * self.settings.tolerance,
        };
        // A cone has no active set.
        let can_polish = self.record.iterations > 0 && !self.lowered.program.is_conic();
        self.wants_polish = is_due && can_polish && self.settings.alarm_limit().is_none();
        if self.is_running() {
            self.record.end(rays.into_iter().flatten().find_map(|ray| self.test_ray(ray)));
        }
        self.record.end(self.limit.take());
    }

    /// Tests a polished point, which is kept if it is the best.
    pub fn inspect_polished(&mut self, scaled: Point) {
        (self.polishes, self.wants_polish) = (self.polishes + 1, false);
        self.test_point(scaled);
    }

    fn test_point(&mut self, scaled: Point) -> Assessment {
        let (mut point, program) = (self.lowered.restore(self.scaling.unscale(scaled)), self.task.program);
        point.project(program.sense, &program.bounds, &program.rows);
        let candidate @ Candidate { assessment, .. } = self.assess(point);
        self.was_feasible |= self.settings.infeasibility(&assessment) <= 1.0;
        self.record.consider(candidate, self.settings);
        assessment
    }

    fn assess(&self, point: Point) -> Candidate {
        Candidate { assessment: (self.task.test)(&point), point }
    }

    /// Tests the duals as a proof of infeasibility, and the values as a direction of unboundedness.
    fn test_ray(&self, scaled: Point) -> Option<Outcome> {
        let (Point { mut x, mut y, .. }, program) =
            (self.lowered.restore(self.scaling.unscale(scaled)), self.task.program);
        y.iter_mut().for_each(|weight| *weight *= program.sense.sign());
        if !self.was_feasible && program.proves_infeasible(&mut y) {
            return Some(Outcome::Infeasible { ray: Some(y) });
        }
        program.proves_unbounded(&mut x).then_some(Outcome::Diverged { direction: x })
    }

    pub fn finish(mut self) -> Answer {
        let (record, program) = (std::mem::take(&mut self.record), self.task.program);
        let is_near = |best: &Candidate| self.settings.is_acceptable(&best.assessment);
        let is_acceptable = record.best.as_ref().is_some_and(is_near);
        record.finish(self.settings, is_acceptable, || {
            self.assess(Point::nearest_zero(&program.bounds, program.rows.len()))
        })
    }
}
