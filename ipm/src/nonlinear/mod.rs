//! Nonconvex programs: the filter line search of Wächter and Biegler (2006), with an adaptive barrier.
//!
//! Each iteration takes a Newton step on the barrier problem (their equation 3)
//!
//! ```text
//! minimize φ(v) = f(x) − μ Σ ln t   subject to   c(x) − s = 0,
//! ```
//!
//! in which `t` is the distance from each bound, and stays positive. "W&B" in this module means that paper, and a
//! constant "as in Ipopt" has the default of its implementation.
//!
//! | module | its part |
//! |---|---|
//! | `setup`, `units` | scaling, and the first point |
//! | `measure`, `stopping`, `stalls` | the residuals, and when to end |
//! | `barrier` | the choice of `μ` |
//! | `regularization`, `direction` | a Newton step with the inertia of a minimum |
//! | `lbfgs` | what stands in for a Hessian that is not computed |
//! | `search`, `filter`, `trial`, `definitions` | its length |
//! | `restoration` | what happens when no length will do |

mod barrier;
mod definitions;
mod direction;
mod filter;
mod lbfgs;
mod measure;
mod member;
mod method;
mod regularization;
mod restoration;
mod search;
mod setup;
mod stalls;
mod stopping;
mod trial;
mod units;
mod workspace;

use std::time::Instant;

use pivotless_backend_api::{Device, DeviceInfo, require_host_memory};
use pivotless_model::{Functions, Instance, NonlinearProgram, Order};

use crate::error::unless_stopped;
use crate::{Monitor, Result, Run, Settings, Statistics, Test};
pub use lbfgs::Hessian;
use method::Method;
use setup::Setup;

/// What the host takes for each summand of a derivative, variable and row, to set a run up. Measured.
const BYTES_PER_SUMMAND: usize = 24;
/// So many of those take a noticeable time.
const LARGE: usize = 5_000_000;

/// Fails with the device's `Stopped` if the alarm rings before the program is differentiated.
fn functions_of<'a>(program: &'a NonlinearProgram, settings: &Settings) -> Result<Functions<'a>> {
    let is_exact =
        settings.hessian == Hessian::Exact || (settings.hessian == Hessian::Auto && !program.lacks_hessian());
    let order = if is_exact { Order::Second } else { Order::First };
    if !Functions::prepare(program, order, &settings.alarm)? {
        return Err(pivotless_backend_api::Error::Stopped.into());
    }
    let functions = Functions::up_to(program, order)?;
    may_go_on(&functions, settings)?;
    Ok(functions)
}

fn size(functions: &Functions) -> usize {
    let summands: usize = [Order::Values, Order::First, Order::Second].map(|it| functions.summands(it)).iter().sum();
    summands + 4 * (functions.program().variables() + functions.program().rows())
}

/// Stands between the stages of a set-up. It fails if memory is short, or if the alarm rings and the problem is so
/// large that even a test of its start would take long.
fn may_go_on(functions: &Functions, settings: &Settings) -> pivotless_backend_api::Result<()> {
    if size(functions) > LARGE && settings.alarm.rings() {
        return Err(pivotless_backend_api::Error::Stopped);
    }
    require_host_memory(size(functions), BYTES_PER_SUMMAND)
}

/// Orders a program's KKT matrix on the host, for later runs to find in the settings' analyses.
pub fn analyze(
    device: &DeviceInfo,
    program: &NonlinearProgram,
    instance: &Instance,
    settings: &Settings,
) -> Result<Statistics> {
    let functions = functions_of(program, settings)?;
    let mut start = Setup::new(&functions, instance.into(), settings)?.1;
    may_go_on(&functions, settings)?;
    let structure = start.structure(&functions);
    crate::kkt::analyze(device, &structure, settings).map(|(_, statistics)| statistics)
}

/// One member of a batch.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    /// Its numbers.
    pub instance: &'a Instance,
    /// What decides whether a point is optimal, if the program stands for another.
    pub test: Option<&'a Test<'a>>,
}

impl<'a> From<&'a Instance> for Task<'a> {
    fn from(instance: &'a Instance) -> Self {
        Self { instance, test: None }
    }
}

/// Runs the method once on instances of one program. It frees whatever the device held.
pub fn solve(
    device: &mut dyn Device,
    program: &NonlinearProgram,
    tasks: &[Task],
    settings: &Settings,
    monitor: &mut Monitor,
) -> Result<Run> {
    if tasks.is_empty() {
        return Ok(Run::default());
    }
    let start = Instant::now();
    let mut functions = functions_of(program, settings)?.without_offset();
    let (setups, starts): (Vec<_>, Vec<_>) =
        tasks.iter().map(|&task| Setup::new(&functions, task, settings)).collect::<Result<_>>()?;
    let Some(mut method) = unless_stopped(Method::new(device, &mut functions, &setups, starts, settings, start))?
    else {
        may_go_on(&functions, settings)?;
        let answers = setups.iter().map(|setup| setup.unsolved(&functions, settings));
        return Ok(Run { answers: answers.collect(), statistics: Statistics::default() });
    };
    method.run(device, monitor)?;
    Ok(method.finish())
}
