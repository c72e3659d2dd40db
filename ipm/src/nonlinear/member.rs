//! The decisions for one problem of a batch: its phase, its controls, and when it stops.

use pivotless_backend_api::Precision;
use pivotless_model::{Functions, Point, Residuals};

use super::Caution;
use super::barrier::Barrier;
use super::direction::Direction;
use super::filter::{Filter, Origin, Pair};
use super::inertia::Inertia;
use super::measure::{Measures, Merit};
use super::setup::Setup;
use super::workspace::Controls;
use crate::{Settings, Solution, Status};

/// The share of the present residuals, and of the complementarity, that a step's equations may be wrong by.
const RESIDUAL_ACCURACY: f64 = 1e-3;
const FLOOR_ACCURACY: f64 = 1e-2;
/// A step shorter than this is very short, and this many of them in a row call for restoration.
const SHORT: f64 = 1e-3;
const MAX_SHORT: usize = 15;
const PARTIAL: f64 = 0.1;
/// A shift that barely gives the right inertia leaves the system nearly singular, and the filter would trade any
/// violation for the objective of its huge step. So a step this many times the last may not raise the violation.
const STRIDE_GROWTH: f64 = 4.0;
/// This many steps in a row that change nothing lower the barrier, as if its problem were solved.
const MAX_IDLE: usize = 4;
/// The size at which multipliers and the Hessian's shift have run away.
const RUNAWAY: f64 = 1e10;
/// Restoration's `elastic` as a share of the violation, the weight of its anchor, and its Gauss-Newton iterations.
const ELASTICITY: f64 = 1e-4;
const PROXIMITY: f64 = 1e-3;
const GAUSS_NEWTON_STEPS: usize = 8;
/// A point is tested on the host once the device's estimate is within this factor of the tolerance.
const TEST_MARGIN: f64 = 3.0;
/// Values past this have diverged.
const DIVERGED: f64 = 1e20;
/// Restoration ends when the violation has fallen to this share.
const RESTORED: f64 = 0.9;
/// How many steps may be taken against the line search's verdict, and how many may change nothing, in a row.
const MAX_FORCED: usize = 10;
/// The solve ends after this many acceptable iterations that come no nearer.
const PATIENCE: usize = 25;
/// It ends after this many that neither halve the violation nor, once that is small, lower the objective.
const MAX_WANDERING: usize = 200;
/// Multipliers that are this large on average point to rows that are nearly dependent.
const LARGE_MULTIPLIER: f64 = 1e9;

/// Feasibility restoration minimizes the squared violation over twice `elastic`, near where it began.
pub(super) struct Restoration {
    elastic: f64,
    /// The iteration at its start.
    began: usize,
    /// The violation at its start, and the barrier to return to.
    violation: f64,
    barrier: Barrier,
}

pub(super) struct Member<'a> {
    pub setup: &'a Setup<'a>,
    settings: &'a Settings,
    precision: Precision,
    pub status: Option<Status>,
    pub iterations: usize,
    pub steps: [f64; 2],
    pub merit: Merit,
    pub measures: Measures,
    pub barrier: Barrier,
    pub inertia: Inertia,
    pub restoration: Option<Restoration>,
    /// The weight of Mehrotra's second-order term in this step.
    pub corrector: f64,
    filter: Filter,
    first_violation: f64,
    /// The steps in a row that the line search did not approve, or that were too small to judge.
    pub forced: usize,
    /// Falls each time that a point fails the final test with the barrier at its least.
    pub tightening: f64,
    /// The steps in a row that changed the barrier function by next to nothing, and that were cut very short.
    idle: usize,
    short: usize,
    pub caution: Caution,
    /// The size of the last steps, if they were regularized.
    stride: Option<f64>,
    /// The objective and violation of each point that was clear progress, and the iteration of the last.
    advance: (Filter, usize),
    /// Whether no step could be found.
    pub is_stuck: bool,
    /// The best point tested, with its objective, its residuals, and how many tolerances it is from optimal.
    best: Option<(Point, f64, Residuals, f64)>,
    /// The smallest estimate so far, and its iteration.
    record: (f64, usize),
}

