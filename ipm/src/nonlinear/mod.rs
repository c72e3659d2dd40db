//! Nonconvex programs: a filter line search after Wächter and Biegler, with an adaptive barrier.
//!
//! Inertia is read from the signs of D, and corrected by regularization. Feasibility restoration runs through the same
//! loop: it minimizes the squared violation, which changes only a few scalars of the Newton system.

mod barrier;
mod direction;
mod filter;
mod inertia;
mod measure;
mod member;
mod method;
mod rescue;
mod search;
mod setup;
mod workspace;

use pivotless_backend_api::Device;
use pivotless_model::{Instance, NonlinearProgram};

use crate::{Monitor, Progress, Result, Settings, Solution, Statistics};

/// Solves a batch of instances of one program. It frees whatever the device held.
pub fn solve(
    device: &mut dyn Device,
    program: &NonlinearProgram,
    instances: &[&Instance],
    settings: &Settings,
    monitor: &mut Monitor,
) -> Result<(Vec<Solution>, Statistics)> {
    if instances.is_empty() {
        return Ok(Default::default());
    }
    let (mut solutions, mut statistics) =
        method::run(device, program, instances, (settings, Caution::default()), monitor)?;
    for (member, (solution, instance)) in solutions.iter_mut().zip(instances).enumerate() {
        let mut monitor = |progress: &Progress| monitor(&Progress { member, ..*progress });
        statistics.add(&rescue::rescue(device, (program, instance), solution, settings, &mut monitor)?);
    }
    Ok((solutions, statistics))
}

/// How far a run trusts its steps.
#[derive(Clone, Copy, Debug, Default)]
struct Caution {
    /// Whether steps that the line search cuts are damped, and large multipliers are regularized.
    damps: bool,
    /// Whether no side gives way. Along a long chain of sides, what each gives can add up to another problem.
    holds_sides: bool,
}
