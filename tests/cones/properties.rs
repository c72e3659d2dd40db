//! Seeded problems for each cone, whose answers are checked in the units that they were planted in.

use pivotless::{Cone, Form, Settings, Solution, Solver, Status};

use crate::common::{assert_clean, assert_near, on_each_backend};
use crate::planted::{Part, Planted, contains, dot, shapes};

const ACCURACY: f64 = 1e-5;

fn assert_within(cone: &Cone, part: &Part, values: &[f64]) {
    for members in &part.cones {
        assert!(
            contains(cone, &values[members.clone()], ACCURACY),
            "{:?} is not in {cone:?}",
            &values[members.clone()]
        );
    }
}

fn assert_others_vanish(part: &Part, values: &[f64]) {
    let others = &values[part.cones[part.cones.len() - 1].end..];
    assert_near(others, &vec![0.0; others.len()], ACCURACY);
}

fn combined(a: &[f64], b: &[f64], operation: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    a.iter().zip(b).map(|(&a, &b)| operation(a, b)).collect()
}

fn assert_optimal(planted: &Planted, cone: &Cone, solution: &Solution) {
    let Planted { variables, rows, apexes, .. } = planted;
    let x = combined(&solution.x, &variables.factors, |x, factor| x / factor);
    let duals = |values: &[f64], part: &Part| {
        combined(values, &part.factors, |y, factor| y * factor / planted.objective_factor)
    };
    let (y, z) = (duals(&solution.y, rows), duals(&solution.z, variables));
    assert_near(&[planted.objective(&x)], &[planted.objective(&planted.x)], ACCURACY * 10.0);
    let slacks = combined(&planted.product(&x), &apexes[1], |value, apex| value - apex);
    assert_within(cone, variables, &combined(&x, &apexes[0], |x, apex| x - apex));
    assert_within(cone, rows, &slacks);
    assert_others_vanish(rows, &slacks);
    assert_within(&cone.dual(), rows, &y);
    assert_within(&cone.dual(), variables, &z);
    let gradient = combined(&planted.cost, &x, |cost, x| cost + planted.curvature * x);
    assert_near(&combined(&planted.transposed_product(&y), &z, |a, b| a + b), &gradient, ACCURACY * 10.0);
    if planted.curvature > 0.0 {
        assert_near(&x, &planted.x, 1e-2);
    }
}

#[test]
fn planted_optima_are_found_in_any_units() {
    for shape in shapes() {
        for seed in 0..12 {
            let planted = Planted::new(seed, &shape, Status::Optimal, (seed % 2) as f64, (seed % 3) as f64 * 1.5);
            let solution = planted.problem.solve(&Settings::default()).unwrap();
            println!("{shape:?}, seed {seed}");
            assert_clean(&solution);
            assert_optimal(&planted, &shape.0, &solution);
        }
    }
}

#[test]
fn planted_contradictions_have_their_proofs() {
    for shape in shapes() {
        for seed in 0..6 {
            let planted = Planted::new(seed, &shape, Status::Infeasible, (seed % 2) as f64, (seed % 3) as f64 * 1.5);
            let solution = planted.problem.solve(&Settings::default()).unwrap();
            assert_eq!(solution.status, Status::Infeasible, "{shape:?}, seed {seed}");
            let y = combined(&solution.ray.unwrap(), &planted.rows.factors, |y, factor| y * factor);
            let z: Vec<f64> = planted.transposed_product(&y).iter().map(|sum| -sum).collect();
            let gain = dot(&y, &planted.apexes[1]) + dot(&z, &planted.apexes[0]);
            let [y, z] = [y, z].map(|duals| duals.iter().map(|dual| dual / gain).collect::<Vec<_>>());
            assert!(gain > 0.0);
            assert_within(&shape.0.dual(), &planted.rows, &y);
            assert_within(&shape.0.dual(), &planted.variables, &z);
            assert_others_vanish(&planted.variables, &z);
        }
    }
}

