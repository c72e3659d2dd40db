//! The backtracking line search (W&B, sections 2.3 and 2.4), for all members of a batch at once.
//!
//! It tries `α = α_max`, and halves `α` until the filter accepts the point. A length that fails and raises the violation
//! gets second-order corrections first. W&B give those to the longest step only. Here each length gets them, so that
//! the search follows a curved valley instead of its tangent.
//!
//! Below `α_min` an infeasible member turns to restoration. A feasible one has nothing to restore, so it is forced to
//! take a step of no length, after which its barrier or its regularization changes.

use pivotless_backend_api::Device;

use super::direction::{Direction, FirstTrial};
use super::filter::{Origin, Pair};
use super::member::Member;
use super::method::Method;
use super::trial::Merit;
use crate::Result;
use crate::batch::{Batch, Each, active, active_with};
use crate::iterate::Lengths;
use crate::kkt::Solved;

/// `p_max` and `κ_soc` of W&B: corrections go on while each cuts the violation to this share.
const MAX_CORRECTIONS: usize = 4;
const CORRECTION_GAIN: f64 = 0.99;
/// As in W&B, sections 3.9 and 3.10: a relative step, or change of the barrier function, below this many epsilons is noise.
const ROUNDINGS: f64 = 10.0;
// The rest are measured.
/// A violation below this many roundings of the rows' terms is not worth a correction.
const VIOLATION_ROUNDINGS: f64 = 4.0;
/// Cancellation within the objective can hide a relative gain of this share of `√ε`. A step of less than this size
/// that promises no more is trusted.
const HIDDEN_GAIN: f64 = 1e-2;
const SMALL_STEP: f64 = 1e-2;
/// The smallest relative change of the point that is ever tried, in epsilons: about 1e-14 in `f64`.
const SHORTEST: f64 = 45.0;
/// Less than this part of a step that raises the violation shows a direction far too long for the linear model.
const PARTIAL: f64 = 0.1;
/// `z` steps at most this many times as far as `v`, or it swells while `v` stands.
const DUAL_LEAD: f64 = 10.0;
/// A shift that barely gives the right inertia leaves the system nearly singular, and the filter would trade any
/// violation for the objective of its huge step. So a regularized step past this many times the last may not raise the
/// violation. One short step lowers that radius only to this share.
const RADIUS_GROWTH: f64 = 4.0;
const RADIUS_FALL: f64 = 0.5;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Verdict {
    #[default]
    Open,
    Approved,
    /// It is taken because nothing better can be done.
    Forced,
    Failed,
}

/// One member's line search.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Search {
    /// The violation at the very start, and at least 1.
    first_violation: f64,
    /// The size of the last steps, if they were regularized.
    radius: Option<f64>,
    verdict: Verdict,
    origin: Origin,
    direction: Direction,
    length: f64,
    trial: Merit,
    /// Whether the present length has yet to be tried.
    is_untried: bool,
    /// While second-order corrections are worth trying: the last one's point.
    correction: Option<Correction>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Correction {
    length: f64,
    violation: f64,
}

impl Search {
    pub fn new(violation: f64) -> Self {
        Self { first_violation: violation.max(1.0), ..Self::default() }
    }
}

