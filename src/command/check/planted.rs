//! Convex programs that are built around their solution, so that the right objective comes from no solver.
//!
//! For min cᵀx + ½ xᵀQx with Ax = b and x ≥ 0, choose x, y and z ≥ 0 with xᵢzᵢ = 0. With
//!
//! ```text
//! b = Ax    and    c = Aᵀy + z − Qx
//! ```
//!
//! they meet the KKT conditions, which for a convex program prove that x is optimal.

use crate::{Error, Matrix, Problem};

/// A problem with its least objective.
pub struct Known {
    pub problem: Problem,
    pub objective: f64,
}

/// A number in 1..2 that looks random, and is the same on every machine.
fn noise(item: usize, stream: usize) -> f64 {
    1.0 + ((item + 31 * stream + 1).pow(2) * (2 * stream + 7) % 1009) as f64 / 1009.0
}

/// A row for each point of a square mesh, and three variables that join it to its neighbours. `Q` is `curvature` times
/// a dominant tridiagonal matrix, so 0 gives an LP. Seeds change the numbers and keep the pattern.
pub fn program(side: usize, curvature: f64, seed: usize) -> Result<Known, Error> {
    let (rows, columns, number) = (side * side, 3 * side * side, |item, stream| noise(item, 5 * seed + stream));
    let column = |column: usize| {
        let (row, step) = (column / 3, [1, side, side + 1][column % 3]);
        [(row, column, 1.0 + number(column, 0)), ((row + step) % rows, column, -number(column, 1))]
    };
    let a: Vec<_> = (0..columns).flat_map(column).collect();
    let beside = (1..columns).flat_map(|i| [(i, i - 1, -curvature), (i - 1, i, -curvature)]);
    let q: Vec<_> = (0..columns).map(|i| (i, i, 3.0 * curvature)).chain(beside).collect();

    // One of each row's three variables is positive.
    let is_positive = |column: usize| column % 3 == (column / 3 + seed) % 3;
    let x: Vec<f64> = (0..columns).map(|i| if is_positive(i) { number(i, 2) } else { 0.0 }).collect();
    let mut c: Vec<f64> = (0..columns).map(|i| if is_positive(i) { 0.0 } else { number(i, 3) }).collect();
    let (mut b, mut quadratic) = (vec![0.0; rows], 0.0);
    for &(row, column, value) in &a {
        b[row] += value * x[column];
        c[column] += value * number(row, 4);
    }
    for &(row, column, value) in &q {
        c[row] -= value * x[column];
        quadratic += 0.5 * x[row] * value * x[column];
    }

    let matrix = Matrix::from_triplets(rows, columns, a)?;
    let mut problem = Problem::linear(&c, &matrix, (&b[..], &b[..]), (0.0, f64::INFINITY))?;
    if curvature > 0.0 {
        problem.set_hessian(&Matrix::from_triplets(columns, columns, q)?)?;
    }
    Ok(Known { problem, objective: quadratic + c.iter().zip(&x).map(|(c, x)| c * x).sum::<f64>() })
}
