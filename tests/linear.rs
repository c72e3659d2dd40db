//! Linear and quadratic programs with known answers, on every backend and in every KKT form.

mod common;

use std::ops::ControlFlow;

use common::{assert_clean, assert_near, on_each_backend, read};
use pivotless::{Form, Matrix, Problem, Settings, Status};

#[test]
fn the_bakery_has_its_values_and_sensitivities() {
    let problem = Problem::read("examples/bakery.mps").unwrap();
    for mut settings in on_each_backend() {
        for form in [None, Some(Form::Full), Some(Form::Augmented), Some(Form::Primal), Some(Form::Dual)] {
            settings.kkt = form;
            let solution = problem.solve(&settings).unwrap();
            assert_eq!((solution.status, solution.report.backend), (Status::Optimal, settings.backend.name()));
            assert!(form.is_none() || solution.report.kkt == form);
            assert_near(&[solution.objective], &[1260.0], 1e-8);
            assert_near(
                &[solution.x, solution.y, solution.z].concat(),
                &[168.0, 200.0, 40.0, 5.0, 26.0, 0.0, 0.0, 0.0, 3.5],
                1e-5,
            );
        }
    }
}

#[test]
fn awkward_files_get_their_known_answers() {
    let cases = [
        ("all-fixed.mps", 7.0),
        ("dependent-rows.mps", 4.0),
        ("huge-bounds.qps", -1.125),
        ("marker-no-bounds.mps", -3.5),
        ("max-constant.mps", 17.0),
        ("negative-range.mps", 3.0),
        ("windows-notepad.mps", -8.0),
    ];
    for settings in on_each_backend() {
        for (name, objective) in cases {
            let solution = Problem::read(format!("tests/cases/{name}")).unwrap().solve(&settings).unwrap();
            assert_clean(&solution);
            assert_near(&[solution.objective], &[objective], 1e-7);
        }
    }
}

#[test]
fn infeasible_and_unbounded_come_with_rays() {
    let clash = "NAME\nROWS\n N c\n G low\n L high\nCOLUMNS\n x c -1 low 1\n x high 1\n y c -1\nRHS\n r low 2 high 1\nBOUNDS\n FR b x\nENDATA\n";
    for settings in on_each_backend() {
        // The objective could fall for ever, but no point is feasible.
        let solution = read(".mps", clash).unwrap().solve(&settings).unwrap();
        assert_eq!(solution.status, Status::Infeasible);
        assert_near(&solution.ray.unwrap(), &[1.0, -1.0], 1e-7);

        let solution = Problem::read("tests/cases/no-rows-unbounded.mps").unwrap().solve(&settings).unwrap();
        let ray = solution.ray.unwrap();
        assert!(solution.status == Status::Unbounded && 2.0 * ray[0] + ray[1] < 0.0 && ray[1] >= 0.0);
    }
}

#[test]
fn a_large_solution_is_not_taken_for_infeasibility() {
    let far = "NAME\nROWS\n N c\n G r\nCOLUMNS\n x c 1 r 1e-3\nRHS\n r r 1e9\nBOUNDS\n FR b x\nENDATA\n";
    let solution = read(".mps", far).unwrap().solve(&Settings::default()).unwrap();
    assert_clean(&solution);
    assert_near(&solution.x, &[1e12], 1e-7);
}

#[test]
fn a_problem_with_nothing_in_it_is_optimal() {
    for settings in on_each_backend() {
        let solution =
            read(".mps", "NAME\nROWS\n N c\nCOLUMNS\nRHS\n r c -3\nENDATA\n").unwrap().solve(&settings).unwrap();
        assert_eq!((solution.status, solution.objective), (Status::Optimal, 3.0));
    }
}