impl Method<'_> {
    /// Moves each active member along its step, or sends it into restoration. Its full step has been tried.
    pub(super) fn line_search(&mut self, device: &mut dyn Device) -> Result<()> {
        self.for_those(
            device,
            |member| member.search.verdict == Verdict::Open && member.has_corrector,
            Self::drop_corrector,
        )?;

        loop {
            active(device, &mut self.members).for_each(Member::consider_correction);
            self.for_those(device, |member| member.search.correction.is_some(), Self::try_corrections)?;
            active(device, &mut self.members).for_each(Member::backtrack);
            if !self.for_those(device, |member| member.search.is_untried, Self::try_lengths)? {
                break;
            }
        }

        for member in active(device, &mut self.members).filter(|member| member.needs_restoration()) {
            member.search.verdict = Verdict::Failed;
        }
        self.for_those(device, |member| member.search.verdict != Verdict::Failed, Self::take_step)?;
        self.for_those(device, |member| member.search.verdict == Verdict::Failed, Self::enter_restoration).map(drop)
    }

    /// Begins the search along a barrier step that was just solved for.
    pub(super) fn try_full_step(&mut self, device: &mut dyn Device, solved: Solved) -> Result<()> {
        let trials = self.work.try_barrier_step(device, solved)?;
        for (member, FirstTrial { direction, merit }) in active_with(device, &mut self.members, trials) {
            member.begin_search(direction);
            member.judge_trial(merit);
            let Member { search, precision, .. } = member;
            if search.direction.size < ROUNDINGS * precision.epsilon && search.trial.objective.is_finite() {
                search.verdict = Verdict::Forced;
            }
        }
        Ok(())
    }

    /// Mehrotra's term may spoil the descent that the plain step has.
    fn drop_corrector(&mut self, device: &mut dyn Device) -> Result<()> {
        active(device, &mut self.members).for_each(|member| member.has_corrector = false);
        self.write_controls(device)?;
        let solved = self.work.barrier_step(device, &mut self.kkt)?;
        self.try_full_step(device, solved)
    }

    fn try_lengths(&mut self, device: &mut dyn Device) -> Result<()> {
        let lengths: Each<f64> = self.members.iter().map(|member| member.search.length).collect();
        let merits = self.work.try_step(device, self.work.step, &lengths)?;
        active_with(device, &mut self.members, merits).for_each(|(member, trial)| member.judge_trial(trial));
        Ok(())
    }

    fn try_corrections(&mut self, device: &mut dyn Device) -> Result<()> {
        self.work.begin_corrections(device)?;
        for _ in 0..MAX_CORRECTIONS {
            self.for_those(device, |member| member.search.correction.is_some(), Self::try_correction)?;
        }
        Ok(())
    }

    fn try_correction(&mut self, device: &mut dyn Device) -> Result<()> {
        let last = |member: &Member| member.search.correction.unwrap_or_default();
        let lengths: Each<f64> = self.members.iter().map(|member| last(member).length).collect();
        let longest: Each<f64> = self.members.iter().map(|member| member.search.length).collect();
        let trials = self.work.second_order_correction(device, &mut self.kkt, &lengths, &longest)?;
        for (member, FirstTrial { direction, merit: trial }) in active_with(device, &mut self.members, trials) {
            let length = member.search.length.min(direction.primal);
            let gains = trial.violation <= CORRECTION_GAIN * last(member).violation;
            if member.accepts(&trial) {
                member.search =
                    Search { verdict: Verdict::Approved, direction, length, trial, correction: None, ..member.search };
            } else {
                member.search.correction = gains.then_some(Correction { length, violation: trial.violation });
            }
        }
        let keep =
            |this: &mut Self, device: &mut dyn Device| Ok(device.copy(this.work.other.newton, this.work.step.newton)?);
        self.for_those(device, |member| member.search.verdict == Verdict::Approved, keep).map(drop)
    }

    fn take_step(&mut self, device: &mut dyn Device) -> Result<()> {
        active(device, &mut self.members).for_each(Member::take_step);
        Ok(self.work.accept(device, self.members.iter().map(|member| member.search.lengths()))?)
    }

    fn enter_restoration(&mut self, device: &mut dyn Device) -> Result<()> {
        active(device, &mut self.members).for_each(|member| member.begin_restoration(member.search.origin));
        self.write_controls(device)?;
        Ok(self.work.reset_multipliers(device)?)
    }
}

impl Search {
    fn lengths(&self) -> Lengths {
        Lengths { primal: self.length, dual: self.direction.dual.min(DUAL_LEAD * self.length) }
    }
}

