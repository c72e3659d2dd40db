//! Matrices, re-solves, warm starts, batches, callbacks and the factorization, through the public interface.

mod common;

use common::{assert_near, on_each_backend};
use pivotless::{Callbacks, Error, Interrupt, Ldl, Matrix, Model, Problem, Settings, Solver, Status};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

const INFINITY: f64 = f64::INFINITY;

fn grid_under(share: f64) -> Problem {
    let mut grid = Problem::read("examples/five_towns.m").unwrap();
    let (active, reactive) = grid.demand().unwrap();
    grid.set_demand(|bus: usize| share * active[bus], reactive).unwrap();
    grid
}

/// The point of a simplex nearest to `-cost`.
fn projection(cost: &[f64]) -> Problem {
    let n = cost.len();
    let mut problem =
        Problem::linear(cost, &Matrix::from_rows(&[vec![1.0; n]]).unwrap(), (1.0, 1.0), (0.0, INFINITY)).unwrap();
    problem.set_hessian(&Matrix::try_from(&sprs::CsMat::<f64>::eye(n)).unwrap()).unwrap();
    problem
}

#[test]
fn new_numbers_need_no_new_ordering_and_no_new_kernel() {
    for settings in on_each_backend() {
        let (mut problem, mut solver) = (projection(&[-1.0, -0.5, 0.0]), Solver::new(&settings).unwrap());
        let first = solver.solve(&problem).unwrap();
        assert_near(&first.x, &[0.75, 0.25, 0.0], 1e-6);
        assert!(first.report.factor.orderings == 1 && first.report.counters.kernels > 0);

        problem.set_cost([0.0, -1.0, -4.0]).unwrap();
        problem.set_bounds(0.0, [9.0, 9.0, 1.0]).unwrap();
        problem.set_row_bounds(6.0, 6.0).unwrap();
        problem.set_matrix(&Matrix::from_rows(&[[1.0, 1.0, 3.0]]).unwrap()).unwrap();
        let second = solver.solve(&problem).unwrap();
        assert_near(&second.x, &[1.0, 2.0, 1.0], 1e-6);
        assert_eq!((second.report.factor.orderings, second.report.counters.kernels), (0, 0));
    }
}

#[test]
fn a_setter_that_fails_names_the_cause_and_changes_nothing() {
    let mut problem = projection(&[1.0, 2.0]);
    let outcomes = [
        (problem.set_cost([1.0]), "2 entries, not 1"),
        (problem.set_bounds([5.0, f64::NAN], 9.0), "variable 1 cannot lie"),
        (problem.set_hessian(&Matrix::from_rows(&[[1e12, 2.0], [3.0, 1.0]]).unwrap()), "not symmetric"),
        (problem.set_matrix(&Matrix::from_rows(&[[1.0]]).unwrap()), "1 by 2"),
        (problem.set_demand(1.0, 1.0), "MATPOWER"),
        (Matrix::from_csc(1, &[0, 1], &[4], &[1.0]).map(drop), "(4, 0) lies outside"),
        (grid_under(1.0).set_cost(1.0), "parameters"),
    ];
    for (outcome, cause) in outcomes {
        assert!(matches!(&outcome, Err(Error::Input(why)) if why.contains(cause)), "{outcome:?}");
    }
    assert_eq!((problem.bounds().0, problem.cost()), (&[0.0, 0.0][..], Some(&[1.0, 2.0][..])));
}

#[test]
fn a_warm_start_is_shorter_and_a_useless_one_does_no_harm() {
    let cost = |share: f64| (0..200).map(|i| share * (f64::from(i) * 0.7).sin()).collect::<Vec<_>>();
    let pairs = [(grid_under(1.0), grid_under(1.01)), (projection(&cost(1.0)), projection(&cost(1.01)))];
    for settings in on_each_backend() {
        let mut solver = Solver::new(&settings).unwrap();
        for (old, mut new) in pairs.clone() {
            let (old, cold) = (solver.solve(&old).unwrap(), solver.solve(&new).unwrap());
            new.set_warm_start(&old.x, &old.y, &old.z).unwrap();
            let warm = solver.solve(&new).unwrap();
            assert!(warm.iterations < cold.iterations, "{} against {}", warm.iterations, cold.iterations);
            new.set_warm_start(&vec![0.0; old.x.len()], &vec![-50.0; old.y.len()], &vec![1e3; old.z.len()]).unwrap();
            for solution in [warm, solver.solve(&new).unwrap()] {
                assert_eq!(solution.status, Status::Optimal);
                assert_near(&[solution.objective], &[cold.objective], 1e-7);
            }
        }
    }
}

