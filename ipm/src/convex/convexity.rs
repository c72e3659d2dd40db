//! Whether a quadratic objective is convex, by the inertia of its Hessian.
//!
//! `Q` is scaled to a unit diagonal. If it is then diagonally dominant, it is positive semidefinite by Gershgorin's
//! theorem. Otherwise `Q + εI` is factored, and by Sylvester's law of inertia every pivot must be positive.

use std::sync::{Arc, PoisonError};

use pivotless_backend_api::{Device, Refactor};
use pivotless_model::{QuadraticProgram, columns};
use pivotless_sparse_ldl::{Lists, Options, Pattern, Symbolic};

use crate::error::unless_stopped;
use crate::{Result, Settings};

/// `ε`: how far below 0 rounded data may put an eigenvalue. Measured.
const SLACK: f64 = 1e-9;

/// Whether the objective curves the way that the program's sense needs, in the variables that are not fixed.
/// It may free whatever the device held.
pub fn is_convex(device: &mut dyn Device, program: &QuadraticProgram, settings: &Settings) -> Result<bool> {
    if program.hessian.nnz() == 0 {
        return Ok(true);
    }
    let (bounds, sign) = (&program.bounds, program.sense.sign());
    let is_unfixed: Vec<bool> = bounds.iter().map(|(lower, upper)| lower != upper).collect();
    let roots: Vec<f64> = program.hessian_diagonal().map(|value| (sign * value).sqrt()).collect();
    let (mut scaled, mut sums) = (Lists::with_capacity(roots.len(), program.hessian.nnz()), vec![0.0; roots.len()]);
    let mut is_indefinite = false;
    for (column, entries) in columns(&program.hessian).enumerate() {
        let entries = entries.filter(|&(row, value)| value != 0.0 && is_unfixed[row] && is_unfixed[column]);
        let below = entries.filter_map(|(row, value)| {
            // The root of a negative diagonal entry is a NaN.
            is_indefinite |= !(roots[row] > 0.0 && roots[column] > 0.0);
            let value = sign * value / roots[row] / roots[column];
            (row != column).then(|| {
                [column, row].into_iter().for_each(|end| sums[end] += value.abs());
                (row as u32, value)
            })
        });
        scaled.push([(column as u32, 1.0 + SLACK)].into_iter().chain(below));
    }
    if is_indefinite || sums.iter().all(|&sum| sum <= 1.0 + SLACK) {
        return Ok(!is_indefinite);
    }
    if settings.analyses.convex.lock().unwrap_or_else(PoisonError::into_inner).as_ref() == Some(&scaled) {
        return Ok(true);
    }

    let coupled = coupled_part(&scaled, &sums);
    let (rows, values): (Vec<u32>, Vec<f64>) = coupled.items().iter().copied().unzip();
    let mut options = Options::default();
    options.method = crate::kkt::ordering_for(device.info(), pivotless_sparse_ldl::Method::Amd);
    let pattern = Pattern::from_csc(coupled.starts(), &rows)?;
    let analyze = || Ok(Arc::new(Symbolic::analyze(pattern.clone(), &options)?));
    let symbolic = settings.analyses.hessians.get_or_make((pattern.clone(), options.method), analyze)?;
    device.set_alarm(&settings.alarm);
    device.reset(1)?;
    let (factor, values) = (device.factor(&symbolic, None)?, device.vector_from(&values)?);
    let (floor, counts) = (device.vector_from(&[SLACK / 4.0])?.at(0), device.vector(3)?);
    let outcome = device.refactor(factor, Refactor::new(values, floor, counts));
    // After the alarm either method ends at once.
    let was_stopped = unless_stopped(outcome.map_err(Into::into))?.is_none();
    let is_convex = !was_stopped && device.download(counts)? == [coupled.len() as f64, 0.0, 0.0];
    if is_convex && settings.keeps_setup {
        *settings.analyses.convex.lock().unwrap_or_else(PoisonError::into_inner) = Some(scaled);
    }
    Ok(was_stopped || is_convex)
}

/// The rows and columns that have more than their diagonal entry. `sums` has the sum of each one's other magnitudes.
fn coupled_part(matrix: &Lists<(u32, f64)>, sums: &[f64]) -> Lists<(u32, f64)> {
    let coupled: Vec<usize> = (0..matrix.len()).filter(|&column| sums[column] != 0.0).collect();
    let (mut places, mut part) = (vec![0; matrix.len()], Lists::with_capacity(coupled.len(), matrix.items().len()));
    (0u32..).zip(&coupled).for_each(|(place, &column)| places[column] = place);
    for column in coupled {
        let entries = matrix[column].iter().filter(|&&(_, value)| value != 0.0);
        part.push(entries.map(|&(row, value)| (places[row as usize], value)));
    }
    part
}