impl Member<'_> {
    /// `θ` and `φ` of the problem being solved, which may be restoration's.
    fn pair(&self, merit: &Merit) -> Pair {
        let barrier = self.barrier.value * merit.logarithms;
        if let Some(restoration) = &self.restoration {
            return Pair { violation: 0.0, value: restoration.objective(merit, self.barrier.value) + barrier };
        }
        Pair { violation: merit.violation, value: merit.objective + barrier }
    }

    fn is_regularized(&self) -> bool {
        self.regularization.primal > 0.0 && !self.is_restoring()
    }

    fn begin_search(&mut self, direction: Direction) {
        let (pair, epsilon) = (self.pair(&self.merit), self.precision.epsilon);
        let size = pair.value.abs() + (self.barrier.value * self.merit.logarithms).abs();
        let hidden_gain = HIDDEN_GAIN * epsilon.sqrt() * (size + self.setup.objective_unit());
        let is_hidden = direction.slope.abs() <= hidden_gain && direction.size < SMALL_STEP && !self.is_restoring();
        let noise = if is_hidden { hidden_gain } else { ROUNDINGS * epsilon * size };
        let radius = self.search.radius.filter(|_| self.is_regularized());
        let origin = Origin {
            pair,
            slope: direction.slope,
            first_violation: self.search.first_violation,
            // Rounding in the rows moves the barrier function too, by as much as their multipliers weigh.
            noise: noise + epsilon * self.measures.y_row_terms,
            trusted_length: radius.map_or(f64::INFINITY, |radius| RADIUS_GROWTH * radius / direction.size),
        };
        self.search = Search { verdict: Verdict::Open, origin, direction, length: direction.primal, ..self.search };
    }

    fn judge_trial(&mut self, trial: Merit) {
        log::trace!("trial {:.2e} {:?} from {:?}", self.search.length, self.pair(&trial), self.search.origin);
        (self.search.trial, self.search.is_untried) = (trial, false);
        if self.search.verdict == Verdict::Open && self.accepts(&trial) {
            self.search.verdict = Verdict::Approved;
        }
    }

    fn accepts(&self, trial: &Merit) -> bool {
        let (pair, Search { origin, length, .. }) = (self.pair(trial), self.search);
        match self.restoration {
            None => {
                origin.is_improved_by(pair, length)
                    && self.filter.admits(Pair { value: pair.value - origin.noise, ..pair })
            }
            Some(_) => origin.meets_armijo(pair, length) && trial.objective.is_finite(),
        }
    }

    /// A correction can help where a step failed and raised the violation, or failed to restore.
    fn consider_correction(&mut self) {
        let Search { verdict, origin, length, trial, .. } = self.search;
        let rounding = VIOLATION_ROUNDINGS * self.precision.epsilon * self.measures.row_terms;
        let has_risen = trial.violation >= origin.pair.violation && trial.violation > rounding;
        let helps = verdict == Verdict::Open && trial.violation.is_finite() && (has_risen || self.is_restoring());
        self.search.correction = helps.then_some(Correction { length, violation: trial.violation });
    }

    /// Halves a step that has not passed, or that is forced but leaves the functions' domain.
    fn backtrack(&mut self) {
        let (can_restore, search) = (!self.is_restoring() && !self.is_feasible(), &mut self.search);
        let is_undefined = !(search.trial.objective + search.trial.violation).is_finite() && search.length != 0.0;
        search.is_untried = search.verdict == Verdict::Open || (search.verdict == Verdict::Forced && is_undefined);
        if !search.is_untried {
            return;
        }
        search.length /= 2.0;
        let shortest = if can_restore { search.origin.shortest() } else { 0.0 };
        if search.length >= shortest && search.length * search.direction.size >= SHORTEST * self.precision.epsilon {
            return;
        }
        match can_restore {
            true => (search.verdict, search.is_untried) = (Verdict::Failed, false),
            false => (search.verdict, search.length) = (Verdict::Forced, 0.0),
        }
    }

    /// Moves to the trial point, and adapts the filter and the next step's regularization to how the search went.
    fn take_step(&mut self) {
        let Search { verdict, origin, direction, length, trial, radius, .. } = self.search;
        let (pair, size, is_forced) = (self.pair(&trial), length * direction.size, verdict == Verdict::Forced);
        if is_forced {
            self.filter.clear();
        } else if !self.is_restoring() && origin.must_be_remembered(pair, length) {
            self.filter.add(origin.envelope());
        }

        if !self.is_restoring() {
            if length < PARTIAL && pair.violation > origin.pair.violation {
                self.regularization.distrust();
            }
            self.stalls.note_length(length);
        }
        if self.settings.damps_steps {
            self.regularization.damp(length / direction.primal);
        }
        self.search.radius =
            (self.is_regularized() && size > 0.0).then(|| size.max(RADIUS_FALL * radius.unwrap_or(0.0)));
        self.stalls.forced = if is_forced { self.stalls.forced + 1 } else { 0 };
        (self.merit, self.record.steps) = (trial, [length, self.search.lengths().dual]);
    }
}
