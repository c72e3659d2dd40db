//! Conic programs: from matrices and from files.

#[path = "../common/mod.rs"]
mod common;
mod planted;
mod properties;

use common::{assert_clean, assert_near, read};
use pivotless::{Cone, Matrix, Problem, Sense, Settings, Status};

const INFINITY: f64 = f64::INFINITY;

fn solved(suffix: &str, text: &str) -> pivotless::Solution {
    let solution = read(suffix, text).unwrap().solve(&Settings::default()).unwrap();
    assert_clean(&solution);
    solution
}

#[test]
fn the_example_file_has_its_values_and_duals_in_the_files_order() {
    let solution = Problem::read("examples/barn.cbf").unwrap().solve(&Settings::default()).unwrap();
    assert_clean(&solution);
    assert_near(&[solution.objective], &[4f64.ln() + 2.0], 1e-7);
    assert_near(&solution.x, &[4.0, 4.0, 4.0, 4f64.ln(), 2.0, 0.0], 1e-3);
    assert_near(&solution.y[..1], &[-0.125], 1e-4);
}

/// The distance from a point to the plane `Σ x = 0`, as a cone of variables and as one of rows.
#[test]
fn a_large_cone_does_not_fill_the_factor() {
    let size = 20_000;
    let apex: Vec<f64> = (0..=size).map(|j| if j == 0 { 0.0 } else { 1.0 + (j as f64).sin() }).collect();
    let cost: Vec<f64> = (0..=size).map(|j| f64::from(j == 0)).collect();
    let sum = || (1..=size).map(|j| (0, j, 1.0));
    let matrix = Matrix::from_triplets(1, size + 1, sum()).unwrap();
    let mut of_variables = Problem::linear(&cost, &matrix, (0.0, 0.0), (apex.clone(), INFINITY)).unwrap();
    of_variables.set_variable_cones([(Cone::SecondOrder, 0..=size)]).unwrap();
    let matrix = Matrix::from_triplets(size + 2, size + 1, sum().chain((0..=size).map(|j| (j + 1, j, 1.0)))).unwrap();
    let rows = ([&[0.0], &apex[..]].concat(), [vec![0.0], vec![INFINITY; size + 1]].concat());
    let mut of_rows = Problem::linear(&cost, &matrix, rows, (-INFINITY, INFINITY)).unwrap();
    of_rows.set_row_cones([(Cone::SecondOrder, 1..size + 2)]).unwrap();
    for problem in [of_variables, of_rows] {
        let solution = problem.solve(&Settings::default()).unwrap();
        assert_clean(&solution);
        assert_near(&[solution.objective], &[apex.iter().sum::<f64>() / (size as f64).sqrt()], 1e-7);
        assert!(solution.report.factor.nonzeros < 12 * size as u64, "{:?}", solution.report.factor);
    }
}

#[test]
fn the_smallest_cones_are_sides() {
    let matrix = Matrix::from_triplets(0, 7, []).unwrap();
    let mut problem =
        Problem::linear(&[1.0, 1.0, 1.0, 1.0, 1.0, 2.0, 1.0], &matrix, (0.0, 0.0), (1.0, INFINITY)).unwrap();
    let cones = [
        (Cone::SecondOrder, 0..1),
        (Cone::Rotated, 1..3),
        (Cone::Power(vec![1.0, 2.0]), 3..5),
        (Cone::Power(vec![3.0]), 5..7),
    ];
    problem.set_variable_cones(cones).unwrap();
    let solution = problem.solve(&Settings::default()).unwrap();
    assert_clean(&solution);
    assert_near(&[solution.x, solution.z].concat(), &[&[1.0; 7], problem.cost().unwrap()].concat(), 1e-6);
}

