//! Seeded problems with a planted answer, in other units, with a constant, and with another origin.

use pivotless::{Backend, Expr, Matrix, Model, Problem, Settings, Solver, Status};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::common::on_each_backend;

const INFINITY: f64 = f64::INFINITY;
const N: usize = 6;

/// The model's variable is `origin + unit × the plain one`. Its objective is `constant + objective × the plain one`.
#[derive(Clone, Copy, Debug)]
struct Rewriting {
    objective: f64,
    constant: f64,
    origin: f64,
    rows: [f64; N],
    units: [f64; N],
}

fn rewritings(random: &mut SmallRng) -> [Rewriting; 9] {
    let plain = Rewriting { objective: 1.0, constant: 0.0, origin: 0.0, rows: [1.0; N], units: [1.0; N] };
    let mut powers = |most: i32| [(); N].map(|()| 2f64.powi(random.random_range(-most..=most)));
    [
        plain,
        Rewriting { objective: 2f64.powi(-30), ..plain },
        Rewriting { objective: 2f64.powi(20), ..plain },
        Rewriting { constant: 1e10, ..plain },
        Rewriting { origin: 1e5, ..plain },
        Rewriting { rows: powers(20), ..plain },
        Rewriting { units: powers(10), ..plain },
        Rewriting { units: [2f64.powi(-20); N], ..plain },
        Rewriting { units: [2f64.powi(25); N], ..plain },
    ]
}

fn whole_numbers(random: &mut SmallRng, range: std::ops::RangeInclusive<i32>) -> [f64; N] {
    [(); N].map(|()| f64::from(random.random_range(range.clone())))
}

/// `min cᵀx + q xᵀx / 2` with `A x ≥ b` and `x ≥ 0`, where every row is active at `best`. Where it is to be infeasible,
/// the last row asks the sum of the first two to be a little less than they allow.
fn planted(seed: u64, q: f64, status: Status, to: &Rewriting) -> (Problem, [f64; N]) {
    let random = &mut SmallRng::seed_from_u64(seed);
    let mut a = [(); N].map(|()| whole_numbers(random, -2..=2));
    (0..N).for_each(|i| a[i][i] = 11.0);
    let (best, y) = (whole_numbers(random, 1..=9), whole_numbers(random, 1..=4));
    let mut b = a.map(|row| (0..N).map(|j| row[j] * best[j]).sum::<f64>());
    let mut c: Vec<f64> = (0..N).map(|j| (0..N).map(|i| a[i][j] * y[i]).sum::<f64>() - q * best[j]).collect();
    match status {
        Status::Infeasible => (a[N - 1], b[N - 1]) = (std::array::from_fn(|j| -a[0][j] - a[1][j]), 0.01 - b[0] - b[1]),
        Status::Unbounded => c.fill(-1.0),
        _ => {}
    }

    let rows: Vec<Vec<f64>> = (0..N).map(|i| (0..N).map(|j| to.rows[i] * a[i][j] / to.units[j]).collect()).collect();
    let lower: Vec<f64> = (0..N).map(|i| to.rows[i] * b[i] + to.origin * rows[i].iter().sum::<f64>()).collect();
    let curvature = |j: usize| to.objective * q / to.units[j].powi(2);
    let cost: Vec<f64> = (0..N).map(|j| to.objective * c[j] / to.units[j] - curvature(j) * to.origin).collect();
    let hessian: Vec<Vec<f64>> = (0..N).map(|i| (0..N).map(|j| f64::from(i == j) * curvature(j)).collect()).collect();
    let matrix = Matrix::from_rows(&rows).unwrap();
    let mut problem = Problem::linear(&cost, &matrix, (&lower[..], INFINITY), (to.origin, INFINITY)).unwrap();
    problem.set_hessian(&Matrix::from_rows(&hessian).unwrap()).and_then(|()| problem.set_offset(to.constant)).unwrap();
    (problem, best)
}

/// `min Σ x` with `Σ best² / x ≤ Σ best`, from a start of 1 in the model's own units.
fn harmonic(seed: u64, to: &Rewriting) -> (Problem, [f64; N]) {
    let (best, mut model) = (whole_numbers(&mut SmallRng::seed_from_u64(seed), 2..=5), Model::new());
    let x = model.variables(N).bounds(to.origin, INFINITY).start(to.origin + 1.0);
    let plain = |j: usize| (x.at(j) - to.origin) / to.units[j];
    model.minimize([()], |()| to.constant + (0..N).map(|j| to.objective * plain(j)).sum::<Expr>());
    let row = || (0..N).map(|j| to.rows[0] * best[j] * best[j] / plain(j)).sum::<Expr>();
    model.constraints([()], |()| row()).bounds(-INFINITY, to.rows[0] * best.iter().sum::<f64>());
    (model.try_into().unwrap(), best)
}

#[track_caller]
fn check(
    solver: &mut Solver,
    settings: &Settings,
    (problem, best): (Problem, [f64; N]),
    status: Status,
    to: &Rewriting,
) {
    // Only a solve that is made once is presolved.
    let solution = if settings.presolve { problem.solve(settings) } else { solver.solve(&problem) }.unwrap();
    assert_eq!(solution.status, status, "{to:?} {:?}", solution.report.attempts);
    let plain: Vec<f64> = (0..N).map(|j| (solution.x[j] - to.origin) / to.units[j]).collect();
    let is_near = (0..N).all(|j| (plain[j] - best[j]).abs() < 1e-3);
    assert!(is_near || status != Status::Optimal, "{plain:?} is not {best:?}: {to:?}");
}

fn seeds(settings: &Settings) -> std::ops::Range<u64> {
    0..if settings.backend == Backend::Cpu { 10 } else { 1 }
}

#[test]
fn linear_and_quadratic_programs_keep_their_status_and_their_x() {
    use Status::{Infeasible, Optimal, Unbounded};
    for mut settings in on_each_backend() {
        let solver = &mut Solver::new(&settings).unwrap();
        for seed in seeds(&settings) {
            settings.presolve = seed % 2 == 1;
            for to in &rewritings(&mut SmallRng::seed_from_u64(seed)) {
                for (q, status) in [(0.0, Optimal), (2.0, Optimal), (0.0, Infeasible), (0.0, Unbounded)] {
                    check(solver, &settings, planted(seed, q, status, to), status, to);
                }
            }
        }
    }
}

#[test]
fn nonlinear_programs_keep_their_x() {
    for mut settings in on_each_backend() {
        let solver = &mut Solver::new(&settings).unwrap();
        settings.presolve = false;
        for seed in seeds(&settings) {
            for to in &rewritings(&mut SmallRng::seed_from_u64(seed)) {
                check(solver, &settings, harmonic(seed, to), Status::Optimal, to);
            }
        }
    }
}
