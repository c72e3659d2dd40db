//! What both methods keep for each problem of a batch: its iterations, its best point, and why it ended.

use pivotless_model::Residuals;

use crate::{Answer, Candidate, Limit, Monitor, Outcome, Progress, Settings};

#[derive(Default)]
pub(crate) struct Record {
    /// `None` while the problem is being solved.
    pub outcome: Option<Outcome>,
    pub iterations: usize,
    pub restorations: usize,
    /// The primal and dual lengths of the last step.
    pub steps: [f64; 2],
    pub best: Option<Candidate>,
}

impl Record {
    pub fn is_running(&self) -> bool {
        self.outcome.is_none()
    }

    /// Ends the problem if there is a reason to, and it has not ended for another.
    pub fn end(&mut self, reason: Option<Outcome>) {
        self.outcome = self.outcome.take().or(reason);
    }

    /// Shows the present point to the caller, who may stop the problem.
    pub fn show(&self, monitor: &mut Monitor, member: usize, estimate: Estimate) -> Option<Outcome> {
        let Estimate { objective, residuals, barrier } = estimate;
        let progress =
            Progress { member, iteration: self.iterations, objective, residuals, barrier, steps: self.steps };
        monitor(&progress).is_break().then_some(Outcome::Stopped(Limit::Interrupt))
    }

    /// The limit, if any, that forbids another iteration.
    pub fn limit(&self, settings: &Settings) -> Option<Outcome> {
        let is_over = self.iterations >= settings.max_iterations;
        settings.alarm_limit().or(is_over.then_some(Limit::Iterations)).map(Outcome::Stopped)
    }

    /// The final test: ends the problem if a tested point is optimal. It keeps the best point in any case.
    pub fn consider(&mut self, candidate: Candidate, settings: &Settings) {
        log::debug!("tested {:?}", candidate.assessment);
        let distance = settings.distance(&candidate.assessment);
        if self.best.as_ref().is_none_or(|best| distance < settings.distance(&best.assessment)) {
            self.best = Some(candidate);
        }
        if distance <= 1.0 {
            self.outcome = Some(Outcome::Optimal);
        }
    }

    /// `start` stands in where the alarm rang before any point was tested.
    pub fn finish(self, settings: &Settings, is_acceptable: bool, start: impl FnOnce() -> Candidate) -> Answer {
        let outcome = match self.outcome {
            Some(Outcome::Stalled) if is_acceptable => Outcome::Acceptable,
            Some(outcome) => outcome,
            None => Outcome::Stopped(settings.alarm_limit().unwrap_or(Limit::Time)),
        };
        let best = self.best.unwrap_or_else(start);
        Answer { outcome, best, doubt: None, iterations: self.iterations, restorations: self.restorations }
    }
}

/// The present point as the device sees it, without a download.
#[derive(Clone, Copy)]
pub(crate) struct Estimate {
    /// In the user's units.
    pub objective: f64,
    pub residuals: Residuals,
    pub barrier: f64,
}