#[test]
fn a_cone_that_cannot_be_is_refused_and_changes_nothing() {
    let matrix = Matrix::from_triplets(0, 4, []).unwrap();
    let mut problem =
        Problem::linear(&[1.0; 4], &matrix, (0.0, 0.0), (0.0, [INFINITY, INFINITY, INFINITY, 1.0])).unwrap();
    problem.set_variable_cones([(Cone::Exponential, 0..3)]).unwrap();
    let faults = [
        (Cone::Exponential, vec![0, 1], "has 3 entries, not 2"),
        (Cone::SecondOrder, vec![], "at least 1"),
        (Cone::SecondOrder, vec![0, 4], "there are only 4"),
        (Cone::Rotated, vec![1, 1], "in one already"),
        (Cone::Rotated, vec![0, 3], "no upper one"),
        (Cone::Power(vec![1.0, f64::NAN]), vec![0, 1, 2], "weights"),
    ];
    for (cone, members, message) in faults {
        let error = problem.set_variable_cones([(cone, members)]).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
    assert!(
        problem.set_bounds(-INFINITY, INFINITY).is_err() && problem.set_row_cones([(Cone::SecondOrder, 0..)]).is_err()
    );
    assert_eq!(problem.variable_cones().collect::<Vec<_>>(), [(&Cone::Exponential, &[0, 1, 2][..])]);

    problem.set_hessian(&Matrix::from_triplets(4, 4, [(3, 3, 1.0)]).unwrap()).unwrap();
    problem.set_sense(Sense::Maximize);
    assert!(problem.solve(&Settings::default()).unwrap_err().to_string().contains("convex objective"));
}

#[test]
fn a_csection_keeps_the_bounds_of_its_variables() {
    let file = |bounds: &str| {
        let columns = "NAME\nROWS\n N cost\n E radius\nCOLUMNS\n t radius 1\n x cost 3\n y cost -4\nRHS\n radius 5\n";
        format!("{columns}BOUNDS\n{bounds}CSECTION disc 0.0 QUAD\n t\n x\n y\nENDATA\n")
    };
    let free = solved(".mps", &file(" FR b x\n FR b y\n"));
    assert_near(&[free.x, free.y].concat(), &[5.0, -3.0, 4.0, -5.0], 1e-4);
    let nonnegative = solved(".mps", &file(""));
    assert_near(&[&nonnegative.x[..], &nonnegative.y[..1]].concat(), &[5.0, 0.0, 5.0, -4.0], 1e-4);
}

#[test]
fn quadratic_rows_that_are_cones_get_a_global_answer_with_their_own_multipliers() {
    let cases = [
        ("max\n x + y\nst\n r: [ x^2 + y^2 ] <= 2\nend", vec![1.0, 1.0, 0.5]),
        ("min\n x + 0 y\nst\n r: x + [ - y^2 ] >= 1\n s: y = 2\nbounds\n x free\nend", vec![5.0, 2.0, 1.0, 4.0]),
        ("min\n t + 0 x\nst\n r: [ x^2 - t^2 ] <= -9\n s: x = 4\nend", vec![5.0, 4.0, -0.1, 0.8]),
        ("min\n u + 4 v + 0 x\nst\n r: [ x^2 - u * v ] <= 0\n s: x = 2\nend", vec![4.0, 1.0, 2.0, -1.0, 4.0]),
        (
            "max\n u + 4 v\nst\n r: [ u * v ] >= 4\nbounds\n -inf <= u <= 0\n -inf <= v <= 0\nend",
            vec![-4.0, -1.0, -1.0],
        ),
    ];
    for (text, expected) in cases {
        let solution = solved(".lp", text);
        assert_near(&[solution.x, solution.y].concat(), &expected, 1e-6);
    }
    // No local method could show either of these at once.
    let status = |text: &str| read(".lp", text).unwrap().solve(&Settings::default()).unwrap();
    let apart = status("min\n x\nst\n r: [ x^2 + y^2 ] <= 1\n s: x + y >= 2\nend");
    assert_eq!((apart.status, apart.report.attempts.len(), apart.y.len()), (Status::Infeasible, 1, 2));
    let open = status("max\n t\nst\n r: [ x^2 - t^2 ] <= 0\nend");
    assert_eq!((open.status, open.ray.map(|ray| ray[0])), (Status::Unbounded, Some(1.0)));
}

#[test]
fn a_row_that_is_a_double_cone_is_left_to_the_nonlinear_method() {
    let solution = solved(".lp", "min\n t + 0 x\nst\n r: [ x^2 - t^2 ] <= 0\n s: x = 1\nbounds\n -3 <= t <= 0.5\nend");
    assert_near(&solution.x, &[-3.0, 1.0], 1e-6);
}