#[test]
fn each_member_of_a_batch_has_its_own_status() {
    let mut model = Model::new();
    let (x, p) = (model.variables(1), model.parameters([1.0]));
    model.minimize([()], |()| (x.at(0) - p.at(0).ln()).cosh());
    let defined = Problem::try_from(model).unwrap();
    let mut undefined = defined.clone();
    undefined.set_parameters(-1.0).unwrap();
    let problems =
        [grid_under(1.0), defined.clone(), grid_under(5.0), undefined, projection(&[1.0]), grid_under(0.6), defined];
    for settings in on_each_backend() {
        let solutions = Solver::new(&settings).unwrap().solve_batch(&problems).unwrap();
        for (place, (problem, together)) in problems.iter().zip(solutions).enumerate() {
            let expected =
                [(2, Status::Infeasible), (3, Status::NumericalError)].into_iter().find(|known| known.0 == place);
            assert_eq!(together.status, expected.map_or(Status::Optimal, |known| known.1));
            if expected.is_none() {
                assert_near(&together.x, &problem.solve(&Settings::default()).unwrap().x, 1e-5);
            }
        }
    }
}

#[test]
#[cfg(feature = "wgpu")]
fn a_batch_shares_its_dispatches_and_runs_in_parts_where_memory_is_short() {
    let cost = |member: usize| (0..2000).map(|i| ((i + member) as f64).sin()).collect::<Vec<_>>();
    let (problems, mut settings) =
        ((0..8).map(|member| projection(&cost(member))).collect::<Vec<_>>(), Settings::default());
    settings.backend = pivotless::Backend::Wgpu;
    let alone = Solver::new(&settings).unwrap().solve(&problems[0]).unwrap().report.counters;
    let whole = Solver::new(&settings).unwrap().solve_batch(&problems).unwrap();
    let Some(counters) = whole.first().map(|solution| solution.report.counters) else {
        panic!("there are no solutions")
    };
    assert!(counters.dispatches <= 2 * alone.dispatches && counters.peak_bytes > alone.peak_bytes);

    settings.memory_limit = Some(alone.peak_bytes.midpoint(counters.peak_bytes));
    let parts = Solver::new(&settings).unwrap().solve_batch(&problems).unwrap();
    for (part, whole) in parts.iter().zip(&whole) {
        assert!(
            part.status == Status::Optimal && Some(part.report.counters.peak_bytes) <= settings.memory_limit,
            "{:?} {:?}",
            part.report,
            settings.memory_limit
        );
        assert_near(&[part.objective], &[whole.objective], 1e-8);
    }
}

#[test]
fn solvers_move_to_other_threads_and_run_at_once() {
    let problem = grid_under(1.0);
    let expected = problem.solve(&Settings::default()).unwrap().x;
    std::thread::scope(|scope| {
        for mut solver in (0..4).map(|_| Solver::new(&Settings::default()).unwrap()) {
            let (problem, expected) = (&problem, &expected);
            scope.spawn(move || assert_eq!(&solver.solve(problem).unwrap().x, expected));
        }
    });
}

#[test]
fn an_interrupt_before_the_ordering_still_gives_a_point() {
    let (interrupt, mut settings) = (Interrupt::default(), Settings::default());
    settings.interrupt = Some(interrupt.clone());
    interrupt.trigger();
    for problem in [grid_under(1.0), projection(&[1.0, 2.0])] {
        let solution = problem.solve(&settings).unwrap();
        assert_eq!((solution.status, solution.report.factor.count), (Status::Interrupted, 0));
        assert_eq!((solution.x.len(), solution.y.len()), (problem.variables(), problem.rows()));
    }
}

/// Minimize x₀² + exp x₁ subject to x₀ x₁ = -1 and x₀ + x₁³ ≤ 9, with one derivative off by `faults`.
struct Own {
    faults: [f64; 3],
}

impl Callbacks for Own {
    fn objective(&self, x: &[f64]) -> f64 {
        x[0] * x[0] + x[1].exp()
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&[2.0 * x[0], x[1].exp() + self.faults[0]]);
    }

    fn constraints(&self, x: &[f64], values: &mut [f64]) {
        values.copy_from_slice(&[x[0] * x[1], x[0] + x[1].powi(3)]);
    }

    fn jacobian_pattern(&self) -> Vec<(usize, usize)> {
        vec![(1, 1), (0, 0), (0, 1), (1, 0)]
    }

    fn jacobian(&self, x: &[f64], entries: &mut [f64]) {
        entries.copy_from_slice(&[3.0 * x[1] * x[1], x[1], x[0], 1.0 + self.faults[1]]);
    }

    fn hessian_pattern(&self) -> Vec<(usize, usize)> {
        vec![(0, 0), (0, 1), (1, 1), (1, 1)]
    }

    fn hessian(&self, x: &[f64], own: f64, weights: &[f64], entries: &mut [f64]) {
        entries.copy_from_slice(&[
            2.0 * own,
            weights[0] * (1.0 + self.faults[2]),
            own * x[1].exp(),
            weights[1] * 6.0 * x[1],
        ]);
    }
}

