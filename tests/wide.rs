//! Long sums, shared expressions and kinks: the models that get hidden variables.

mod common;

use common::{assert_near, on_each_backend};
use pivotless::{Expr, Model, Problem, Sense, Settings, Solution, Solver, Status, Variables};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

const INFINITY: f64 = f64::INFINITY;

fn numbers(seed: u64, count: usize) -> Vec<f64> {
    let random = &mut SmallRng::seed_from_u64(seed);
    (0..count).map(|_| random.random_range(-1.0..1.0)).collect()
}

fn state(n: usize, write: impl FnOnce(&mut Model, &Variables)) -> Problem {
    let mut model = Model::new();
    let x = model.variables(n);
    write(&mut model, &x);
    model.try_into().unwrap()
}

fn sum(n: usize, term: impl Fn(usize) -> Expr) -> Expr {
    (0..n).map(term).sum()
}

#[track_caller]
fn optimum(problem: &Problem, settings: &Settings) -> Solution {
    let solution = problem.solve(settings).unwrap();
    assert_eq!(solution.status, Status::Optimal, "{:?}", solution.report.attempts);
    assert_eq!(
        [solution.x.len(), solution.z.len(), solution.y.len()],
        [problem.variables(), problem.variables(), problem.rows()]
    );
    solution
}

#[test]
fn a_variance_costs_its_length_and_has_its_minimum() {
    for (n, settings) in on_each_backend().map(|settings| (1000, settings)).chain([(30, Settings::default())]) {
        let a = numbers(1, n);
        let problem = state(n, |model, x| {
            let mean = sum(n, |i| x.at(i)) / n as f64;
            model.minimize(0..n, |i| (x.at(i) - mean).powi(2) + (x.at(i) - a[i]).powi(2));
        });
        assert_eq!((problem.variables(), problem.rows(), problem.variable_names().len()), (n, 0, n));
        let (solution, mean) = (optimum(&problem, &settings), a.iter().sum::<f64>() / n as f64);
        assert!(solution.report.factor.nonzeros < 10_000);
        assert_near(&solution.x, &a.iter().map(|a| (a + mean) / 2.0).collect::<Vec<_>>(), 1e-7);
    }
}

#[test]
fn a_norm_has_its_projection_and_its_dual() {
    let (n, a) = (400, numbers(2, 400));
    let problem = state(n, |model, x| {
        model.minimize([()], |()| sum(n, |i| (x.at(i) - a[i]).powi(2)).sqrt());
        model.constraints([()], |()| sum(n, |i| x.at(i)) - 100.0);
    });
    for settings in on_each_backend() {
        let (solution, shift) = (optimum(&problem, &settings), (100.0 - a.iter().sum::<f64>()) / n as f64);
        assert_near(&solution.x, &a.iter().map(|a| a + shift).collect::<Vec<_>>(), 1e-7);
        assert_near(&[solution.objective, solution.y[0]], &[20.0 * shift, 0.05], 1e-7);
        assert!(solution.report.factor.nonzeros < 10 * n as u64);
    }
}

#[test]
fn log_sum_exp_has_its_minimum_and_starts_warm_from_it() {
    let (n, a) = (500, numbers(3, 500));
    let mut problem = state(n, |model, x| {
        model.minimize([()], |()| sum(n, |i| (x.at(i) + a[i]).exp()).ln());
        model.constraints([()], |()| sum(n, |i| x.at(i)));
    });
    let (cold, mean) = (optimum(&problem, &Settings::default()), a.iter().sum::<f64>() / n as f64);
    assert_near(&cold.x, &a.iter().map(|a| mean - a).collect::<Vec<_>>(), 1e-5);
    assert!(cold.iterations <= 10, "{}", cold.iterations);
    assert_near(&[cold.objective], &[mean + (n as f64).ln()], 1e-9);
    problem.set_warm_start(&cold.x, &cold.y, &cold.z).unwrap();
    assert!(optimum(&problem, &Settings::default()).iterations < cold.iterations);
    assert_eq!(problem.check_derivatives(&a), Ok(Vec::new()));
}

