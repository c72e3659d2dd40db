//! Each kind of attempt, and restoration, on a small problem that needs it. The two that follow a fault of presolve or
//! of a device are tested in src/driver/tests.rs.
#![cfg(feature = "cpu")]

mod common;

use std::ops::ControlFlow;

use common::{assert_clean, assert_near};
use pivotless::{Backend, Expr, Matrix, Model, Outcome, Problem, Progress, Reason, Settings, Solution, Solver, Status};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

const INFINITY: f64 = f64::INFINITY;

fn solve(problem: &Problem) -> Solution {
    let mut settings = Settings::default();
    (settings.backend, settings.presolve) = (Backend::Cpu, false);
    problem.solve(&settings).unwrap()
}

fn reasons(solution: &Solution) -> Vec<Reason> {
    solution.report.attempts.iter().map(|attempt| attempt.reason).collect()
}

/// An LP of a few rows, whose entries span many orders of magnitude.
fn badly_scaled(seed: u64) -> Problem {
    let random = &mut SmallRng::seed_from_u64(seed);
    let mut number = |_| f64::from(random.random_range(-3..=3)) * 10f64.powi(random.random_range(-4..=4));
    let rows: Vec<Vec<f64>> = (0..4).map(|_| (0..6).map(&mut number).collect()).collect();
    let (cost, sides): (Vec<f64>, Vec<f64>) = ((0..6).map(&mut number).collect(), (0..4).map(&mut number).collect());
    Problem::linear(&cost, &Matrix::from_rows(&rows).unwrap(), (&sides[..], &sides[..]), (0.0, INFINITY)).unwrap()
}

/// Cubic terms in four bounded variables, with two equalities that some point meets.
fn cubic(seed: u64) -> Problem {
    let (random, mut model) = (&mut SmallRng::seed_from_u64(seed), Model::new());
    let start: Vec<f64> = (0..4).map(|_| f64::from(random.random_range(0..=9))).collect();
    let x = model.variables(4).bounds(0.0, 100.0).start(start);
    let mut terms = || -> Vec<(f64, [usize; 3])> {
        let weight =
            |random: &mut SmallRng| f64::from(random.random_range(-3..=3)) * 10f64.powi(random.random_range(0..=3));
        (0..3).map(|_| (weight(random), [(); 3].map(|()| random.random_range(0..4)))).collect()
    };
    let sum = |terms: &[(f64, [usize; 3])]| {
        terms.iter().map(|&(weight, [i, j, k])| weight * x.at(i) * x.at(j) * x.at(k)).sum::<Expr>()
    };
    model.minimize([terms()], |terms| sum(&terms));
    model.constraints([terms(), terms()], |terms| sum(&terms) - terms.iter().map(|term| term.0).sum::<f64>());
    model.try_into().unwrap()
}

/// Few of those LPs need a second attempt, and rounding decides which.
fn some_badly_scaled(holds: impl Fn(&Solution) -> bool) -> bool {
    (0..20_000).any(|seed| holds(&solve(&badly_scaled(seed))))
}

#[test]
fn a_badly_scaled_lp_needs_the_feasibility_problem_and_then_another_form() {
    use Reason::{AugmentedForm, FeasibilityProblem, First};
    for expected in [&[First, FeasibilityProblem][..], &[First, FeasibilityProblem, AugmentedForm]] {
        let found = some_badly_scaled(|it| it.status == Status::Infeasible && reasons(it) == expected);
        assert!(found, "{expected:?}");
    }
}

#[test]
fn a_stall_with_a_feasible_point_leads_to_the_recession_problem() {
    assert!(some_badly_scaled(|solution| match &solution.report.attempts[..] {
        [_, second, third, ..] => (second.outcome, third.reason) == (Outcome::Feasible, Reason::RecessionProblem),
        _ => false,
    }));
}

#[test]
fn each_restart_solves_a_problem_that_the_earlier_ones_could_not() {
    let order = [Reason::First, Reason::DampedRestart, Reason::BestPointRestart];
    for (seed, attempts) in [(33, 2), (245, 3)] {
        let solution = solve(&cubic(seed));
        assert_eq!((solution.status, &reasons(&solution)[..]), (Status::Optimal, &order[..attempts]));
    }
}

