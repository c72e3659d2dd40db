//! Tells infeasible from unbounded where the iterates did not, by solving two problems that always have an optimum.

use pivotless_backend_api::Device;
use pivotless_model::{Matrix, Point, QuadraticProgram, Sense, Sides};

use super::member::{Ending, ray_tolerance};
use super::method;
use crate::{Monitor, Progress, Result, Settings, Solution, Status};

/// A ray's leak is an auxiliary problem's residual over its objective, so that must be solved more exactly.
const TIGHTENING: f64 = 1e-4;

pub(super) fn settle(
    device: &mut dyn Device,
    program: &QuadraticProgram,
    Ending { mut solution, direction }: Ending,
    settings: &Settings,
    monitor: &mut Monitor,
) -> Result<Solution> {
    if solution.status != Status::NumericalError {
        return Ok(solution);
    }
    let limit = ray_tolerance(settings);
    let mut solve = |auxiliary: QuadraticProgram, solution: &mut Solution| -> Result<Point> {
        let (done, max_iterations) = (solution.iterations, settings.max_iterations.saturating_sub(solution.iterations));
        let settings = Settings { tolerance: TIGHTENING * limit, max_iterations, ..settings.clone() };
        let mut monitor =
            |progress: &Progress| monitor(&Progress { iteration: done + progress.iteration, ..*progress });
        let result = method::run(device, &[&auxiliary], &settings, &mut monitor)?.0.remove(0).solution;
        solution.iterations += result.iterations;
        if matches!(result.status, Status::IterationLimit | Status::TimeLimit | Status::Interrupted) {
            solution.status = result.status;
        }
        Ok(result.point)
    };

    let Point { mut x, mut y, .. } = solve(elastic(program), &mut solution)?;
    if program.infeasibility_error(&mut y) <= limit {
        return Ok(Solution { status: Status::Infeasible, ray: Some(y), ..solution });
    }
    x.truncate(program.cost.len());
    let point = Point { y: vec![0.0; y.len()], z: vec![0.0; x.len()], x };
    let residuals = program.residuals(&point);
    if residuals.primal > settings.tolerance || solution.status != Status::NumericalError {
        return Ok(solution);
    }
    let mut ray = direction.map_or_else(|| solve(recession(program), &mut solution).map(|point| point.x), Ok)?;
    if program.unboundedness_error(&mut ray) <= limit {
        let objective = program.objective(&point.x);
        return Ok(Solution { status: Status::Unbounded, objective, point, residuals, ray: Some(ray), ..solution });
    }
    Ok(solution)
}

/// Minimizes the rows' total violation. Its row duals prove infeasibility if the minimum is not zero.
fn elastic(program: &QuadraticProgram) -> QuadraticProgram {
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
fn recession(program: &QuadraticProgram) -> QuadraticProgram {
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
