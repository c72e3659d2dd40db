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
//! | `search`, `filter`, `trial` | its length |
//! | `restoration` | what happens when no length will do |

mod barrier;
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

use pivotless_backend_api::{Device, DeviceInfo};
use pivotless_model::{Functions, Instance, NonlinearProgram, Order};

use crate::error::unless_stopped;
use crate::{Monitor, Result, Run, Settings, Statistics};
pub use lbfgs::Hessian;
use method::Method;
use setup::Setup;

fn functions_of<'a>(program: &'a NonlinearProgram, settings: &Settings) -> Result<Functions<'a>> {
    let is_exact =
        settings.hessian == Hessian::Exact || (settings.hessian == Hessian::Auto && !program.lacks_hessian());
    Ok(Functions::up_to(program, if is_exact { Order::Second } else { Order::First })?)
}

/// Orders a program's KKT matrix on the host, for later runs to find in the settings' analyses.
pub fn analyze(
    device: &DeviceInfo,
    program: &NonlinearProgram,
    instance: &Instance,
    settings: &Settings,
) -> Result<Statistics> {
    let functions = functions_of(program, settings)?;
    let structure = Setup::new(&functions, instance, settings)?.1.structure(&functions);
    crate::kkt::analyze(device, &structure, settings).map(|(_, statistics)| statistics)
}

/// Runs the method once on instances of one program. It frees whatever the device held.
pub fn solve(
    device: &mut dyn Device,
    program: &NonlinearProgram,
    instances: &[&Instance],
    settings: &Settings,
    monitor: &mut Monitor,
) -> Result<Run> {
    if instances.is_empty() {
        return Ok(Run::default());
    }
    let start = Instant::now();
    let mut functions = functions_of(program, settings)?.without_offset();
    let (setups, starts): (Vec<_>, Vec<_>) =
        instances.iter().map(|instance| Setup::new(&functions, instance, settings)).collect::<Result<_>>()?;
    let Some(mut method) = unless_stopped(Method::new(device, &mut functions, &setups, starts, settings, start))?
    else {
        let answers = setups.iter().map(|setup| setup.unsolved(&functions, settings));
        return Ok(Run { answers: answers.collect(), statistics: Statistics::default() });
    };
    method.run(device, monitor)?;
    Ok(method.finish())
}
