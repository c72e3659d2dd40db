//! Nonlinear programs with known answers.

mod common;

use common::{assert_clean, assert_near, on_each_backend};
use pivotless::{Error, Expr, Form, Model, Problem, Settings, Status};

/// Problem 71 of Hock and Schittkowski, or its mirror image.
fn hs71(sign: f64) -> Problem {
    let mut model = Model::new();
    let x = model.variables(4).bounds(1.0, 5.0).start([1.0, 5.0, 5.0, 1.0]);
    let objective = sign * (x.at(0) * x.at(3) * (x.at(0) + x.at(1) + x.at(2)) + x.at(2));
    if sign > 0.0 {
        model.minimize([objective], |f| f)
    } else {
        model.maximize([objective], |f| f)
    }
    model.constraints([()], |()| (0..4).map(|i| x.at(i)).product::<Expr>()).bounds(25.0, f64::INFINITY);
    let sphere = model.constraints([()], |()| -40.0);
    model.add_to(&sphere, 0..4, |i| (0, x.at(i).powi(2)));
    model.try_into().unwrap()
}

#[test]
fn duals_are_sensitivities_in_the_models_own_sense() {
    for settings in on_each_backend() {
        for sign in [1.0, -1.0] {
            let solution = hs71(sign).solve(&settings).unwrap();
            assert_clean(&solution);
            assert_near(&solution.x, &[1.0, 4.742_999_6, 3.821_150_0, 1.379_408_3], 1e-6);
            let expected = [17.014_017_3, 0.552_293_7, -0.161_468_6, 1.087_871_2].map(|value| sign * value);
            assert_near(&[solution.objective, solution.y[0], solution.y[1], solution.z[0]], &expected, 1e-6);
        }
    }
}

#[test]
fn every_form_works_where_the_mathematics_allows() {
    let (grid, mut settings) = (Problem::read("examples/five_towns.m").unwrap(), Settings::default());
    let expected = grid.solve(&settings).unwrap().objective;
    for form in [Form::Full, Form::Augmented, Form::Primal, Form::Dual] {
        settings.kkt = Some(form);
        let solution = grid.solve(&settings).unwrap();
        assert_eq!((solution.status, solution.report.kkt), (Status::Optimal, Some(form)));
        assert_near(&[solution.objective], &[expected], 1e-7);
    }
    assert!(matches!(hs71(1.0).solve(&settings), Err(Error::Settings(why)) if why.contains("inverts the Hessian")));
}

#[test]
fn awkward_files_get_their_known_answers() {
    let cases = [
        ("all-fixed", 6.0),
        ("needs-restoration", 1.0),
        ("power-no-start", 0.659_753_955_386),
        ("step-leaves-domain", 1.0),
    ];
    for settings in on_each_backend() {
        for (name, objective) in cases {
            let solution = Problem::read(format!("tests/cases/{name}.nl")).unwrap().solve(&settings).unwrap();
            assert_clean(&solution);
            assert_near(&[solution.objective], &[objective], 1e-7);
        }
    }
}

#[test]
fn cops_models_reach_their_published_values() {
    let published = [
        ("elec:50", 1055.1823),
        ("gasoil:100", 5.2366e-3),
        ("marine:100", 1.97462e7),
        ("pinene:100", 19.8721),
        ("robot:200", 9.14138),
        ("rocket:400", 1.01283),
        ("steering:200", 0.554577),
        ("camshape:1000", 4.273989),
    ];
    for (name, objective) in published {
        println!("{name}");
        let solution = Problem::read(format!("cops:{name}")).unwrap().solve(&Settings::default()).unwrap();
        assert_eq!((solution.status, solution.report.attempts.len()), (Status::Optimal, 1), "{name}");
        assert_near(&[solution.objective / objective], &[1.0], 5e-5);
    }
}

/// The robot crawls along its bounds if the barrier falls during short regularized steps, and the electrons fly off
/// their sphere if such steps may grow at will.
#[test]
fn long_runs_of_regularized_steps_keep_their_pace() {
    for name in ["cops:robot:400", "cops:elec:100"] {
        let solution = Problem::read(name).unwrap().solve(&Settings::default()).unwrap();
        assert_clean(&solution);
        assert!(solution.iterations < 120, "{name}: {}", solution.iterations);
    }
}

