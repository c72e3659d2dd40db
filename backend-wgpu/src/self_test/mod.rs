//! Checks a driver on what the shaders rely on, so that one that computes wrongly is refused and gives no answer.

mod factorization;
mod functions;
mod primitives;
#[cfg(test)]
mod tests;

use std::sync::{Mutex, PoisonError};

use pivotless_backend_api::{Error, Precision, Result};

use crate::Adapter;
use crate::gpu::Gpu;

/// The adapters that have passed in this process, each with the precision that it passed in.
static PASSED: Mutex<Vec<(wgpu::AdapterInfo, Precision)>> = Mutex::new(Vec::new());

/// Refuses an adapter that fails. One that has passed is not tested again.
pub(crate) fn run_once(adapter: &Adapter, gpu: &mut Gpu) -> Result<()> {
    let (passed, identity) =
        (|| PASSED.lock().unwrap_or_else(PoisonError::into_inner), (adapter.info.clone(), gpu.precision));
    if !passed().contains(&identity) {
        gpu.unlimited(run).map_err(|error| match error {
            Error::Driver(fault) => Error::Unavailable(format!(
                "{} failed the self-test in {}, so it is not used: {fault}",
                adapter.name(),
                identity.1.name
            )),
            other => other,
        })?;
        passed().push(identity);
    }
    Ok(())
}

/// A wrong result is an [`Error::Driver`] that names it.
fn run(gpu: &mut Gpu) -> Result<()> {
    primitives::check(gpu)?;
    functions::check(gpu)?;
    factorization::check(gpu)
}

/// What a result should be.
#[derive(Clone, Copy)]
struct Expected {
    value: f64,
    margin: f64,
}

impl Expected {
    fn exactly(value: f64) -> Self {
        Self { value, margin: 0.0 }
    }

    /// Within some roundings. Past the range it is an infinity, and near zero a device may flush its last digits.
    fn rounded(value: f64, roundings: f64, precision: Precision) -> Self {
        match value.abs() > precision.max {
            true => Self::exactly(value * f64::INFINITY),
            false => Self { value, margin: roundings * (precision.epsilon * value.abs() + 4.0 / precision.max) },
        }
    }

    fn check(self, what: &str, found: f64) -> Result<()> {
        match found == self.value || (found - self.value).abs() <= self.margin {
            true => Ok(()),
            false => Err(Error::Driver(format!("{what} is {found:e} and not {:e}", self.value))),
        }
    }
}

/// A sequence that fills the interval from 0 to 1 evenly, with all its digits in use. Each `step` gives another.
fn fraction(index: usize, step: f64) -> f64 {
    ((index + 1) as f64 * step.sqrt()).fract()
}
