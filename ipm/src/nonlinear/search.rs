//! The line search, for all members of a batch at once.

use pivotless_backend_api::Device;

use super::direction::Direction;
use super::filter::Origin;
use super::measure::Merit;
use super::method::Method;
use crate::Result;
use crate::batch::{active, only};

/// A step of which less than this share could be used makes the next one more cautious.
const USELESS: f64 = 1e-6;
/// The multipliers of the sides step at most this many times as far as the values, or they swell while those stand.
const DUAL_LEAD: f64 = 10.0;
const MAX_CORRECTIONS: usize = 4;
/// Corrections go on while each cuts the violation to this share.
const CORRECTION_GAIN: f64 = 0.99;
/// The smallest relative change of the point that is ever tried.
const SHORTEST: f64 = 1e-14;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    Trying,
    /// The step passed, or is taken because nothing better can be done.
    Approved,
    Forced,
    Failed,
}

#[derive(Clone, Copy, Debug)]
struct Search {
    stage: Stage,
    origin: Origin,
    direction: Direction,
    length: f64,
    trial: Merit,
}

impl Method<'_> {
    /// Moves each active member along its step, or sends it into restoration.
    pub(super) fn search(&mut self, device: &mut dyn Device) -> Result<()> {
        let mut searches: Vec<Search> =
            (0..self.members.len()).map(|index| self.begin(index, Direction::default())).collect();
        self.first_trial(device, &mut searches)?;
        // Mehrotra's term may spoil the descent that the plain step has.
        let spoilt: Vec<bool> = searches
            .iter()
            .zip(&self.members)
            .map(|(search, member)| search.stage == Stage::Trying && member.corrector > 0.0)
            .collect();
        only(
            device,
            |index| spoilt[index],
            |device| {
                active(device).into_iter().for_each(|index| self.members[index].corrector = 0.0);
                self.write_controls(device)?;
                self.work.centre(device, &mut self.kkt)?;
                self.first_trial(device, &mut searches)
            },
        )?;
        self.correct(device, &mut searches)?;
        while self.backtrack(device, &mut searches)? {}

        let failed: Vec<bool> = searches
            .iter()
            .zip(&self.members)
            .map(|(search, member)| search.stage == Stage::Failed || member.needs_restoration())
            .collect();
        only(
            device,
            |index| !failed[index],
            |device| {
                for index in active(device) {
                    let Search { stage, origin, direction, length, trial } = searches[index];
                    if length * direction.size < SHORTEST && direction.size > 1e-8
                        || length < USELESS * direction.primal
                    {
                        self.members[index].inertia.distrust();
                    }
                    if self.members[index].restoration.is_some() || self.members[index].caution.damps {
                        self.members[index].inertia.damp(length / direction.primal);
                    }
                    self.members[index].note_stride(length * direction.size);
                    self.members[index].take(&origin, trial, [length, direction.dual], stage == Stage::Forced);
                }
                Ok(self.work.accept(
                    device,
                    searches.iter().map(|search| [search.length, search.direction.dual.min(DUAL_LEAD * search.length)]),
                )?)
            },
        )?;
        only(
            device,
            |index| failed[index],
            |device| {
                active(device)
                    .into_iter()
                    .for_each(|index| self.members[index].begin_restoration(&searches[index].origin));
                self.write_controls(device)?;
                Ok(self.work.restart(device)?)
            },
        )?;
        Ok(())
    }

    fn begin(&self, index: usize, direction: Direction) -> Search {
        let member = &self.members[index];
        Search {
            stage: Stage::Trying,
            origin: member.origin(&direction),
            direction,
            length: direction.primal,
            trial: member.merit,
        }
    }

    fn first_trial(&mut self, device: &mut dyn Device, searches: &mut [Search]) -> Result<()> {
        let directions = self.work.direction(device, self.work.step)?;
        active(device).into_iter().for_each(|index| searches[index] = self.begin(index, directions[index]));
        self.try_lengths(device, searches)?;
        let negligible = 10.0 * device.info().precision.epsilon;
        for search in searches
            .iter_mut()
            .filter(|search| search.direction.size < negligible && search.trial.objective.is_finite())
        {
            search.stage = Stage::Forced;
        }
        Ok(())
    }

    fn try_lengths(&self, device: &mut dyn Device, searches: &mut [Search]) -> Result<()> {
        let merits = self.work.try_step(
            device,
            self.work.step,
            &searches.iter().map(|search| search.length).collect::<Vec<_>>(),
        )?;
        for index in active(device) {
            let search = &mut searches[index];
            search.trial = merits[index];
            log::trace!(
                "trial {:.2e} {:?} from {:?}",
                search.length,
                self.members[index].pair(&search.trial),
                search.origin
            );
            if search.stage == Stage::Trying
                && self.members[index].accepts(&search.origin, &search.trial, search.length)
            {
                search.stage = Stage::Approved;
            }
        }
        Ok(())
    }

    /// Where the full step failed and raised the violation, adds steps that take the rows' curvature into account.
    fn correct(&mut self, device: &mut dyn Device, searches: &mut [Search]) -> Result<()> {
        let wants = |(search, member): (&Search, &super::member::Member)| {
            search.stage == Stage::Trying
                && member.restoration.is_none()
                && search.trial.violation >= search.origin.pair.violation
                && search.trial.violation.is_finite()
                && search.trial.violation > 0.0
        };
        let mut going: Vec<bool> = searches.iter().zip(&self.members).map(wants).collect();
        let (mut lengths, mut violations): (Vec<f64>, Vec<f64>) =
            searches.iter().map(|search| (search.length, search.trial.violation)).unzip();
        for _ in 0..MAX_CORRECTIONS {
            let chosen = going.clone();
            only(
                device,
                |index| chosen[index],
                |device| {
                    let directions = self.work.correct(device, &mut self.kkt, &lengths)?;
                    lengths = directions.iter().map(|direction| direction.primal).collect();
                    let merits = self.work.try_step(device, self.work.other, &lengths)?;
                    for index in active(device) {
                        let (search, trial) = (&mut searches[index], merits[index]);
                        if self.members[index].accepts(&search.origin, &trial, search.length) {
                            *search = Search {
                                stage: Stage::Approved,
                                direction: directions[index],
                                length: lengths[index],
                                trial,
                                ..*search
                            };
                        }
                        going[index] =
                            search.stage == Stage::Trying && trial.violation <= CORRECTION_GAIN * violations[index];
                        violations[index] = trial.violation;
                    }
                    only(
                        device,
                        |index| searches[index].stage == Stage::Approved,
                        |device| Ok(device.copy(self.work.other.newton, self.work.step.newton)?),
                    )
                },
            )?;
        }
        Ok(())
    }

    /// Halves the steps that have not passed, and tries them. Returns whether there were any.
    fn backtrack(&self, device: &mut dyn Device, searches: &mut [Search]) -> Result<bool> {
        let mut again = vec![false; searches.len()];
        for index in active(device) {
            let (search, member) = (&mut searches[index], &self.members[index]);
            let is_defined = (search.trial.objective + search.trial.violation).is_finite();
            if search.stage != Stage::Trying && (search.stage != Stage::Forced || is_defined || search.length == 0.0) {
                continue;
            }
            search.length /= 2.0;
            again[index] = true;
            let restores = member.restoration.is_none() && !member.is_feasible();
            let shortest = if restores { search.origin.shortest() } else { 0.0 };
            if search.length >= shortest && search.length * search.direction.size >= SHORTEST {
            } else if restores {
                (search.stage, again[index]) = (Stage::Failed, false);
            } else {
                (search.stage, search.length) = (Stage::Forced, 0.0);
            }
        }
        Ok(only(device, |index| again[index], |device| self.try_lengths(device, searches))?.is_some())
    }
}