#[test]
fn the_users_own_functions_are_solved_on_every_backend() {
    let mut problem = Problem::from_callbacks(2, 2, Own { faults: [0.0; 3] }).unwrap();
    problem.set_row_bounds([-1.0, -INFINITY], [-1.0, 9.0]).unwrap();
    problem.set_start([-1.0, 1.0]).unwrap();
    for settings in on_each_backend() {
        let solution = problem.solve(&settings).unwrap();
        let (x, t) = (solution.x[0], solution.x[1]);
        assert_eq!(solution.status, Status::Optimal);
        assert_near(&[x * t, t.powi(3) * t.exp()], &[-1.0, 2.0], 1e-6);
    }
}

#[test]
fn the_checker_names_the_wrong_entry() {
    let cases = [
        ([0.0; 3], None),
        ([0.01, 0.0, 0.0], Some((None, 1, None))),
        ([0.0, 0.01, 0.0], Some((Some(1), 0, None))),
        ([0.0, 0.0, 0.01], Some((Some(0), 0, Some(1)))),
    ];
    for (faults, expected) in cases {
        let found = Problem::from_callbacks(2, 2, Own { faults }).unwrap().check_derivatives(&[0.7, -1.3]).unwrap();
        let places: Vec<_> = found.iter().map(|wrong| (wrong.row, wrong.variable, wrong.second)).collect();
        assert_eq!(places, Vec::from_iter(expected));
    }
    assert!(Problem::from_callbacks(2, 1, Own { faults: [0.0; 3] }).unwrap_err().to_string().contains("(1, 1)"));
}

/// A badly scaled saddle-point matrix with `n` positive and `m` negative eigenvalues, whose zero block comes first.
fn saddle(n: usize, m: usize, random: &mut SmallRng) -> Matrix {
    let scales: Vec<f64> = (0..n + m).map(|_| 10f64.powf(random.random_range(-3.0..3.0))).collect();
    let mut entries: Vec<_> = (m..m + n).map(|i| (i, i, 3.0)).chain((m + 1..m + n).map(|i| (i, i - 1, -1.0))).collect();
    entries.extend(
        (0..m).flat_map(|row| [(m + 2 * row, row, 2.0), (m + (7 * row + 1) % n, row, random.random_range(-1.0..1.0))]),
    );
    Matrix::from_triplets(n + m, n + m, entries.into_iter().map(|(i, j, value)| (i, j, value * scales[i] * scales[j])))
        .unwrap()
}

#[test]
fn the_factorization_alone_has_the_inertia_and_the_solution() {
    let (random, n, m) = (&mut SmallRng::seed_from_u64(1), 300, 100);
    for settings in on_each_backend() {
        let mut ldl = Ldl::analyze(&saddle(n, m, random), &settings).unwrap();
        assert!(ldl.solve(&vec![1.0; n + m]).is_err());
        for _ in 0..3 {
            let (matrix, x): (_, Vec<f64>) =
                (saddle(n, m, random), (0..n + m).map(|_| random.random_range(-1.0..1.0)).collect());
            let mut rhs = vec![0.0; n + m];
            for (i, j, value) in matrix.triplets() {
                rhs[i] += value * x[j];
                rhs[j] += if i == j { 0.0 } else { value * x[i] };
            }
            let inertia = ldl.refactor(&matrix).unwrap();
            assert_eq!((inertia.positive, inertia.negative, inertia.replaced), (n, m, 0));
            assert_near(&ldl.solve(&rhs).unwrap(), &x, 1e-5);
        }
        assert_eq!(ldl.report().factor.orderings, 1);
    }
}

#[test]
fn the_factorization_copes_with_a_zero_diagonal_and_refuses_a_singular_system() {
    let factor = |rows: &[[f64; 2]]| {
        let matrix = Matrix::from_rows(rows).unwrap();
        let mut ldl = Ldl::analyze(&matrix, &Settings::default()).unwrap();
        (ldl.refactor(&matrix).unwrap(), ldl.solve(&[1.0, 2.0]))
    };
    let (inertia, x) = factor(&[[0.0, 1.0], [1.0, 0.0]]);
    assert_eq!((inertia.positive, inertia.negative), (1, 1));
    assert_near(&x.unwrap(), &[2.0, 1.0], 1e-12);
    for tiny in [1e-9, 1e-15, -1e-28] {
        assert_near(&factor(&[[tiny, 1.0], [1.0, 0.0]]).1.unwrap(), &[2.0, 1.0 - 2.0 * tiny], 1e-12);
        assert_near(&factor(&[[tiny, 1.0], [1.0, 1.0]]).1.unwrap(), &[1.0, 1.0], 1e-8);
    }
    for singular in [[[1.0, 1.0], [1.0, 1.0]], [[1.0, 0.0], [0.0, 0.0]]] {
        let (inertia, x) = factor(&singular);
        assert!(inertia.replaced == 1 && matches!(x, Err(Error::Singular(_))));
    }
}
