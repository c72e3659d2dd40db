//! The main loop.

use pivotless_backend_api::Device;

use super::member::{Inspection, Member, Stage};
use super::resident::{Purpose, Resident};
use super::workspace::Workspace;
use super::{Start, Task};
use crate::batch::{Batch, Each, active, active_with};
use crate::iterate::Lengths;
use crate::kkt::{Kkt, Shifts};
use crate::{Monitor, Outcome, Result, Run, Settings};

// All of these are measured.
const MAX_CORRECTORS: usize = 5;
/// A step this long needs no corrector, and one that is this many times less exact than asked is dropped.
const LONG_ENOUGH: f64 = 0.9;
const CORRECTOR_ERROR: f64 = 10.0;
/// Another corrector follows one that added this much to the sum of the two lengths: a tenth of what each aimed at.
const REQUIRED_GAIN: f64 = 0.1 * super::step::AIMED_GAIN;

/// The method on a batch. Its point and its factor stay valid after [`run`](Self::run).
pub(super) struct Method<'a> {
    work: Workspace,
    kkt: Kkt,
    members: Vec<Member<'a>>,
    /// The most centrality correctors in one iteration.
    correctors: usize,
    /// `None` if the set-up is not to be kept.
    purpose: Option<Purpose>,
}

impl<'a> Batch for Method<'a> {
    type Member = Member<'a>;

    fn members(&self) -> &[Member<'a>] {
        &self.members
    }
}

