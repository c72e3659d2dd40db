//! Variables that an equality merely defines. Presolve substitutes them, and the answer is that of the model as written.

mod common;

use common::{assert_clean, assert_near, on_each_backend};
use pivotless::{Model, Problem, Reason, Settings, Solution, Status};

const LINKS: usize = 80;

/// A chain of nodes with two flows on each link, whose squares have a limit. A flow may have bounds of its own.
fn chain(limit: f64, bound: f64, demand: f64) -> Problem {
    let mut model = Model::new();
    let (angle, supply) = (model.variables(LINKS + 1).bounds(-3.0, 3.0), model.variables(LINKS + 1).bounds(0.0, 2.0));
    let (active, reactive) = (model.variables(LINKS).bounds(-bound, bound), model.variables(LINKS));
    let spread = |link: usize| angle.at(link) - angle.at(link + 1);
    model.constraints(0..LINKS, |link| 2.0 * active.at(link) - 8.0 * spread(link).sin());
    model.constraints(0..LINKS, |link| spread(link).cos() - reactive.at(link)).bounds(0.9, 0.9);
    let squares = |link: usize| active.at(link).powi(2) + reactive.at(link).powi(2);
    model.constraints(0..LINKS, squares).bounds(f64::NEG_INFINITY, limit * limit);
    model.constraints(0..LINKS, |link| 1.0 * spread(link)).bounds(f64::NEG_INFINITY, f64::INFINITY);
    let balances = model.constraints(0..=LINKS, |node| supply.at(node) - demand);
    model.add_to(&balances, 0..LINKS, |link| (link, -active.at(link)));
    model.add_to(&balances, 0..LINKS, |link| (link + 1, active.at(link)));
    model.minimize(0..=LINKS, |node| {
        (1.0 + (node % 5) as f64) * supply.at(node).powi(2) + 0.01 * angle.at(node).powi(2)
    });
    model.minimize(0..LINKS, |link| 0.3 * reactive.at(link));
    Problem::try_from(model).unwrap()
}

fn both_ways(problem: &Problem, settings: &Settings) -> [Solution; 2] {
    [true, false].map(|presolve| {
        let mut settings = settings.clone();
        settings.presolve = presolve;
        problem.solve(&settings).unwrap()
    })
}

#[test]
fn the_values_and_duals_are_those_of_the_whole_model() {
    for settings in on_each_backend() {
        let [small, whole] = both_ways(&chain(0.3, 0.3, 0.8), &settings);
        assert_clean(&small);
        assert!(2 * small.report.factor.nonzeros < whole.report.factor.nonzeros);
        assert!(small.y[2 * LINKS..3 * LINKS].iter().any(|&y| y < -0.1), "some limit binds");
        for (found, expected) in [(&small.x, &whole.x), (&small.y, &whole.y), (&small.z, &whole.z)] {
            assert_near(found, expected, 1e-4);
        }
    }
}

#[test]
fn a_variable_with_a_bound_of_its_own_stays() {
    let [small, whole] = both_ways(&chain(0.3, 0.2, 0.8), &Settings::default());
    assert_clean(&small);
    assert!(small.z[2 * (LINKS + 1)..].iter().any(|z| z.abs() > 0.1), "some bound binds");
    assert_eq!(small.x, whole.x);
}

#[test]
fn only_the_whole_model_is_called_infeasible() {
    let solution = chain(0.3, 0.3, 2.5).solve(&Settings::default()).unwrap();
    assert_eq!((solution.status, solution.report.attempts[1].reason), (Status::Infeasible, Reason::NoPresolve));
}
