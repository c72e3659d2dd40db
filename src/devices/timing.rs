//! Times a device's factorization.
//!
//! With static pivots the time does not depend on the values. Those here make the matrix diagonally dominant, so
//! that the answer can be checked without refinement.

use std::sync::Arc;
use std::time::{Duration, Instant};

use pivotless_backend_api::{Device, Error, Refactor, Result};
use pivotless_sparse_ldl::{Lists, Options, Pattern, Symbolic};

use super::prediction::Workload;

/// Each time is the best of at least this many runs.
const RUNS: usize = 3;
const MAX_ERROR: f64 = 1e-6;
/// The rows of the dense matrix that shows a GPU's speed.
const PROBE_SIZE: u32 = 1500;

pub(crate) struct Timing {
    /// The seconds of a refactorization and of a solve.
    pub refactor: f64,
    pub solve: f64,
    pub is_right: bool,
}

/// Repeats each of the two for at least a `period`. It frees whatever the device held.
pub(crate) fn time(device: &mut dyn Device, symbolic: &Arc<Symbolic>, period: Duration) -> Result<Timing> {
    let (entries, mut degrees) = (symbolic.pattern().columns().pairs(), vec![0.0; symbolic.size()]);
    for (column, &row) in entries.clone().filter(|&(column, &row)| column != row as usize) {
        [column, row as usize].into_iter().for_each(|end| degrees[end] += 1.0);
    }
    let values: Vec<f64> =
        entries.map(|(column, &row)| if column == row as usize { degrees[column] + 1.0 } else { -1.0 }).collect();
    // An alarm that an earlier solve left behind must not cut a run short.
    device.set_alarm(&Default::default());
    device.reset(1)?;
    let (factor, values) = (device.factor(symbolic, None)?, device.vector_from(&values)?);
    // There are three counts of pivots: positive, negative and replaced.
    let (floor, counts, x) = (device.vector(1)?.at(0), device.vector(3)?, device.vector(symbolic.size())?);
    let mut fastest = |work: &dyn Fn(&mut dyn Device) -> Result<()>| {
        let (begin, mut times) = (Instant::now(), Vec::new());
        while times.len() < RUNS || begin.elapsed() < period {
            let start = Instant::now();
            work(device).and_then(|()| device.download(counts))?;
            times.push(start.elapsed().as_secs_f64());
        }
        Result::Ok(times.into_iter().fold(f64::INFINITY, f64::min))
    };
    let refactor = fastest(&|device| device.refactor(factor, Refactor::new(values, floor, counts)))?;
    let solve = fastest(&|device| device.map(x.len, |k| k.store(x, 1.0)).and_then(|()| device.solve(factor, x)))?;
    Ok(Timing { refactor, solve, is_right: device.download(x)?.iter().all(|value| (value - 1.0).abs() <= MAX_ERROR) })
}

/// What a device took for an iteration's factorization and solves, on a workload.
#[derive(Clone, Copy, Debug)]
pub(super) struct Probe {
    pub work: Workload,
    pub seconds: f64,
}

pub(super) fn probe(device: &mut dyn Device) -> Result<Probe> {
    /// An iteration has about this many solves.
    const SOLVES: f64 = 5.0;
    let (mut columns, mut options) = (Lists::default(), Options::default());
    (0..PROBE_SIZE).for_each(|column| columns.push(column..PROBE_SIZE));
    // That ordering suits every backend.
    options.method = pivotless_sparse_ldl::Method::Metis;
    let symbolic = Pattern::new(columns).and_then(|pattern| Symbolic::analyze(pattern, &options));
    let symbolic = Arc::new(symbolic.map_err(|error| Error::Unavailable(error.to_string()))?);
    match time(device, &symbolic, Duration::ZERO)? {
        Timing { refactor, solve, is_right: true } => {
            Ok(Probe { work: Workload::new(symbolic.cost(), 1), seconds: refactor + SOLVES * solve })
        }
        _ => Err(Error::Driver("it solved a trial system wrongly".into())),
    }
}
