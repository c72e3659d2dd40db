//! A small factorization and a solve, with small fronts under a wide one, so that each of their shaders runs.

use std::sync::Arc;

use pivotless_backend_api::{Error, FactorPrecision, Precision, Result};
use pivotless_sparse_ldl::{Lists, Method, Options, Pattern, Symbolic};

use super::{Expected, fraction};
use crate::Products;
use crate::gpu::Gpu;
use crate::ldl::Ldl;

/// The rows that each touch the next one and a few of the dense block's.
const SPARSE: usize = 24;
/// The dense block is too large for one workgroup.
const DENSE: usize = 260;
const SIZE: usize = SPARSE + DENSE;
/// The diagonal dominates, so a solve loses little more than its sums do.
const ROUNDINGS: f64 = 256.0;

fn rows(column: usize) -> impl Iterator<Item = usize> {
    let is_linked = move |row: usize| row <= column + column % 4 / 2 || (row >= SPARSE && row % 32 == column);
    (column..SIZE).filter(move |&row| column >= SPARSE || is_linked(row))
}

fn is_positive(row: usize) -> bool {
    row % 3 != 1
}

fn entry(row: usize, column: usize) -> f64 {
    match row == column {
        true => SIZE as f64 * if is_positive(row) { 1.0 } else { -1.0 },
        false => fraction(row * SIZE + column, 0.618) - 0.5,
    }
}

fn analyze() -> std::result::Result<Symbolic, pivotless_sparse_ldl::Error> {
    let (mut columns, mut options) = (Lists::default(), Options::default());
    (0..SIZE).for_each(|column| columns.push(rows(column).map(|row| row as u32)));
    options.method = Method::Amd;
    Symbolic::analyze(Pattern::new(columns)?, &options)
}

/// A card with slow `f64` sums the tiles of large factorizations in pairs, which a compiler could simplify.
pub(super) fn check(gpu: &mut Gpu) -> Result<()> {
    check_once(gpu, gpu.precision)?;
    if gpu.has_slow_f64 && gpu.precision == Precision::F64 {
        gpu.options.products = Some(Products::Pairs);
        check_once(gpu, Precision::F32X2)?;
    }
    Ok(())
}

fn check_once(gpu: &mut Gpu, precision: Precision) -> Result<()> {
    let solution: Vec<f64> = (0..SIZE).map(|row| 1.0 + fraction(row, 0.707)).collect();
    let (mut matrix, mut rhs) = (Vec::new(), vec![0.0; SIZE]);
    for (row, column) in (0..SIZE).flat_map(|column| rows(column).map(move |row| (row, column))) {
        matrix.push(entry(row, column));
        rhs[row] += entry(row, column) * solution[column];
        rhs[column] += if row == column { 0.0 } else { entry(row, column) * solution[row] };
    }
    let symbolic = analyze().map_err(|error| Error::Unavailable(error.to_string()))?;
    let ldl = Ldl::new(gpu, &Arc::new(symbolic), None)?;
    let (values, vector, floor, counts) =
        (gpu.push_reals(matrix.len())?, gpu.push_reals(SIZE)?, gpu.push_reals(1)?, gpu.push_reals(3)?);
    gpu.upload(values, &matrix)?;
    gpu.upload(vector, &rhs)?;
    ldl.refactor(gpu, values, floor, FactorPrecision::Full)?;
    ldl.count_pivots(gpu, counts)?;
    ldl.solve(gpu, vector)?;

    let positive = (0..SIZE).filter(|&row| is_positive(row)).count();
    for (found, count) in gpu.download(counts, 3)?.into_iter().zip([positive, SIZE - positive, 0]) {
        Expected::exactly(count as f64).check("a factorization's count of pivots", found)?;
    }
    gpu.download(vector, SIZE)?.into_iter().zip(solution).try_for_each(|(found, known)| {
        Expected::rounded(known, ROUNDINGS, precision).check("an entry of a factorization's solution", found)
    })
}