/// Each has a feasible point, and its violation has other local minima, on the faces where a variable is zero.
#[test]
fn restoration_seldom_ends_at_a_local_minimum_of_the_violation() {
    let stuck = (0..1000).filter(|&seed| solve(&cubic(seed)).status == Status::Infeasible).count();
    assert!(stuck <= 20, "{stuck}");
}

#[test]
fn a_verdict_in_doubt_is_given_only_after_an_attempt_in_own_units() {
    let mut model = Model::new();
    let x = model.variables(2).start([0.3, 1.0]);
    model.minimize([x.at(1)], |y| y);
    model.constraints([-2.0, 2.0], |centre| (x.at(0) - centre).powi(2) + x.at(1).powi(2)).bounds(-INFINITY, 1.0);
    let (problem, mut settings) = (Problem::try_from(model).unwrap(), Settings::default());
    let whole = solve(&problem);
    assert_eq!((whole.status, reasons(&whole)), (Status::Infeasible, vec![Reason::First, Reason::OwnUnits]));
    assert_eq!(whole.report.attempts[0].outcome, Outcome::Unsettled);
    (settings.backend, settings.max_iterations) = (Backend::Cpu, whole.report.attempts[0].iterations + 1);
    assert_eq!(problem.solve(&settings).unwrap().status, Status::IterationLimit);
}

#[test]
fn attempts_share_one_ordering_one_budget_and_one_count() {
    let (problem, mut settings, mut seen) = (cubic(245), Settings::default(), Vec::new());
    let whole = solve(&problem);
    assert_eq!(whole.report.factor.orderings, 1);
    (settings.backend, settings.max_iterations) = (Backend::Cpu, whole.report.attempts[0].iterations + 2);
    let monitor = |progress: &Progress| {
        seen.push(progress.iteration);
        ControlFlow::Continue(())
    };
    let cut = problem.solve_with(&settings, monitor).unwrap();
    assert_eq!((cut.iterations, cut.report.attempts[1].iterations), (settings.max_iterations, 2));
    assert!(seen.is_sorted() && seen.last() == Some(&cut.iterations));
}

#[test]
fn a_hopeless_warm_start_is_followed_by_a_cold_one() {
    let mut problem = Problem::read("examples/bakery.mps").unwrap();
    problem.set_warm_start(&[1e200; 3], &[1e200; 3], &[1e200; 3]).unwrap();
    let solution = solve(&problem);
    assert_eq!((solution.status, reasons(&solution)), (Status::Optimal, vec![Reason::First, Reason::ColdStart]));
    assert_near(&[solution.objective], &[1260.0], 1e-8);
}

#[test]
fn a_direction_of_descent_needs_the_feasibility_problem() {
    let solution = solve(&Problem::read("tests/cases/no-rows-unbounded.mps").unwrap());
    assert_eq!(
        (solution.status, reasons(&solution)),
        (Status::Unbounded, vec![Reason::First, Reason::FeasibilityProblem])
    );
    assert_eq!(solution.report.attempts[0].outcome, Outcome::Diverged);
}

#[test]
fn restoration_is_part_of_one_attempt() {
    let solution = solve(&Problem::read("tests/cases/needs-restoration.nl").unwrap());
    assert_clean(&solution);
    assert!(solution.report.attempts[0].restorations > 0);
}

#[test]
#[cfg(feature = "wgpu")]
fn a_member_that_cannot_start_halves_its_batch_on_a_gpu() {
    let mut model = Model::new();
    let (x, sign) = (model.variables(1).start(1.0), model.parameters([1.0]));
    model.minimize([()], |()| (sign.at(0) * ((x.at(0) - 3.0).powi(2) + 1.0)).sqrt());
    let mut problems = vec![Problem::try_from(model).unwrap(); 4];
    problems[3].set_parameters(-1.0).unwrap();
    let mut settings = Settings::default();
    settings.backend = Backend::Wgpu;
    let solutions = Solver::new(&settings).unwrap().solve_batch(&problems).unwrap();
    let found: Vec<_> = solutions.iter().map(|solution| (solution.status, reasons(solution).len())).collect();
    assert_eq!(found, [(Status::Optimal, 2), (Status::Optimal, 2), (Status::Optimal, 3), (Status::NumericalError, 3)]);
    assert_eq!(reasons(&solutions[0]), [Reason::First, Reason::SmallerBatch]);
}