#[test]
fn a_nonconvex_objective_gets_a_local_minimum_and_not_its_saddle() {
    let saddle = "NAME\nROWS\n N c\nCOLUMNS\n x c 0.1\n y c 0\nBOUNDS\n LO b x -1\n UP b x 1\n LO b y -1\n UP b y 1\nQUADOBJ\n x x 1\n y y 1\n x y 3\nENDATA\n";
    let solution = read(".qps", saddle).unwrap().solve(&Settings::default()).unwrap();
    assert_clean(&solution);
    assert_near(&[solution.x[0] * solution.x[1]], &[-1.0], 1e-6);
}

#[test]
fn limits_and_the_monitor_end_a_solve() {
    let (problem, mut settings) = (Problem::read("examples/bakery.mps").unwrap(), Settings::default());
    let stop = |progress: &pivotless::Progress| {
        if progress.iteration == 2 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let solution = problem.solve_with(&settings, stop).unwrap();
    assert_eq!((solution.status, solution.iterations, solution.x.len()), (Status::Interrupted, 2, 3));
    settings.max_iterations = 1;
    assert_eq!(problem.solve(&settings).unwrap().status, Status::IterationLimit);
    settings.time_limit = Some(std::time::Duration::ZERO);
    assert_eq!(problem.solve(&settings).unwrap().status, Status::TimeLimit);
}

#[test]
fn quadratic_rows_that_are_not_convex_go_to_the_nonlinear_method() {
    let disc = read(".lp", "max\n x + y\nst\n circle: [ x^2 + y^2 ] = 2\nend").unwrap();
    let solution = disc.solve(&Settings::default()).unwrap();
    assert_clean(&solution);
    assert_near(&[solution.x, solution.y].concat(), &[1.0, 1.0, 0.5], 1e-6);
}

/// A fit that must be convex. Its duals are a million times those that the method starts with.
#[test]
fn short_steps_are_no_stall_while_the_duals_grow() {
    let (n, mut settings) = (6000, Settings::default());
    let cost: Vec<f64> = (0..n).map(|i| -((i as f64 / n as f64 * 3.0).sin() + 0.1 * (i as f64).sin())).collect();
    let bends = (0..n - 2).flat_map(|i| [(i, i, 1.0), (i, i + 1, -2.0), (i, i + 2, 1.0)]);
    let (matrix, free) = (Matrix::from_triplets(n - 2, n, bends).unwrap(), (f64::NEG_INFINITY, f64::INFINITY));
    let mut problem = Problem::linear(&cost, &matrix, (0.0, f64::INFINITY), free).unwrap();
    problem.set_hessian(&Matrix::from_triplets(n, n, (0..n).map(|i| (i, i, 1.0))).unwrap()).unwrap();
    settings.presolve = false;
    assert_eq!(problem.solve(&settings).unwrap().status, Status::Optimal);
}

#[test]
fn a_convex_fit_is_not_held_to_short_steps() {
    // The convex sequence nearest to concave data is their least-squares line, which is level here. Its duals are far
    // larger than at the start, and grow slowly if the primal and dual steps have one length.
    let n = 1000;
    let data: Vec<f64> = (0..n).map(|j| (std::f64::consts::PI * j as f64 / (n - 1) as f64).sin()).collect();
    let bends = (0..n - 2).flat_map(|i| [(i, i, 1.0), (i, i + 1, -2.0), (i, i + 2, 1.0)]);
    let (cost, free): (Vec<f64>, _) = (data.iter().map(|value| -value).collect(), (f64::NEG_INFINITY, f64::INFINITY));
    let matrix = Matrix::from_triplets(n - 2, n, bends).unwrap();
    let mut problem = Problem::linear(&cost, &matrix, (0.0, f64::INFINITY), free).unwrap();
    problem.set_hessian(&Matrix::from_triplets(n, n, (0..n).map(|j| (j, j, 1.0))).unwrap()).unwrap();

    let solution = problem.solve(&Settings::default()).unwrap();
    assert_clean(&solution);
    assert_near(&solution.x, &vec![data.iter().sum::<f64>() / n as f64; n], 1e-5);
    assert!(solution.iterations <= 25, "{}", solution.iterations);
}
