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
mod search;
mod setup;
mod workspace;

use pivotless_backend_api::Device;
use pivotless_model::{Instance, NonlinearProgram};

use crate::{Monitor, Result, Settings, Solution, Statistics};

/// Solves a batch of instances of one program. It frees whatever the device held.
pub fn solve(
    device: &mut dyn Device,
    program: &NonlinearProgram,
    instances: &[&Instance],
    settings: &Settings,
    monitor: &mut Monitor,
) -> Result<(Vec<Solution>, Statistics)> {
    if instances.is_empty() {
        Ok(Default::default())
    } else {
        method::run(device, program, instances, settings, monitor)
    }
}