#[test]
fn a_row_with_a_long_sum_is_judged_and_named_as_written() {
    let n = 200;
    let ball = |centre: f64| {
        state(n, |model, x| {
            model.maximize(0..n, |i| x.at(i));
            model.constraints([0.0, centre], |c| sum(n, |i| (x.at(i) - c).powi(2)).sqrt()).bounds(-INFINITY, 2.0);
        })
    };
    assert_near(&[optimum(&ball(0.1), &Settings::default()).objective], &[2.0 * (n as f64).sqrt()], 1e-7);
    let (apart, settings) = (ball(1.0), Settings::default());
    let solution = apart.solve(&settings).unwrap();
    let worst = apart.violations(&solution, 0.0).unwrap()[0];
    assert_eq!((solution.status, solution.report.violation.map(|it| it.row)), (Status::Infeasible, Some(worst.row)));

    let undefined = state(n, |model, x| {
        model.constraints([()], |()| x.at(0).sin());
        model.constraints([()], |()| sum(n, |i| (-1.0 - x.at(i).powi(2)).ln()).exp()).named("hopeless");
    });
    assert!(undefined.solve(&settings).unwrap_err().to_string().contains("constraint hopeless[0]"));
}

#[test]
fn running_sums_cost_their_length_in_either_order_and_keep_their_proofs() {
    let n = 3000;
    for order in [(0..n).collect::<Vec<_>>(), (0..n).rev().collect()] {
        let mut problem = state(n, |model, x| {
            x.clone().bounds(0.0, 2.0);
            let sums: Vec<Expr> = (0..n).scan(Expr::from(0.0), |sum, i| Some((*sum += x.at(i), *sum).1)).collect();
            model.minimize(0..n, |i| (n - i) as f64 * x.at(i));
            model.constraints(&order, |&i| sums[i] - (i + 1) as f64).bounds(0.0, INFINITY);
        });
        assert!(problem.nonzeros() < 100 * n);
        assert_near(&optimum(&problem, &Settings::default()).x, &vec![1.0; n], 1e-5);
        let last = order.iter().position(|&i| i == n - 1).unwrap();
        problem.set_row_bounds(|row: usize| if row == last { 2.0 * n as f64 } else { -INFINITY }, INFINITY).unwrap();
        let solution = problem.solve(&Settings::default()).unwrap();
        let conflict = problem.conflict(&solution);
        assert_eq!((solution.status, conflict.len()), (Status::Infeasible, n + 1));
    }
}

#[test]
fn a_branch_that_is_not_taken_need_not_be_defined() {
    let n = 100;
    let problem = state(n, |model, x| {
        model.minimize([()], |()| x.at(0).select(sum(n, |i| x.at(i).ln()).powi(2), 0.0));
        model.minimize(0..n, |i| (x.at(i) + 1.0).powi(2));
        x.clone().start(-2.0);
    });
    assert_near(&optimum(&problem, &Settings::default()).x, &vec![-1.0; n], 1e-7);
}

#[test]
fn a_minimum_at_a_kink_is_found() {
    let mut a = numbers(4, 201);
    let median = state(1, |model, x| model.minimize(&a, |&a| (x.at(0) - a).abs()));
    let centre = state(1, |model, x| {
        model.minimize([()], |()| a.iter().map(|&a| (x.at(0) - a).abs()).reduce(Expr::max).unwrap());
    });
    let shrunk = state(201, |model, x| model.minimize(0..201, |i| (x.at(i) - a[i]).cosh() + 0.5 * x.at(i).abs()));
    let level = state(2, |model, x| {
        model.maximize([()], |()| x.at(0).min(2.0 * x.at(1)).ln());
        model.constraints([()], |()| x.at(0).abs() + x.at(1).abs()).bounds(-INFINITY, 3.0);
        x.clone().start(0.5);
    });
    let expected: Vec<f64> = a.iter().map(|a| a.signum() * (a.abs() - 0.5f64.asinh()).max(0.0)).collect();
    a.sort_by(f64::total_cmp);
    for settings in on_each_backend() {
        assert_near(&optimum(&median, &settings).x, &[a[100]], 1e-6);
        assert_near(&optimum(&centre, &settings).x, &[a[0].midpoint(a[200])], 1e-6);
        assert_near(&optimum(&shrunk, &settings).x, &expected, 1e-4);
        let solution = optimum(&level, &settings);
        assert_near(&[solution.x[0], solution.x[1], solution.y[0]], &[2.0, 1.0, 1.0 / 3.0], 1e-6);
    }
}