impl<'a> Member<'a> {
    pub fn new(
        setup: &'a Setup<'a>,
        settings: &'a Settings,
        precision: Precision,
        (sides, merit): (usize, Merit),
        caution: Caution,
    ) -> Self {
        Self {
            setup,
            settings,
            precision,
            status: setup.is_crossed.then_some(Status::Infeasible),
            iterations: 0,
            steps: [0.0; 2],
            merit,
            measures: Measures::default(),
            barrier: Barrier::new(sides, settings.monotone_barrier),
            inertia: Inertia::default(),
            restoration: None,
            corrector: 0.0,
            filter: Filter::default(),
            first_violation: merit.violation.max(1.0),
            forced: 0,
            tightening: 1.0,
            idle: 0,
            short: 0,
            stride: None,
            caution,
            advance: Default::default(),
            is_stuck: false,
            best: None,
            record: (f64::INFINITY, 0),
        }
    }

    pub fn objective(&self) -> f64 {
        self.merit.objective / self.setup.objective_scale()
    }

    pub fn estimate(&self) -> Residuals {
        self.measures.estimate(self.merit.objective, self.setup.objective_scale())
    }

    fn columns(&self) -> usize {
        self.setup.instance.bounds.len() + self.setup.instance.rows.len()
    }

    /// The smallest barrier parameter that the tolerance calls for.
    pub fn least_barrier(&self) -> f64 {
        let scale = self.setup.objective_scale().abs();
        let least = self.barrier.least(self.settings.tolerance * (scale + self.merit.objective.abs()));
        if self.restoration.is_some() { 1e-3 * self.settings.tolerance } else { least * self.tightening }
    }

    pub fn controls(&self) -> Controls {
        let (barrier, measures) = (self.barrier.value, &self.measures);
        let (share, rows) = (RESIDUAL_ACCURACY, self.setup.scales.len() as f64);
        let level = self.barrier.mean_product(measures).max(measures.dual_norm.powi(2).min(1e-4) * 1e-2).min(1e-2);
        Controls {
            barrier,
            fraction: (1.0 - barrier).clamp(0.99, 1.0 - self.precision.epsilon.sqrt()),
            objective: f64::from(self.restoration.is_none()),
            elastic: self.restoration.as_ref().map_or(0.0, |restoration| restoration.elastic),
            proximity: self.restoration.as_ref().map_or(0.0, |_| PROXIMITY * barrier.sqrt()),
            // The slack of a row without sides has no other pivot.
            primal_shift: self.inertia.primal + 45.0 * self.precision.epsilon,
            dual_shift: self.inertia.dual(barrier, self.precision),
            row_accuracy: share * measures.primal_norm.min(self.merit.violation / rows.sqrt()),
            column_accuracy: share * measures.dual_norm,
            floor_accuracy: FLOOR_ACCURACY * level.max(self.least_barrier()),
            leeway: match self.caution.holds_sides {
                true => 0.0,
                false => 0.1 * self.settings.tolerance.min(1e-8) * self.tightening.powi(2),
            },
            // Gauss-Newton steps are the quicker way to a feasible point, and Newton's to one that proves there is none.
            curvature: self.restoration.as_ref().map_or(1.0, |restoration| {
                f64::from(
                    self.iterations >= restoration.began + GAUSS_NEWTON_STEPS && !self.iterations.is_multiple_of(4),
                )
            }),
            corrector: self.corrector,
        }
    }

    /// The violation and the barrier function of the problem being solved.
    pub fn pair(&self, merit: &Merit) -> Pair {
        let barrier = self.barrier.value * merit.logarithms;
        match &self.restoration {
            None => {
                let rounding = 4.0 * self.precision.epsilon * self.measures.row_terms;
                Pair {
                    violation: if merit.violation <= rounding { 0.0 } else { merit.violation },
                    value: merit.objective + barrier,
                }
            }
            Some(Restoration { elastic, .. }) => Pair {
                violation: 0.0,
                value: (merit.squares / elastic + self.controls().proximity * merit.distance) / 2.0 + barrier,
            },
        }
    }

    fn negligible(&self, value: f64) -> f64 {
        1e-2 * self.precision.epsilon.sqrt() * (value.abs() + self.setup.objective_scale().abs())
    }

    pub fn origin(&self, direction: &Direction) -> Origin {
        let pair = self.pair(&self.merit);
        let size = pair.value.abs() + (self.barrier.value * self.merit.logarithms).abs();
        // Cancellation within the objective can hide a gain this small, so a step that promises no more is trusted.
        let negligible = self.negligible(size);
        let noise = if direction.slope.abs() <= negligible && self.restoration.is_none() && direction.size < 1e-2 {
            negligible
        } else {
            10.0 * self.precision.epsilon * size
        };
        // Rounding in the rows moves the barrier function too, by as much as their multipliers weigh.
        let noise = noise + self.precision.epsilon * self.measures.priced_terms;
        let stride = self.stride.filter(|_| self.is_regularized());
        let trusted = stride.map_or(f64::INFINITY, |stride| STRIDE_GROWTH * stride / direction.size);
        Origin { pair, slope: direction.slope, first_violation: self.first_violation, noise, trusted }
    }

