//! Solves a linear or convex quadratic program: reduced first, and as it is if that gives no answer.

use std::cell::Cell;
use std::time::Instant;

use pivotless_backend_api::Device;
use pivotless_ipm::convex::{self, Task, ray_tolerance};
use pivotless_ipm::{Monitor, PHASE, Progress, Result, Settings, Solution, Statistics, Status};
use pivotless_model::{Point, QuadraticProgram};
use pivotless_presolve::{Presolved, Reduction, presolve};

/// `local` asks for the test of single variables and rows too.
pub(crate) fn solve(
    device: &mut dyn Device,
    (program, local): (&QuadraticProgram, bool),
    settings: &Settings,
    monitor: &mut Monitor,
) -> Result<(Solution, Statistics)> {
    program.validate()?;
    log::info!(target: PHASE, "presolving");
    let clock = Clock::default();
    let (first, mut statistics) = match clock.time(|| presolve(program, &|| settings.alarm.rings())) {
        Presolved::Unchanged => (None, Statistics::default()),
        Presolved::Infeasible(ray) => {
            let point = Point::nearest_zero(&program.bounds, program.rows.len());
            (Some(judge(program, Status::Infeasible, (point, Some(ray)), 0, settings)), Statistics::default())
        }
        Presolved::Reduced(reduction) => {
            let small = &reduction.program;
            log::info!(
                "presolve leaves {} variables, {} rows, {} nonzeros",
                small.cost.len(),
                small.rows.len(),
                small.matrix.nnz() + small.hessian.nnz()
            );
            let test = |point: &Point| program.test(&clock.time(|| reduction.restore(point)), local);
            let (mut solutions, statistics) =
                convex::solve(device, &[Task { test: Some(&test), ..small.into() }], settings, monitor)?;
            let found = solutions.remove(0);
            (
                Some(judge(
                    program,
                    found.status,
                    clock.time(|| restore(&reduction, &found)),
                    found.iterations,
                    settings,
                )),
                statistics,
            )
        }
    };
    statistics.presolve_seconds = clock.0.get();
    let done = match first {
        Some(solution) if !solution.status.is_stall() => return Ok((solution, statistics)),
        Some(Solution { iterations, .. }) => {
            log::info!("the reduced problem gave no answer, so the solve starts again without presolve");
            iterations
        }
        None => 0,
    };
    let settings = Settings { max_iterations: settings.max_iterations.saturating_sub(done), ..settings.clone() };
    let task = Task { test: Some(&|point: &Point| program.test(point, local)), ..program.into() };
    let (mut solutions, later) =
        convex::solve(device, &[task], &settings, &mut |progress: &Progress| monitor(&progress.after(done)))?;
    let mut solution = solutions.remove(0);
    statistics.add(&later);
    if let Some(mut first) = first {
        first.merge(solution);
        solution = first;
    }
    Ok((solution, statistics))
}

#[derive(Default)]
struct Clock(Cell<f64>);

impl Clock {
    fn time<T>(&self, work: impl FnOnce() -> T) -> T {
        let (start, result) = (Instant::now(), work());
        self.0.set(self.0.get() + start.elapsed().as_secs_f64());
        result
    }
}

fn restore(reduction: &Reduction, found: &Solution) -> (Point, Option<Vec<f64>>) {
    let ray = found.ray.as_ref().map(|ray| match found.status {
        Status::Infeasible => reduction.restore_weights(ray),
        _ => reduction.restore_direction(ray),
    });
    (reduction.restore(&found.point), ray)
}

/// Tests a claim on the original program. One that does not hold there is a numerical error.
fn judge(
    program: &QuadraticProgram,
    claim: Status,
    (point, mut ray): (Point, Option<Vec<f64>>),
    iterations: usize,
    settings: &Settings,
) -> Solution {
    let (residuals, limit) = (program.residuals(&point), ray_tolerance(settings));
    let holds = match (claim, &mut ray) {
        (Status::Optimal, _) => residuals.worst() <= settings.tolerance,
        (Status::Infeasible, Some(ray)) => program.infeasibility_error(ray) <= limit,
        (Status::Unbounded, Some(ray)) => {
            residuals.primal <= settings.tolerance && program.unboundedness_error(ray) <= limit
        }
        _ => !claim.is_verdict(),
    };
    let status = if holds { claim } else { Status::NumericalError };
    Solution {
        status,
        objective: program.objective(&point.x),
        point,
        residuals,
        ray: ray.filter(|_| holds),
        iterations,
    }
}
