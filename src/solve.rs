//! Runs a problem on the chosen device.

use std::ops::ControlFlow;
use std::time::Instant;

use pivotless_ipm::convex;

use crate::devices::{choose, with_device};
use crate::{Error, Problem, Progress, Report, Settings, Solution, Status};

impl Problem {
    /// Solves the problem.
    pub fn solve(&self, settings: &Settings) -> Result<Solution, Error> {
        self.solve_with(settings, |_| ControlFlow::Continue(()))
    }

    /// Solves the problem, and shows `monitor` each iteration. It may stop the solve, which is then
    /// [`Interrupted`](Status::Interrupted).
    pub fn solve_with(
        &self,
        settings: &Settings,
        mut monitor: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution, Error> {
        settings.validate()?;
        let start = Instant::now();
        let mut choices = choose(settings, self.nonzeros())?.into_iter().peekable();
        while let Some(choice) = choices.next() {
            let outcome = with_device(choice, settings, |device| {
                let solved = convex::solve(device, &[&self.program], &settings.for_method(start), &mut monitor);
                let (mut solutions, statistics) = solved.map_err(Error::from_method)?;
                Ok(Solution::new(solutions.remove(0), Report::new(device, &statistics)))
            });
            let failure = match outcome {
                Err(Error::Device(message)) if choices.peek().is_some() => message,
                Ok(Solution { status: Status::NumericalError, .. }) if choices.peek().is_some() => {
                    "a numerical error".into()
                }
                outcome => {
                    let mut solution = outcome?;
                    solution.report.seconds.solve = start.elapsed().as_secs_f64();
                    return Ok(solution);
                }
            };
            log::warn!("the {} backend failed ({failure}), so the CPU takes over", choice.0.name());
        }
        Err(Error::Device("there is no device to run on".into()))
    }
}
