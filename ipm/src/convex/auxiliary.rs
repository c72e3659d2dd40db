//! Two programs with linear objectives that always have an optimum, which tell infeasible from unbounded. With the rows' sides `b`:
//!
//! ```text
//! elastic     minimize Σ p + Σ q   subject to   b_l ≤ A x + p − q ≤ b_u,   l ≤ x ≤ u,   p, q ≥ 0
//! recession   minimize cᵀd         subject to   Q d = 0,   |d| ≤ 1,   and no side or cone blocks d
//! ```

use pivotless_model::{Matrix, QuadraticProgram, Sense, Sides};

/// Minimizes the rows' total violation. Its row duals prove infeasibility if the minimum is not zero.
pub fn elastic(program: &QuadraticProgram) -> QuadraticProgram {
    let (mut matrix, mut bounds, mut cost) =
        (program.matrix.clone(), program.bounds.clone(), vec![0.0; program.cost.len()]);
    for (row, sides) in program.rows.intervals().enumerate() {
        // A row of a cone may have to move either way.
        let (lower, upper) = sides.unwrap_or_default();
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
    let mut bounds: Sides = program.bounds.iter().map(|sides| cone(sides, 1.0)).collect();
    let mut rows: Sides =
        program.rows.iter().map(|sides| cone(sides, f64::INFINITY)).chain((0..curved).map(|_| (0.0, 0.0))).collect();
    (bounds.cones, rows.cones) = (program.bounds.cones.clone(), program.rows.cones.clone());
    let in_cones = || program.bounds.cones.iter().flat_map(|block| &block.members);
    let mut entries = sprs::TriMatI::<f64, u32>::new((rows.len() + in_cones().count(), n));
    // A variable of a cone has no bounds of its own, so a row boxes it.
    for &variable in in_cones() {
        bounds.upper[variable] = f64::INFINITY;
        entries.add_triplet(rows.len(), variable, 1.0);
        rows.push(-1.0, 1.0);
    }
    for (&value, (row, column)) in program.matrix.iter() {
        entries.add_triplet(row as usize, column as usize, value);
    }
    for (&value, (row, column)) in program.hessian.iter() {
        entries.add_triplet(m + row as usize, column as usize, value);
        if row != column {
            entries.add_triplet(m + column as usize, row as usize, value);
        }
    }
    let cost = program.cost.iter().map(|cost| program.sense.sign() * cost).collect();
    linear(cost, entries.to_csc(), bounds, rows)
}

fn linear(cost: Vec<f64>, matrix: Matrix, bounds: Sides, rows: Sides) -> QuadraticProgram {
    let hessian = Matrix::zero((cost.len(), cost.len())).into_csc();
    QuadraticProgram { sense: Sense::Minimize, offset: 0.0, cost, hessian, matrix, bounds, rows }
}