    fn is_regularized(&self) -> bool {
        self.inertia.primal > 0.0 && self.restoration.is_none()
    }

    /// Notes the size of a step that is taken. One short step only halves the stride.
    pub fn note_stride(&mut self, size: f64) {
        self.stride = (self.is_regularized() && size > 0.0).then(|| size.max(0.5 * self.stride.unwrap_or(0.0)));
    }

    pub fn accepts(&self, origin: &Origin, trial: &Merit, length: f64) -> bool {
        let pair = self.pair(trial);
        match self.restoration {
            None => {
                origin.is_improved_by(pair, length)
                    && (length <= origin.trusted || pair.violation <= origin.pair.violation)
                    && self.filter.admits(Pair { value: pair.value - origin.noise, ..pair })
            }
            Some(_) => origin.meets_armijo(pair, length) && trial.objective.is_finite(),
        }
    }

    /// Takes a step that the line search approved, or that is `forced` on it.
    pub fn take(&mut self, origin: &Origin, trial: Merit, steps: [f64; 2], forced: bool) {
        if forced {
            self.filter.clear();
        } else if self.restoration.is_none() && origin.must_be_remembered(self.pair(&trial), steps[0]) {
            self.filter.add(origin.envelope());
        }
        let is_idle = (self.pair(&trial).value - origin.pair.value).abs() <= self.negligible(origin.pair.value)
            && self.is_feasible();
        self.idle = if is_idle { self.idle + 1 } else { 0 };
        if self.caution.damps && self.measures.duals > LARGE_MULTIPLIER * self.columns() as f64 {
            self.inertia.restrain_multipliers();
        }
        self.short = if steps[0] < SHORT { self.short + 1 } else { 0 };
        // A small part of a step that raises the violation shows a direction far too long for the linear model.
        if steps[0] < PARTIAL && self.restoration.is_none() && self.pair(&trial).violation > origin.pair.violation {
            self.inertia.distrust();
        }
        (self.merit, self.steps, self.forced) = (trial, steps, if forced { self.forced + 1 } else { 0 });
    }

    /// Whether steps have long been very short, or the multipliers have run away: they then swell the Hessian, whose
    /// correction swells them further.
    pub fn needs_restoration(&self) -> bool {
        let runaway = self.setup.scales.len() > 1 && self.inertia.primal.min(self.measures.duals) > RUNAWAY;
        self.restoration.is_none() && (runaway || (self.short >= MAX_SHORT && !self.is_feasible()))
    }

    /// Whether restoration has nothing to gain here.
    pub fn is_feasible(&self) -> bool {
        self.measures.row_error <= self.settings.tolerance
    }

    pub fn begin_restoration(&mut self, origin: &Origin) {
        self.filter.add(origin.envelope());
        self.short = 0;
        self.barrier.fix(&self.measures, self.least_barrier());
        let (elastic, inner) = (
            self.measures.primal_norm * ELASTICITY,
            self.barrier.monotone(self.barrier.value.max(self.measures.primal_norm).min(1e3)),
        );
        let barrier = std::mem::replace(&mut self.barrier, inner);
        self.restoration =
            Some(Restoration { elastic, began: self.iterations, violation: self.merit.violation, barrier });
        (self.merit.distance, self.steps, self.inertia, self.forced) = (0.0, [0.0; 2], Inertia::default(), 0);
    }

    /// Ends restoration if the filter admits the point. Returns whether it did.
    pub fn end_restoration(&mut self) -> bool {
        let (merit, filter, is_feasible) = (self.merit, &self.filter, self.is_feasible());
        let ended = self.restoration.take_if(|restoration| {
            let pair = Pair {
                violation: merit.violation,
                value: merit.objective + restoration.barrier.value * merit.logarithms,
            };
            is_feasible || (pair.violation <= RESTORED * restoration.violation && filter.admits(pair))
        });
        let Some(restoration) = ended else { return false };
        if is_feasible {
            self.filter.clear();
        }
        let least = 1e-2 * self.barrier.value;
        (self.barrier, self.inertia, self.forced) = (restoration.barrier, Inertia::default(), 0);
        self.barrier.value = self.barrier.value.max(least);
        true
    }

