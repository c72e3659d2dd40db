//! Times the factorization alone, on the pattern of a problem's KKT matrix.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

use pivotless_backend_api::Device;
use serde_json::{Value, json};

use crate::devices::Pool;
use crate::devices::timing::{self, Timing};
use crate::driver::{self, Presolve};
use crate::{Error, Problem, Settings};

/// Each of the two is repeated for at least this long.
const PERIOD: Duration = Duration::from_millis(500);

pub fn time(input: &Path, settings: &Settings) -> Result<Value, Error> {
    let (problem, mut pool) = (Problem::read(input)?, Pool::new(settings)?);
    // A solve of no iterations leaves its ordering behind.
    let method = pivotless_ipm::Settings { max_iterations: 0, ..settings.for_method(Instant::now()) };
    let mut solutions =
        driver::solve(&mut pool, &[&problem], &method, Presolve::Skipped, &mut |_| ControlFlow::Continue(()))?;
    if let Some(error) = solutions.remove(0).error {
        return Err(Error::from_method(error));
    }
    let Some(symbolic) = method.analyses.latest().filter(|_| !method.alarm.rings()) else {
        return Ok(json!({"status": "time_limit"}));
    };
    let measure = |device: &mut dyn Device| {
        let before = device.shader_seconds();
        timing::time(device, &symbolic, PERIOD).map(|timing| (timing, since(&before, device.shader_seconds())))
    };
    let (Timing { refactor, solve, is_right }, shaders) =
        pool.get(pool.first()).and_then(|opened| measure(opened.device())).map_err(Error::from_device)?;
    Ok(json!({
        "status": if is_right { "timed" } else { "numerical_error" },
        "problem": {"nonzeros": problem.nonzeros()},
        "factor": {"rows": symbolic.size(), "nonzeros": symbolic.cost().nonzeros, "flops": symbolic.cost().flops},
        "seconds": {"refactor": refactor, "substitute": solve},
        "shaders": shaders,
    }))
}

/// Each shader's seconds between two readings.
fn since(before: &[(&str, f64)], after: Vec<(&'static str, f64)>) -> BTreeMap<&'static str, f64> {
    let earlier = |name: &str| before.iter().find(|(known, _)| *known == name).map_or(0.0, |&(_, seconds)| seconds);
    after.into_iter().map(|(name, seconds)| (name, seconds - earlier(name))).collect()
}
