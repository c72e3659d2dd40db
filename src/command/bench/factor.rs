//! Times the factorization alone, on the pattern of a problem's KKT matrix.

use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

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
    let timing =
        pool.get(pool.first()).and_then(|opened| opened.with(|device| timing::time(device, &symbolic, PERIOD)));
    let Timing { refactor, solve, is_right } = timing.map_err(Error::from_device)?;
    Ok(json!({
        "status": if is_right { "timed" } else { "numerical_error" },
        "problem": {"nonzeros": problem.nonzeros()},
        "factor": {"rows": symbolic.size(), "nonzeros": symbolic.cost().nonzeros, "flops": symbolic.cost().flops},
        "seconds": {"refactor": refactor, "substitute": solve},
    }))
}