impl<'a> Method<'a> {
    pub fn new(device: &mut dyn Device, tasks: &[Task<'a>], settings: &'a Settings) -> Result<Self> {
        let members: Vec<_> =
            tasks.iter().enumerate().map(|(place, &task)| Member::new(place, task, settings)).collect();
        let (work, kkt, purpose) = match Resident::take(device, tasks, settings) {
            Some(Resident { work, mut kkt, purpose }) => {
                device.set_active(&[true])?;
                work.reload(device, &members)?;
                kkt.restart(device, settings);
                (work, kkt, Some(purpose))
            }
            None => {
                device.reset(tasks.len())?;
                let (work, structure) = Workspace::new(device, &members)?;
                let system = work.embedding.as_ref().map_or(work.system, |embedding| embedding.cones.basis.system);
                let kkt = Kkt::new(device, structure, system, Vec::new(), settings)?;
                (work, kkt, Purpose::of(tasks, settings))
            }
        };
        // Points are fetched and tested on the host.
        super::require_room(tasks[0].program)?;
        Ok(Self { correctors: correctors(&kkt, &work), work, kkt, members, purpose })
    }

    pub fn run(&mut self, device: &mut dyn Device, monitor: &mut Monitor) -> Result<()> {
        self.start(device)?;
        loop {
            self.for_those(device, Member::is_running, |this, device| this.judge(device, monitor))?;
            if !self.narrow(device, Member::is_running)? {
                return Ok(());
            }
            self.predict_and_correct(device)?;
            if self.work.embedding.is_none() {
                self.improve_centrality(device)?;
            }
            self.advance(device)?;
        }
    }

    pub fn finish(self, device: &mut dyn Device) -> Run {
        let Self { work, kkt, members, purpose, .. } = self;
        let run = Run { answers: members.into_iter().map(Member::finish).collect(), statistics: kkt.statistics() };
        // Another end may have left numbers that are not finite.
        if let Some(purpose) = purpose.filter(|_| run.answers[0].outcome == Outcome::Optimal) {
            Resident { work, kkt, purpose }.leave(device);
        }
        run
    }

    fn shifts(&self, device: &dyn Device) -> Each<Shifts> {
        self.members.iter().map(|member| member.shifts(device.info().precision)).collect()
    }

    fn start(&mut self, device: &mut dyn Device) -> Result<()> {
        if let Some(embedding) = &self.work.embedding {
            return embedding.start(device, &self.work, &self.members);
        }
        let (shifts, is_cold) = (self.shifts(device), |member: &Member| matches!(member.task.start, Start::Cold));
        self.for_those(device, is_cold, |this, device| this.work.start_cold(device, &mut this.kkt, &shifts))?;
        self.for_those(device, |member| !is_cold(member), |this, device| this.work.start_warm(device, &this.members))?;
        Ok(())
    }

    /// Measures the point, and ends the members that have an answer or may not go on.
    fn judge(&mut self, device: &mut dyn Device, monitor: &mut Monitor) -> Result<()> {
        let measures = self.work.measure(device)?;
        active_with(device, &mut self.members, &measures)
            .for_each(|(member, measures)| member.review(measures, monitor));
        self.for_those(device, |member| member.inspection != Inspection::None, Self::inspect)?;
        self.for_those(device, |member| member.wants_polish, Self::polish).map(drop)
    }

    /// Tests the point that solves for the active set. The iterate stays as it is.
    fn polish(&mut self, device: &mut dyn Device) -> Result<()> {
        active(device, &mut self.members).for_each(|member| self.kkt.hand_over(member.place));
        let shifts = self.shifts(device);
        let points = self.work.polished_points(device, &mut self.kkt, &shifts)?;
        active_with(device, &mut self.members, points).for_each(|(member, point)| member.inspect_polished(point));
        Ok(())
    }

    fn inspect(&mut self, device: &mut dyn Device) -> Result<()> {
        let points = self.work.points(device)?;
        let needs_steps = active(device, &mut self.members).any(|member| member.inspection == Inspection::PointAndRays);
        let steps = if needs_steps { self.work.steps(device)? } else { vec![Default::default(); points.len()] };
        for (member, (point, step)) in active_with(device, &mut self.members, points.into_iter().zip(steps)) {
            member.inspect(point, step);
        }
        Ok(())
    }

    /// Factors, and solves for Mehrotra's step. A member whose factorization breaks down repeats that with larger shifts.
    fn predict_and_correct(&mut self, device: &mut dyn Device) -> Result<()> {
        let precision = device.info().precision;
        self.work.controls.write(device, self.members.iter().map(|member| member.controls(precision)))?;
        device.repeat(&[], |device| self.work.linearize(device))?;
        self.members.iter_mut().for_each(Member::begin_step);
        self.while_any(
            device,
            |member| member.stage == Stage::NeedsFactor,
            |this, device| {
                let shifts = this.shifts(device);
                let pivots = this.kkt.refactor(device, &shifts)?;
                let errors = match &this.work.embedding {
                    Some(embedding) => embedding.find_step(device, &this.work, &mut this.kkt)?,
                    None => this
                        .work
                        .predict(device, &mut this.kkt)
                        .and_then(|()| this.work.correct(device, &mut this.kkt))?,
                };
                for (member, (pivots, error)) in active_with(device, &mut this.members, pivots.into_iter().zip(errors))
                {
                    log::debug!("{pivots:?}, error {error:.1e}");
                    member.judge_step(pivots, error);
                }
                Ok(())
            },
        )
    }

    /// Adds Gondzio's correctors to the step while they lengthen it.
    fn improve_centrality(&mut self, device: &mut dyn Device) -> Result<()> {
        let longest = self.work.scalars.longest.read(device)?;
        for (member, longest) in active_with(device, &mut self.members, longest) {
            (member.longest, member.stage) = (longest, stage_at(longest));
        }
        self.work.keep_rows(device)?;
        for _ in 0..self.correctors {
            if !self.for_those(device, |member| member.stage == Stage::Short, Self::try_corrector)? {
                break;
            }
            self.keep_correctors(device)?;
        }
        Ok(())
    }

    fn try_corrector(&mut self, device: &mut dyn Device) -> Result<()> {
        let errors = self.work.correct_centrality(device, &mut self.kkt)?;
        let lengths = self.work.scalars.trial_longest.read(device)?;
        for (member, (error, trial)) in active_with(device, &mut self.members, errors.into_iter().zip(lengths)) {
            member.gain = (trial.primal - member.longest.primal) + (trial.dual - member.longest.dual);
            member.stage = if error <= CORRECTOR_ERROR && member.gain > 0.0 { Stage::Lengthened } else { Stage::Ready };
            member.longest = trial;
        }
        Ok(())
    }

    fn keep_correctors(&mut self, device: &mut dyn Device) -> Result<()> {
        let is_lengthened = |member: &Member| member.stage == Stage::Lengthened;
        let is_for_all = active(device, &mut self.members).all(|member| is_lengthened(member));
        self.for_those(device, is_lengthened, |Self { work, members, .. }, device| {
            match is_for_all {
                true => std::mem::swap(&mut work.step, &mut work.trial),
                false => device.copy(work.trial.all, work.step.all)?,
            }
            for member in active(device, members) {
                member.stage = if member.gain >= REQUIRED_GAIN { stage_at(member.longest) } else { Stage::Ready };
            }
            Ok(device.copy(work.scalars.trial_longest.vector(), work.scalars.longest.vector())?)
        })
        .map(drop)
    }

    fn advance(&mut self, device: &mut dyn Device) -> Result<()> {
        let lengths = match &self.work.embedding {
            Some(embedding) => embedding.advance(device, &self.work)?,
            None => self.work.advance(device)?,
        };
        for (member, Lengths { primal, dual }) in active_with(device, &mut self.members, lengths) {
            member.record.steps = [primal, dual];
            member.record.iterations += 1;
        }
        Ok(())
    }
}

fn stage_at(longest: Lengths) -> Stage {
    if longest.primal.min(longest.dual) < LONG_ENOUGH { Stage::Short } else { Stage::Ready }
}

/// The dearer a factorization is next to a solve, the more correctors pay. The times are those measured on a CPU, so
/// that all devices take the same path.
fn correctors(kkt: &Kkt, work: &Workspace) -> usize {
    /// That of the dense kernels alone.
    const FLOP_RATE: f64 = 4e10;
    const FACTOR_ENTRY_SECONDS: f64 = 4e-9;
    const SOLVE_ENTRY_SECONDS: f64 = 1e-9;
    /// For the vector work of a solve, in which this many of the Jacobian's entries count as one unknown.
    const UNKNOWN_SECONDS: f64 = 4e-8;
    const ENTRIES_PER_UNKNOWN: usize = 8;
    let cost = kkt.statistics().factor.map(|factor| factor.cost).unwrap_or_default();
    let unknowns = work.system.size() + work.system.jacobian_values.len / ENTRIES_PER_UNKNOWN;
    let factor = cost.flops / FLOP_RATE + cost.nonzeros as f64 * FACTOR_ENTRY_SECONDS;
    let solve = cost.nonzeros as f64 * SOLVE_ENTRY_SECONDS + unknowns as f64 * UNKNOWN_SECONDS;
    ((1.0 + (1.0 + factor / solve).log2()) as usize).min(MAX_CORRECTORS)
}
