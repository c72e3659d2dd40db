//! Whether a quadratic objective is convex, by the inertia of its Hessian.
//!
//! `Q` is scaled to a unit diagonal. If it is then diagonally dominant, it is positive semidefinite by Gershgorin's
//! theorem. Otherwise `Q + εI` is factored, and by Sylvester's law of inertia every pivot must be positive.

use std::sync::Arc;

use pivotless_backend_api::{Device, Refactor};
use pivotless_model::QuadraticProgram;
use pivotless_sparse_ldl::{Lists, Options, Pattern, Symbolic};

use crate::error::unless_stopped;
use crate::{Result, Settings};

/// `ε`: how far below 0 rounded data may put an eigenvalue. Measured.
const SLACK: f64 = 1e-9;

/// Whether the objective curves the way that the program's sense needs, in the variables that are not fixed.
/// It frees whatever the device held.
pub fn is_convex(device: &mut dyn Device, program: &QuadraticProgram, settings: &Settings) -> Result<bool> {
    if program.hessian.nnz() == 0 {
        return Ok(true);
    }
    let is_unfixed = |index: u32| program.bounds.lower[index as usize] != program.bounds.upper[index as usize];
    let entries: Vec<_> = program
        .hessian
        .iter()
        .filter(|&(&value, (row, column))| value != 0.0 && is_unfixed(row) && is_unfixed(column))
        .collect();
    let entries = entries.iter().copied();
    let mut diagonal = vec![0.0f64; program.cost.len()];
    entries
        .clone()
        .filter(|(_, (row, column))| row == column)
        .for_each(|(value, (row, _))| diagonal[row as usize] = program.sense.sign() * value);
    if entries.clone().any(|(_, (row, column))| diagonal[row as usize].min(diagonal[column as usize]) <= 0.0) {
        return Ok(false);
    }
    let scaled = entries.filter(|(_, (row, column))| row != column).map(|(value, (row, column))| {
        (
            column as usize,
            (row, program.sense.sign() * value / diagonal[row as usize].sqrt() / diagonal[column as usize].sqrt()),
        )
    });
    let mut sums = vec![0.0; diagonal.len()];
    scaled
        .clone()
        .for_each(|(column, (row, value))| [column, row as usize].into_iter().for_each(|end| sums[end] += value.abs()));
    if sums.iter().all(|&sum| sum <= 1.0 + SLACK) {
        return Ok(true);
    }

    let columns = Lists::bucket(
        diagonal.len(),
        (0..diagonal.len()).map(|column| (column, (column as u32, 1.0 + SLACK))).chain(scaled),
    );
    let (rows, values): (Vec<u32>, Vec<f64>) = columns.items().iter().copied().unzip();
    let mut options = Options::default();
    options.method = crate::kkt::ordering_for(device.info(), pivotless_sparse_ldl::Method::Amd);
    let pattern = Pattern::from_csc(columns.starts(), &rows)?;
    let analyze = || Ok(Arc::new(Symbolic::analyze(pattern.clone(), &options)?));
    let symbolic = settings.analyses.hessians.get_or_make((pattern.clone(), options.method), analyze)?;
    device.set_alarm(&settings.alarm);
    device.reset(1)?;
    let (factor, values) = (device.factor(&symbolic, None)?, device.vector_from(&values)?);
    let (floor, counts) = (device.vector_from(&[SLACK / 4.0])?.at(0), device.vector(3)?);
    let outcome = device.refactor(factor, Refactor::new(values, floor, counts));
    // After the alarm either method ends at once.
    let was_stopped = unless_stopped(outcome.map_err(Into::into))?.is_none();
    Ok(was_stopped || device.download(counts)? == [diagonal.len() as f64, 0.0, 0.0])
}