    /// Updates the barrier for the point just measured. Returns the status that ends the run, unless it is optimal.
    pub fn review(&mut self) -> Option<Status> {
        let (measures, columns, least, before) =
            (self.measures, self.columns(), self.least_barrier(), self.barrier.value);
        if self.restoration.is_none() {
            self.barrier.watch(
                Pair { violation: self.merit.violation, value: self.merit.objective },
                &measures,
                columns,
                least,
            );
        }
        if self.short >= 3 && self.restoration.is_none() {
            self.barrier.reopen(&measures);
        }
        let is_solved = !self.barrier.is_free
            && self.barrier.lower(&measures, columns, least, self.forced >= 2 || self.idle >= MAX_IDLE);
        if self.restoration.is_none() && (self.barrier.is_free || self.barrier.value != before) {
            self.filter.clear();
            self.idle = 0;
        }

        let error = self.estimate().worst();
        if !(0.5 * self.record.0..1e3 * self.record.0).contains(&error) && self.restoration.is_none() {
            self.record = (error, self.iterations);
        }
        let wanders = self.wanders();
        let idles = wanders || error <= self.settings.acceptable() && self.iterations > self.record.1 + PATIENCE;
        let stationary =
            measures.local_error <= self.settings.tolerance.sqrt() && measures.row_error > self.settings.acceptable();
        if self.settings.alarm.rings() {
            Some(Status::stopped(self.settings))
        } else if self.restoration.is_some() && is_solved && stationary {
            Some(Status::Infeasible)
        } else if self.merit.objective < -DIVERGED * self.setup.objective_scale().abs() && self.is_feasible() {
            Some(Status::Unbounded)
        } else if !error.is_finite()
            || measures.largest_value > DIVERGED
            || self.forced > MAX_FORCED
            || self.is_stuck
            || idles
        {
            Some(Status::NumericalError)
        } else {
            Status::limit(self.settings, self.iterations)
        }
    }

    /// Notes the point. Returns whether it is long since one was clear progress.
    fn wanders(&mut self) -> bool {
        let pair = match self.measures.row_error <= self.settings.acceptable() {
            true => Pair { violation: 0.0, value: self.merit.objective },
            false => Pair { violation: self.merit.violation, value: f64::MAX },
        };
        let (advances, last) = &mut self.advance;
        if advances.admits(pair) {
            advances.add(Pair { violation: 0.5 * pair.violation, value: pair.value - 1e-6 * pair.value.abs() });
            *last = self.iterations;
        }
        self.iterations > *last + MAX_WANDERING
    }

    /// Whether the point is worth a test on the host: it may be optimal, or is the best so far of the acceptable ones.
    pub fn is_close(&self) -> bool {
        let (error, lingers) = (self.estimate().worst(), self.iterations > self.record.1 + 2 && self.best.is_none());
        self.restoration.is_none()
            && error <= if lingers { self.settings.acceptable() } else { TEST_MARGIN * self.settings.tolerance }
    }

    /// Tests a scaled point on the user's problem, and keeps the best.
    pub fn test(&mut self, functions: &Functions, scaled: Point) {
        let (mut point, instance, tolerance) =
            (self.setup.unscale(scaled), self.setup.instance, self.settings.tolerance);
        point.project(functions.program().sense, &instance.bounds, &instance.rows);
        let (objective, residuals, local_error) = functions.test(instance, &point);
        log::debug!("tested {residuals:?} {local_error:e}");
        let distance = self.settings.distance(&residuals, local_error);
        if self.best.as_ref().is_none_or(|best| distance < best.3 || best.3 * tolerance > self.settings.acceptable()) {
            self.best = Some((point, objective, residuals, distance));
        }
        if distance <= 1.0 {
            self.status = Some(Status::Optimal);
        } else if self.estimate().worst() <= tolerance && self.barrier.value <= 2.0 * self.least_barrier() {
            self.tightening = (0.1 * self.tightening).max(1e-8);
        }
    }

    pub fn finish(self) -> Solution {
        let (point, objective, residuals, distance) = self.best.unwrap_or_default();
        let status = match self.status.unwrap_or(Status::NumericalError) {
            Status::NumericalError if distance * self.settings.tolerance <= self.settings.acceptable() => {
                Status::Acceptable
            }
            status => status,
        };
        Solution { status, objective, point, residuals, ray: None, iterations: self.iterations }
    }
}
