//! Small models on which a plain test of the residuals gives a false verdict.

use pivotless::{Expr, Model, Problem, Reason, Settings, Solution, Solver, Status};

use crate::common::{assert_clean, assert_near, on_each_backend, read};

const INFINITY: f64 = f64::INFINITY;
const FREE: (f64, f64) = (-INFINITY, INFINITY);

type Function = fn(Expr, Expr) -> Expr;

/// Two variables with the same bounds, which start at zero, and rows that are at most zero.
fn model(bounds: (f64, f64), objective: Function, rows: &[Function]) -> Problem {
    let mut model = Model::new();
    let x = model.variables(2).bounds(bounds.0, bounds.1);
    model.minimize([()], |()| objective(x.at(0), x.at(1)));
    model.constraints(rows, |row| row(x.at(0), x.at(1))).bounds(-INFINITY, 0.0);
    model.try_into().unwrap()
}

fn solve(problem: &Problem) -> Solution {
    problem.solve(&Settings::default()).unwrap()
}

#[track_caller]
fn assert_optimum(problem: &Problem, objective: f64) {
    for settings in on_each_backend() {
        let solution = problem.solve(&settings).unwrap();
        assert_eq!(solution.status, Status::Optimal, "{:?}", solution.report.attempts);
        assert_near(&[solution.objective], &[objective], 1e-6);
    }
}

#[test]
fn a_summit_and_a_saddle_are_left() {
    assert_optimum(&model(FREE, |a, b| (a.powi(2) - 9.0).powi(2) + b.powi(2), &[]), 0.0);
    assert_optimum(&model((-2.0, 2.0), |a, b| a * b, &[]), -4.0);
}

#[test]
fn a_solution_at_the_origin_is_optimal_and_one_just_beside_it_is_found() {
    assert_optimum(&model((0.0, 2.0), |a, b| a.exp() + b.exp(), &[]), 2.0);
    assert_optimum(&model((0.0, 2.0), |a, _| (1.0 + a).ln(), &[|a, b| a * b - 3.0]), 0.0);
    assert_optimum(&model(FREE, |a, b| a.exp() + b.exp(), &[|a, _| -a, |_, b| -b]), 2.0);
    let beside = solve(&model((0.0, 2.0), |a, b| (a - 1e-9).powi(2) * a.exp() + (b - 1e-9).powi(2), &[]));
    assert_near(&[1e9 * beside.x[0]], &[1.0], 1e-2);
}

#[test]
fn a_summit_of_the_violation_is_not_infeasible() {
    assert_optimum(&model(FREE, |a, b| a.powi(2) + b.powi(2), &[|a, b| 5.0 - a * b]), 10.0);
}

#[test]
fn a_large_solution_is_not_infeasible_and_a_box_is_not_unbounded() {
    assert_optimum(&model((1.0, INFINITY), |a, b| a + b, &[|a, _| 9e10 / a.powi(2) - 1.0]), 300_001.0);
    assert_optimum(&model((1.0, 1e8), |a, b| -a.powi(2) * b, &[]), -1e24);
}

#[test]
fn an_objective_that_falls_for_ever_is_unbounded_and_one_that_levels_off_is_not() {
    assert_eq!(solve(&model((1.0, INFINITY), |a, b| b - a.ln(), &[])).status, Status::Unbounded);
    assert_eq!(solve(&model(FREE, |a, _| a, &[|a, b| a.powi(2) - b])).status, Status::Unbounded);
    assert_ne!(solve(&model((1.0, INFINITY), |a, b| b + 1.0 / a, &[])).status, Status::Unbounded);
}

#[test]
fn without_an_objective_a_feasible_point_is_optimal() {
    let solution = solve(&model((0.0, 9.0), |_, _| 7.0.into(), &[|a, b| 2.0 - a * b]));
    assert_clean(&solution);
    assert!(solution.x[0] * solution.x[1] >= 2.0 - 1e-7 && solution.y == [0.0] && solution.objective == 7.0);
}