/// The published value is for weights that stand one grid step behind ours, which moves it by about a percent.
#[test]
fn the_bearing_is_near_its_published_value() {
    let solution = Problem::read("cops:bearing:50").unwrap().solve(&Settings::default()).unwrap();
    assert_clean(&solution);
    assert_near(&[solution.objective / -0.15482], &[1.0], 0.01);
}

#[test]
fn two_discs_that_do_not_meet_are_infeasible() {
    let mut model = Model::new();
    let x = model.variables(2).start([0.3, 1.0]);
    model.minimize([x.at(1)], |y| y);
    model
        .constraints([-2.0, 2.0], |centre| (x.at(0) - centre).powi(2) + x.at(1).powi(2))
        .bounds(f64::NEG_INFINITY, 1.0);
    assert_eq!(Problem::try_from(model).unwrap().solve(&Settings::default()).unwrap().status, Status::Infeasible);
}

/// Equal steps would end at x = y, which is the maximum along the row.
#[test]
fn interchangeable_variables_part_in_the_first_attempt() {
    let mut model = Model::new();
    let x = model.variables(2).bounds(0.0, 9.0).start(4.0);
    model.minimize([()], |()| (x.at(0) + 1.0) * (x.at(1) + 1.0));
    model.constraints([()], |()| x.at(0) + x.at(1) - 1.0);
    let solution = Problem::try_from(model).unwrap().solve(&Settings::default()).unwrap();
    assert_clean(&solution);
    assert_near(&[solution.objective], &[2.0], 1e-7);
}

#[test]
fn a_singular_hessian_and_dependent_rows_are_no_obstacle() {
    let mut model = Model::new();
    let x = model.variables(3).start(1.0);
    let (a, b) = (x.at(0) - 2.0, x.at(1));
    model.minimize([()], |()| a.powi(2) + (a * b).powi(2) + (b + 1.0).powi(2));
    model.constraints([1.0, 2.0, -3.0], |scale| scale * (x.at(2).exp() - 2.0));
    let solution = Problem::try_from(model).unwrap().solve(&Settings::default()).unwrap();
    assert_clean(&solution);
    assert_near(&solution.x, &[2.0, -1.0, 2f64.ln()], 1e-6);
}

#[test]
fn a_function_that_is_defined_nowhere_is_named() {
    let mut model = Model::new();
    let x = model.variables(2);
    model.constraints([1.0, -1.0], |sign| (sign * (x.at(0).powi(2) + 1.0)).ln() + x.at(1)).named("growth");
    let outcome = Problem::try_from(model).unwrap().solve(&Settings::default());
    assert!(matches!(outcome, Err(Error::Input(why)) if why.contains("constraint growth[1]")));
}

/// An ordinary iteration moves only scalars, on a GPU too.
#[test]
fn iterations_leave_the_vectors_on_the_device() {
    for mut settings in on_each_backend() {
        for name in ["cops:rocket:400", "cops:bearing:40"] {
            let problem = Problem::read(name).unwrap();
            let [before, after] = [3, 6].map(|iterations| {
                settings.max_iterations = iterations;
                let solution = problem.solve(&settings).unwrap();
                assert_eq!(solution.status, Status::IterationLimit);
                solution.report.counters
            });
            assert!(after.syncs - before.syncs <= 3 * 25);
            assert!(after.bytes_up + after.bytes_down - before.bytes_up - before.bytes_down <= 3 * 4096);
        }
    }
}

#[test]
fn a_huge_objective_hides_no_error_of_a_convex_model() {
    let mut model = Model::new();
    let x = model.variables(2).bounds(0.0, 10.0);
    model.minimize([()], |()| 1e10 + (x.at(0) + 1.0).powi(2) + (x.at(0) + x.at(1) - 0.5).powi(2));
    let problem = Problem::try_from(model).unwrap();
    for presolve in [true, false] {
        let mut settings = Settings::default();
        settings.presolve = presolve;
        let solution = problem.solve(&settings).unwrap();
        assert_clean(&solution);
        assert_near(&solution.x, &[0.0, 0.5], 1e-3);
    }
}