#[test]
fn a_kink_is_rewritten_only_while_its_use_is_convex() {
    let mut problem = state(1, |model, x| {
        let weight = model.parameters([1.0]);
        x.clone().bounds(-1.0, 3.0).start(2.0);
        model.minimize([()], |()| weight.at(0) * (x.at(0) - 0.5).abs());
    });
    let mut solver = Solver::new(&Settings::default()).unwrap();
    for (sense, weight, x) in [
        (Sense::Minimize, 1.0, 0.5),
        (Sense::Maximize, 1.0, 3.0),
        (Sense::Minimize, -1.0, 3.0),
        (Sense::Maximize, -1.0, 0.5),
    ] {
        problem.set_sense(sense);
        problem.set_parameters(weight).unwrap();
        let solution = solver.solve(&problem).unwrap();
        assert_eq!(solution.status, Status::Optimal);
        assert_near(&[solution.x[0], solution.objective], &[x, weight * (x - 0.5)], 1e-7);
    }
    let ring = state(1, |model, x| {
        model.minimize([()], |()| (x.at(0) - 0.5).powi(2));
        model.constraints([()], |()| x.at(0).abs()).bounds(2.0, 3.0);
        x.clone().start(2.5);
    });
    assert_near(&optimum(&ring, &Settings::default()).x, &[2.0], 1e-7);
}

#[test]
fn kinks_that_cancel_stay_as_they_are() {
    let softplus = |a: Expr| a.max(0.0) + (-a.abs()).exp().ln_1p();
    let problem = state(10, |model, x| model.minimize([()], |()| sum(10, |i| softplus(x.at(i)) - 0.5 * x.at(i))));
    assert_near(&optimum(&problem, &Settings::default()).x, &[0.0; 10], 1e-7);
}

#[test]
fn a_kink_and_its_twin_give_no_false_optimum() {
    let (n, c) = (70, numbers(5, 70));
    let [plain, stable] = [false, true].map(|shifts| {
        state(n, |model, x| {
            let shift = if shifts { (0..n).map(|i| x.at(i)).reduce(Expr::max).unwrap() } else { 0.0.into() };
            model.minimize([()], |()| shift + sum(n, |i| (x.at(i) - shift).exp()).ln());
            model.minimize(0..n, |i| (x.at(i) - c[i]).powi(2));
        })
    });
    assert_near(&optimum(&stable, &Settings::default()).x, &optimum(&plain, &Settings::default()).x, 1e-6);

    // Each is (a + 0.3)² and nothing else. In the second, only a row tells that the two kinks are one.
    for twin in [0, 2] {
        let problem = state(3, |model, x| {
            model.minimize([()], |()| x.at(0).abs() + x.at(1) + (x.at(0) + 0.3).powi(2));
            model.constraints([x.at(1) + x.at(twin).abs(), x.at(2) - x.at(0)], |row| row);
            x.clone().start(1.0);
        });
        let solution = problem.solve(&Settings::default()).unwrap();
        let is_right = solution.status == Status::Optimal && solution.objective < 1e-8;
        assert!(is_right || (twin == 2 && !solution.status.is_verdict()), "{twin}: {solution:?}");
    }
}

#[test]
fn selects_signs_and_shared_kinks_are_seen_within_long_sums() {
    let (n, c) = (300, numbers(6, 300));
    let outer: [fn(usize, &Variables) -> Expr; 3] = [
        |n, x| (1.0 + sum(n, |i| x.at(i).select(x.at(i).powi(2), 2.0 * x.at(i).powi(2)))).sqrt(),
        |n, x| sum(n, |i| x.at(i).abs()).powi(3),
        |n, x| {
            let top = (0..n).map(|i| x.at(i)).reduce(Expr::max).unwrap();
            sum(n, |i| top - x.at(i))
        },
    ];
    for term in outer {
        let problem = state(n, |model, x| {
            model.minimize([()], |()| term(n, x));
            model.minimize(0..n, |i| (x.at(i) - c[i]).powi(2));
        });
        let factor = optimum(&problem, &Settings::default()).report.factor;
        assert!(factor.nonzeros < 40 * n as u64, "{factor:?}");
    }
}
