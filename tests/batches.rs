//! Seeded programs built around a known optimum, solved in each form and in batches.
#![cfg(feature = "cpu")]

mod common;

use common::{assert_clean, assert_near, on_each_backend};
use pivotless::{Backend, Form, Matrix, Problem, Settings, Solution, Solver, Status};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

/// Sides of any kind around a value, with a dual that is optimal for them.
fn sides_around(value: f64, random: &mut SmallRng) -> ((f64, f64), f64) {
    let (room, dual) = (random.random_range(0.1..10.0), random.random_range(0.1..3.0));
    let far = if random.random() { f64::INFINITY } else { room };
    match random.random_range(0..6) {
        0 => ((value, value + far), dual),
        1 => ((value - far, value), -dual),
        2 => ((value, value), dual - 1.5),
        3 => ((value, value + far), 0.0),
        4 => ((value - far, value + room), 0.0),
        _ => ((f64::NEG_INFINITY, f64::INFINITY), 0.0),
    }
}

/// A program with the pattern of one seed and the numbers of another, and its optimal objective.
fn program(pattern: u64, numbers: u64, is_quadratic: bool) -> (Problem, f64) {
    let (shape, random) = (&mut SmallRng::seed_from_u64(pattern), &mut SmallRng::seed_from_u64(numbers));
    let (n, m) = (shape.random_range(1..40), shape.random_range(1..30));
    let entries =
        (0..3 * n).map(|_| (shape.random_range(0..m), shape.random_range(0..n), random.random_range(-2.0..2.0)));
    let matrix = Matrix::from_triplets(m, n, entries).unwrap();
    let links: Vec<usize> = (1..n).filter(|_| is_quadratic && shape.random()).collect();
    let squares = links.iter().flat_map(|&j| [(j, j, 1.0), (j - 1, j - 1, 1.0), (j, j - 1, -1.0), (j - 1, j, -1.0)]);
    let hessian = Matrix::from_triplets(n, n, squares).unwrap();

    let x: Vec<f64> = (0..n).map(|_| random.random_range(-5.0..5.0)).collect();
    let (mut ax, mut qx) = (vec![0.0; m], vec![0.0; n]);
    matrix.triplets().for_each(|(i, j, value)| ax[i] += value * x[j]);
    hessian.triplets().for_each(|(i, j, value)| qx[i] += value * x[j]);
    let (bounds, z): ((Vec<_>, Vec<_>), Vec<f64>) = x.iter().map(|&x| sides_around(x, random)).unzip();
    let (rows, y): ((Vec<_>, Vec<_>), Vec<f64>) = ax.into_iter().map(|value| sides_around(value, random)).unzip();
    let mut cost: Vec<f64> = z.iter().zip(&qx).map(|(z, qx)| z - qx).collect();
    matrix.triplets().for_each(|(i, j, value)| cost[j] += value * y[i]);
    let mut problem = Problem::linear(&cost, &matrix, rows, bounds).unwrap();
    problem.set_hessian(&hessian).unwrap();
    (problem, (0..n).map(|j| x[j] * (cost[j] + qx[j] / 2.0)).sum())
}

#[test]
fn every_form_finds_the_known_optimum() {
    let mut settings = Settings::default();
    (settings.backend, settings.presolve) = (Backend::Cpu, false);
    for seed in 0..100 {
        let (problem, objective) = program(seed, seed + 1000, seed % 2 == 1);
        for form in [None, Some(Form::Full), Some(Form::Augmented), Some(Form::Primal), Some(Form::Dual)] {
            println!("seed {seed}, {form:?}");
            if form != Some(Form::Dual) || seed % 2 == 0 {
                settings.kkt = form;
                let solution = problem.solve(&settings).unwrap();
                assert_clean(&solution);
                assert_near(&[solution.objective], &[objective], 1e-6);
            }
        }
    }
}

/// The members have different kinds of bounds, and one is infeasible.
#[test]
fn each_member_of_a_convex_batch_has_its_own_answer() {
    let (mut problems, objectives): (Vec<_>, Vec<_>) = (0..5).map(|numbers| program(3, numbers, true)).unzip();
    problems[2].set_bounds(0.0, 1.0).unwrap();
    problems[2].set_row_bounds(1e3, 1e3).unwrap();
    for settings in on_each_backend() {
        let solutions = Solver::new(&settings).unwrap().solve_batch(&problems).unwrap();
        assert_eq!(solutions[2].status, Status::Infeasible);
        for member in [0, 1, 3, 4] {
            assert_clean(&solutions[member]);
            assert_near(&[solutions[member].objective], &[objectives[member]], 1e-6);
        }
    }
}

#[test]
fn each_member_of_a_nonlinear_batch_takes_the_path_that_it_takes_alone() {
    let grid = Problem::read("examples/five_towns.m").unwrap();
    let problems = [1.0, 5.0, 0.6].map(|load| {
        let (mut problem, (active, reactive)) = (grid.clone(), grid.demand().unwrap());
        problem.set_demand(|bus: usize| load * active[bus], reactive).unwrap();
        problem
    });
    let path = |solution: Solution| (solution.report.attempts, solution.x, solution.y, solution.z);
    for settings in on_each_backend() {
        let mut solver = Solver::new(&settings).unwrap();
        let together = solver.solve_batch(&problems).unwrap();
        let statuses: Vec<Status> = together.iter().map(|solution| solution.status).collect();
        assert_eq!(statuses, [Status::Optimal, Status::Infeasible, Status::Optimal]);
        for (problem, solution) in problems.iter().zip(together) {
            assert_eq!(path(solution), path(solver.solve(problem).unwrap()));
        }
    }
}

#[test]
#[cfg(feature = "wgpu")]
fn a_gpu_waits_as_often_for_many_members_as_for_two() {
    let (grid, mut settings) = (Problem::read("examples/five_towns.m").unwrap(), Settings::default());
    settings.backend = Backend::Wgpu;
    let [few, many] = [2, 100].map(|members| {
        let solutions = Solver::new(&settings).unwrap().solve_batch(&vec![grid.clone(); members]).unwrap();
        solutions.iter().for_each(assert_clean);
        solutions[0].report.counters
    });
    assert!(many.syncs == few.syncs && 10 * many.dispatches <= 12 * few.dispatches, "{many:?} against {few:?}");
}
