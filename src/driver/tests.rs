//! The attempts that no problem calls for by itself: they follow a fault of a device or of presolve.

use std::ops::ControlFlow;

use pivotless_ipm::Progress;
use pivotless_presolve::Presolved;

use super::attempts::Plan;
use super::*;
use crate::devices::DeviceId;
use crate::problem::Matrix;
use crate::settings::{Backend, Settings};
use crate::solution::{Outcome, Reason, Solution, Status};

/// Minimize x + 2y + 3z, with x + y + z ≥ `demand`, x − y ≤ 1 and z fixed at 1.
fn supply(demand: f64) -> Problem {
    let matrix = Matrix::from_rows(&[[1.0, 1.0, 1.0], [1.0, -1.0, 0.0]]).unwrap();
    let rows = ([demand, f64::NEG_INFINITY], [f64::INFINITY, 1.0]);
    Problem::linear(&[1.0, 2.0, 3.0], &matrix, rows, ([0.0, 0.0, 1.0], [9.0, 9.0, 1.0])).unwrap()
}

/// Solves under `auto`, from a first ledger that `spoil` has changed.
fn solve_after(problem: &Problem, spoil: impl FnOnce(&mut Ledger)) -> Solution {
    let (mut pool, settings) =
        (Pool::new(&Settings { memory_limit: Some(64), ..Settings::default() }).unwrap(), &ipm::Settings::default());
    let monitor: &mut Monitor = &mut |_: &Progress| ControlFlow::Continue(());
    let call = Call { settings, monitor: Mutex::new(monitor), is_batch: false, can_fall_back: true };
    let (jobs, report) = classify::classify(&mut pool, &[problem], settings).unwrap();
    let mut ledgers = [Ledger::new(0, &jobs[0], DeviceId::CPU, report)];
    spoil(&mut ledgers[0]);
    schedule::run_all(&mut pool, &mut ledgers, &call, attempt);
    let [ledger] = ledgers;
    ledger.close(problem).solution
}

fn assert_solved_by(solution: &Solution, last: Reason) {
    let attempt = solution.report.attempts.last().unwrap();
    assert_eq!((solution.status, attempt.reason, attempt.backend), (Status::Optimal, last, "cpu"));
    assert!((solution.objective - 10.0).abs() < 1e-7);
}

#[test]
fn the_cpu_takes_over_from_a_gpu_that_fails() {
    let solution = solve_after(&supply(6.0), |ledger| ledger.plan = Some(Plan::first(DeviceId::best(Backend::Wgpu))));
    assert_solved_by(&solution, Reason::OtherDevice);
    let first = solution.report.attempts[0];
    assert!(matches!(first.outcome, Outcome::OutOfMemory | Outcome::Error) && first.backend == "wgpu", "{first:?}");
}

/// The reduction is that of another problem, as if presolve had erred: one with another optimum, and an infeasible one.
#[test]
fn a_wrong_reduction_costs_an_attempt_and_no_wrong_answer() {
    for is_infeasible in [false, true] {
        let other: &Problem = Box::leak(Box::new(supply(8.0)));
        let crate::problem::Program::Quadratic { program, .. } = &other.program else { unreachable!() };
        let Presolved::Reduced(mut reduction) = pivotless_presolve::presolve(program, &|| false) else {
            unreachable!()
        };
        if is_infeasible {
            reduction.program.bounds.upper.fill(0.0);
        }
        let solution = solve_after(&supply(6.0), |ledger| {
            (ledger.reduction, ledger.plan) =
                (Some(reduction), Some(Plan { is_presolved: true, ..Plan::first(DeviceId::CPU) }));
        });
        assert_solved_by(&solution, Reason::NoPresolve);
        assert_eq!(solution.report.attempts.iter().any(|attempt| attempt.outcome == Outcome::Refuted), is_infeasible);
    }
}
