//! Factorizations in `f32` change the work, and not the answer.

mod common;

use common::{assert_clean, assert_near, on_each_backend};
use pivotless::{FactorPrecision, Matrix, Problem, Solver};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

/// An LP whose normal equations are dense, and its only solution.
fn dense_program(seed: u64) -> (Problem, Vec<f64>) {
    const ROWS: usize = 280;
    const COLUMNS: usize = 2 * ROWS;
    let random = &mut SmallRng::seed_from_u64(seed);
    let places = (0..COLUMNS).flat_map(|j| (0..24).map(move |k| ((j + k * k * (1 + j % 11)) % ROWS, j)));
    let matrix = Matrix::from_triplets(ROWS, COLUMNS, places.map(|(i, j)| (i, j, random.random_range(-1.0..1.0))));
    let matrix = matrix.unwrap();
    let x: Vec<f64> = (0..COLUMNS).map(|j| if j < ROWS { random.random_range(1.0..2.0) } else { 0.0 }).collect();
    let (mut sides, mut cost) = (vec![0.0; ROWS], x.iter().map(|&x| f64::from(x == 0.0)).collect::<Vec<_>>());
    for (i, j, value) in matrix.triplets() {
        sides[i] += value * x[j];
        cost[j] += value;
    }
    (Problem::linear(&cost, &matrix, (sides.clone(), sides), (0.0, f64::INFINITY)).unwrap(), x)
}

#[test]
fn mixed_factors_reach_the_same_solution_in_as_many_iterations() {
    let (problem, x) = dense_program(1);
    for mut settings in on_each_backend() {
        let [full, mixed] = [FactorPrecision::Full, FactorPrecision::Mixed].map(|precision| {
            settings.factor_precision = precision;
            problem.solve(&settings).unwrap()
        });
        for solution in [&full, &mixed] {
            assert_clean(solution);
            assert_near(&solution.x, &x, 1e-5);
        }
        let (count, in_f32) = (mixed.report.factor.count, mixed.report.factor.f32_count);
        assert!(full.report.factor.f32_count == 0 && 2 * in_f32 >= count, "{in_f32} of {count}");
        assert!(mixed.iterations <= full.iterations + 2, "{} against {}", mixed.iterations, full.iterations);
    }
}

#[test]
fn each_member_of_a_batch_hands_over_by_itself() {
    let (problems, solutions): (Vec<_>, Vec<_>) = [2, 3].map(dense_program).into_iter().unzip();
    for mut settings in on_each_backend() {
        settings.factor_precision = FactorPrecision::Mixed;
        for (solution, x) in Solver::new(&settings).unwrap().solve_batch(&problems).unwrap().iter().zip(&solutions) {
            assert_clean(solution);
            assert_near(&solution.x, x, 1e-5);
        }
    }
}

#[test]
fn a_grid_gets_its_verdict_from_a_full_factor_and_auto_leaves_it_alone() {
    let problem = Problem::read("examples/five_towns.m").unwrap();
    for mut settings in on_each_backend() {
        let auto = problem.solve(&settings).unwrap();
        settings.factor_precision = FactorPrecision::Mixed;
        let mixed = problem.solve(&settings).unwrap();
        assert_clean(&mixed);
        assert_near(&[mixed.objective], &[auto.objective], 1e-7);
        let factor = mixed.report.factor;
        assert!(auto.report.factor.f32_count == 0 && (1..factor.count).contains(&factor.f32_count), "{factor:?}");
    }
}
