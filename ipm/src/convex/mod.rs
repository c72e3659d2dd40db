//! Linear and convex quadratic programs: Mehrotra's predictor-corrector with Gondzio's correctors.
//!
//! Each step solves a proximal subproblem centred at the present point, so regularization slows a step a little but
//! biases no answer.

mod auxiliary;
mod convexity;
mod measure;
mod member;
mod method;
mod rescue;
mod scaling;
mod start;
mod step;
mod warm;
mod workspace;

use pivotless_backend_api::Device;
use pivotless_model::{Point, QuadraticProgram, Residuals};

use crate::{Error, Monitor, Result, Settings, Solution, Statistics};
pub use convexity::is_convex;
pub use member::ray_tolerance;

/// Judges a point by the user's program, which a reduced one may stand for: its residuals, and its local error.
pub type Test<'a> = dyn Fn(&Point) -> (Residuals, f64) + 'a;

/// One member of a batch.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    /// What is solved.
    pub program: &'a QuadraticProgram,
    /// The solution of a similar program.
    pub start: Option<&'a Point>,
    /// What stands in for the program's own test.
    pub test: Option<&'a Test<'a>>,
}

impl<'a> From<&'a QuadraticProgram> for Task<'a> {
    fn from(program: &'a QuadraticProgram) -> Self {
        Self { program, start: None, test: None }
    }
}

/// Solves a batch of programs whose matrices have one pattern. It frees whatever the device held.
pub fn solve(
    device: &mut dyn Device,
    tasks: &[Task],
    settings: &Settings,
    monitor: &mut Monitor,
) -> Result<(Vec<Solution>, Statistics)> {
    let Some(first) = tasks.first() else { return Ok(Default::default()) };
    for task in tasks {
        task.program.validate()?;
        if !task.program.has_pattern_of(first.program) {
            return Err(Error::Unsuitable("the problems of a batch must have one pattern".into()));
        }
    }
    let (endings, statistics) = method::run(device, tasks, settings, monitor)?;
    let form = statistics.factor.map(|factor| factor.form);
    let mut rescue = rescue::Rescue { device, settings, monitor, statistics, form };
    let solutions = tasks.iter().zip(endings).enumerate();
    let solutions = solutions.map(|(member, (&task, ending))| rescue.settle(member, task, ending));
    Ok((solutions.collect::<Result<_>>()?, rescue.statistics))
}
