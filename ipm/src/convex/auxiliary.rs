//! Two linear programs that always have an optimum, which tell infeasible from unbounded. With the rows' sides `b`:
//!
//! ```text
//! elastic     minimize Σ p + Σ q   subject to   b_l ≤ A x + p − q ≤ b_u,   l ≤ x ≤ u,   p, q ≥ 0
//! recession   minimize cᵀd         subject to   Q d = 0,   |d| ≤ 1,   and no side of a row or bound blocks d
//! ```

use pivotless_model::{Matrix, QuadraticProgram, Sense, Sides};

/// Minimizes the rows' total violation. Its row duals prove infeasibility if the minimum is not zero.
pub fn elastic(program: &QuadraticProgram) -> QuadraticProgram {
    let (mut matrix, mut bounds, mut cost) =
        (program.matrix.clone(), program.bounds.clone(), vec![0.0; program.cost.len()]);
    for (row, (lower, upper)) in program.rows.iter().enumerate() {
        for (_, sign) in [(lower, 1.0), (upper, -1.0)].into_iter().filter(|(side, _)| side.is_finite()) {
            matrix = matrix.append_outer_csvec(sprs::CsVecViewI::new(program.rows.len(), &[row as u32], &[sign]));
            bounds.push(0.0, f64::INFINITY);
            cost.push(1.0);
        }
    }
    linear(cost, matrix, bounds, program.rows.clone())
}

/// The best direction within the unit box that no side blocks and along which the objective does not curve.
pub fn recession(program: &QuadraticProgram) -> QuadraticProgram {
    let cone = |(lower, upper): (f64, f64), reach: f64| {
        (if lower.is_finite() { 0.0 } else { -reach }, if upper.is_finite() { 0.0 } else { reach })
    };
    let (n, m) = (program.cost.len(), program.rows.len());
    let curved = if program.hessian.nnz() > 0 { n } else { 0 };
    let mut entries = sprs::TriMatI::<f64, u32>::new((m + curved, n));
    for (&value, (row, column)) in program.matrix.iter() {
        entries.add_triplet(row as usize, column as usize, value);
    }
    for (&value, (row, column)) in program.hessian.iter() {
        entries.add_triplet(m + row as usize, column as usize, value);
        if row != column {
            entries.add_triplet(m + column as usize, row as usize, value);
        }
    }
    let rows = program.rows.iter().map(|sides| cone(sides, f64::INFINITY)).chain((0..curved).map(|_| (0.0, 0.0)));
    let cost = program.cost.iter().map(|cost| program.sense.sign() * cost).collect();
    linear(cost, entries.to_csc(), program.bounds.iter().map(|sides| cone(sides, 1.0)).collect(), rows.collect())
}

fn linear(cost: Vec<f64>, matrix: Matrix, bounds: Sides, rows: Sides) -> QuadraticProgram {
    let hessian = Matrix::zero((cost.len(), cost.len())).into_csc();
    QuadraticProgram { sense: Sense::Minimize, offset: 0.0, cost, hessian, matrix, bounds, rows }
}