#[test]
fn a_degenerate_corner_is_polished() {
    let problem = read(".lp", "min\n-2 a + [ 2 a^2 + 4 b^2 ] / 2\nst\na + b = 1\nend").unwrap();
    for mut settings in on_each_backend() {
        settings.presolve = false;
        assert_near(&problem.solve(&settings).unwrap().x, &[1.0, 0.0], 1e-9);
    }
}

#[test]
fn a_far_start_makes_no_infeasible_rows_optimal() {
    let mut problem = read(".lp", "min\n-x\nst\nx - y >= 5\nx - y <= 2\nend").unwrap();
    let mut solver = Solver::new(&Settings::default()).unwrap();
    for far in [1e9, 1e15, 4e20] {
        problem.set_warm_start(&[far; 2], &[0.0, -1.0], &[0.0; 2]).unwrap();
        assert_eq!(solver.solve(&problem).unwrap().status, Status::Infeasible, "from {far}");
    }
}

#[test]
fn the_feasibility_tolerance_is_absolute() {
    let mut problem = model((1.0, 9.0), |a, b| a + b, &[|a, b| 1e6 * (a.powi(4) + b.powi(2) - 30.0)]);
    problem.set_row_bounds(0.0, 0.0).unwrap();
    let mut settings = Settings::default();
    settings.tolerance = 1e-2;
    let violation = |settings: &Settings| {
        let solution = problem.solve(settings).unwrap();
        assert_eq!(solution.status, Status::Optimal);
        assert_eq!(solution.report.violation, problem.violations(&solution, 0.0).unwrap().first().copied());
        solution.report.violation.map_or(0.0, |violation| violation.amount)
    };
    assert!(violation(&settings) > 1e-3);
    settings.set("feasibility_tol", "1e-3").unwrap();
    assert!(violation(&settings) <= 1e-3);
}

#[test]
fn an_infeasible_model_names_the_rows_that_stay_violated() {
    let problem = model((0.0, 1.0), |a, _| a, &[|a, b| a - b - 3.0, |a, b| 4.0 - a * b]);
    let solution = solve(&problem);
    let rows = problem.violations(&solution, 1e-6).unwrap();
    assert_eq!((solution.status, rows.len(), rows[0].row), (Status::Infeasible, 1, 1));
    assert_near(&[rows[0].amount], &[3.0], 1e-4);
}

/// One free variable, the objective `x`, and the row `x² ≤ side`.
fn square_root(side: &str, suffixes: &str) -> Problem {
    let header = "g3 1 1 0\n1 1 1 0 0\n1 0 0 0 0 0\n0 0\n1 0 0\n0 0 0 1\n0 0 0 0 0\n1 1\n0 0\n0 0 0 0 0\n";
    let body = format!("C0\no5\nv0\nn2\nO0 0\nn0\nx1\n0 -1\nr\n1 {side}\nb\n3\nk0\nJ0 1\n0 0\nG0 1\n0 1\n");
    read(".nl", format!("{header}{suffixes}{body}")).unwrap()
}

#[test]
fn the_only_side_of_a_row_may_pass_1e20() {
    assert_optimum(&square_root("4e20", ""), -2e10);
    assert_eq!(solve(&square_root("1e30", "")).status, Status::Unbounded);
}

#[test]
fn scaling_factors_save_the_attempt_in_own_units() {
    let reasons = |solution: Solution| {
        assert_near(&[solution.x[0]], &[-2e10], 1e-6);
        solution.report.attempts.iter().map(|attempt| attempt.reason).collect::<Vec<_>>()
    };
    let suffixes = "S4 1 scaling_factor\n0 1e-10\nS5 1 scaling_factor\n0 1e-20\nS6 1 scaling_factor\n0 1e-10\n";
    assert_eq!(reasons(solve(&square_root("4e20", suffixes))), [Reason::First]);
    assert!(reasons(solve(&square_root("4e20", ""))).len() > 1);
}