#[test]
fn planted_directions_prove_unboundedness() {
    for shape in shapes() {
        for seed in 0..6 {
            let planted = Planted::new(seed, &shape, Status::Unbounded, 0.0, (seed % 3) as f64 * 1.5);
            let solution = planted.problem.solve(&Settings::default()).unwrap();
            assert_eq!(solution.status, Status::Unbounded, "{shape:?}, seed {seed}");
            let ray = combined(&solution.ray.unwrap(), &planted.variables.factors, |d, factor| d / factor);
            let gain = -dot(&planted.cost, &ray);
            let ray: Vec<f64> = ray.iter().map(|step| step / gain).collect();
            assert!(gain > 0.0);
            assert_within(&shape.0, &planted.variables, &ray);
            assert_within(&shape.0, &planted.rows, &planted.product(&ray));
            assert_others_vanish(&planted.rows, &planted.product(&ray));
        }
    }
}

#[test]
fn every_kkt_form_takes_every_cone() {
    let mut settings = Settings::default();
    for form in [Form::Full, Form::Augmented, Form::Primal, Form::Dual] {
        settings.kkt = Some(form);
        for shape in shapes() {
            let planted = Planted::new(20, &shape, Status::Optimal, 0.0, 0.0);
            let solution = planted.problem.solve(&settings).unwrap();
            println!("{shape:?} in {form:?}");
            assert_clean(&solution);
            assert_optimal(&planted, &shape.0, &solution);
        }
    }
}

#[test]
fn each_member_of_a_batch_gets_its_own_verdict_on_every_backend() {
    for settings in on_each_backend() {
        let mut solver = Solver::new(&settings).unwrap();
        for shape in [(Cone::Rotated, 7), (Cone::Exponential, 3), (Cone::DualPower(vec![1.0, 2.0, 3.0]), 5)] {
            let statuses = [Status::Optimal, Status::Infeasible, Status::Optimal];
            let batch: Vec<_> =
                (0..).zip(statuses).map(|(seed, status)| Planted::new(seed, &shape, status, 0.0, 1.0)).collect();
            let solutions = solver.solve_batch(batch.iter().map(|planted| &planted.problem)).unwrap();
            assert_eq!(solutions.iter().map(|solution| solution.status).collect::<Vec<_>>(), statuses, "{shape:?}");
            [0, 2].into_iter().for_each(|member| assert_optimal(&batch[member], &shape.0, &solutions[member]));
        }
    }
}

#[test]
#[cfg(feature = "wgpu")]
fn pairs_of_f32_solve_each_kind_of_cone() {
    let mut settings = Settings::default();
    (settings.backend, settings.precision) = (pivotless::Backend::Wgpu, pivotless::Precision::F32x2);
    let mut solver = Solver::new(&settings).unwrap();
    for shape in [(Cone::Exponential, 3), (Cone::Power(vec![1.0, 2.0]), 4)] {
        let planted = Planted::new(1, &shape, Status::Optimal, 0.0, 1.0);
        let solution = solver.solve(&planted.problem).unwrap();
        assert_clean(&solution);
        assert_optimal(&planted, &shape.0, &solution);
    }
}

#[test]
fn a_warm_start_keeps_the_ordering_and_saves_iterations() {
    let (mut cold_iterations, mut warm_iterations) = (0, 0);
    for shape in shapes() {
        let mut problem = Planted::new(3, &shape, Status::Optimal, 1.0, 0.0).problem;
        let mut solver = Solver::new(&Settings::default()).unwrap();
        let first = solver.solve(&problem).unwrap();
        let cost = problem.cost().unwrap().iter().enumerate().map(|(j, cost)| cost + 1e-3 * (j as f64).sin());
        problem.set_cost(cost.collect::<Vec<_>>()).unwrap();
        let cold = solver.solve(&problem).unwrap();
        problem.set_warm_start(&first.x, &first.y, &first.z).unwrap();
        let warm = solver.solve(&problem).unwrap();
        assert_clean(&warm);
        assert_near(&[warm.objective], &[cold.objective], 1e-7);
        assert_eq!(warm.report.factor.orderings, 0);
        (cold_iterations, warm_iterations) = (cold_iterations + cold.iterations, warm_iterations + warm.iterations);
    }
    assert!(4 * warm_iterations < 3 * cold_iterations, "{warm_iterations} against {cold_iterations}");
}
