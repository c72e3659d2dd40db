//! The tests of `optimal` and of rays accept right answers, and refuse wrong ones.

use pivotless_model::{Matrix, Point, QuadraticProgram, Sense, Units};

const INFINITY: f64 = f64::INFINITY;

/// Two variables that are at least 0, and the rows `x + y` and `x − y`.
fn program(cost: [f64; 2], rows: [(f64, f64); 2]) -> QuadraticProgram {
    QuadraticProgram {
        sense: Sense::Minimize,
        offset: 0.0,
        cost: cost.into(),
        hessian: Matrix::zero((2, 2)).into_csc(),
        matrix: Matrix::new_csc((2, 2), vec![0, 2, 4], vec![0, 1, 0, 1], vec![1.0, 1.0, 1.0, -1.0]),
        bounds: [(0.0, INFINITY); 2].into_iter().collect(),
        rows: rows.into_iter().collect(),
    }
}

fn point(x: [f64; 2], y: [f64; 2], z: [f64; 2]) -> Point {
    Point { x: x.into(), y: y.into(), z: z.into() }
}

#[test]
fn each_fault_of_a_point_shows_in_its_own_residual() {
    let program = program([1.0, 2.0], [(3.0, INFINITY), (-INFINITY, 1.0)]);
    let residuals = |point: Point| program.assess(&Units::of(&program), &point).residuals;
    assert_eq!(residuals(point([2.0, 1.0], [1.5, -0.5], [0.0; 2])).worst(), 0.0);
    assert!(residuals(point([2.0, 0.999], [1.5, -0.5], [0.0; 2])).primal > 1e-4, "a violated row");
    assert!(residuals(point([2.0, 1.0], [1.5, -0.501], [0.0; 2])).dual > 1e-4, "duals that leave a gradient");
    let inside = residuals(point([2.001, 1.001], [1.5, -0.5], [0.0; 2]));
    assert!(inside.gap > 1e-4 && inside.primal.max(inside.dual) == 0.0, "a feasible point that is not the best");
    assert_eq!(residuals(point([0.0, 3.0], [2.0, 0.0], [-1.0, 0.0])).gap, INFINITY, "a dual of the wrong sign");
    assert_eq!(residuals(point([f64::NAN, 1.0], [1.5, -0.5], [0.0; 2])).worst(), INFINITY);
}

#[test]
fn only_a_contradiction_proves_infeasibility() {
    let infeasible = program([0.0; 2], [(-INFINITY, 1.0), (2.0, INFINITY)]);
    assert!(infeasible.proves_infeasible(&mut [-1.0, 1.0]));
    for mut wrong in [[0.0, 0.0], [1.0, -1.0], [-1.0, 0.4], [-0.9, 1.0], [f64::NAN, 1.0]] {
        assert!(!infeasible.proves_infeasible(&mut wrong), "{wrong:?}");
    }
    let barely_feasible = program([0.0; 2], [(-INFINITY, 2.0), (2.0, INFINITY)]);
    assert!(!barely_feasible.proves_infeasible(&mut [-1.0, 1.0]));
}

#[test]
fn only_an_open_and_straight_descent_proves_unboundedness() {
    let mut unbounded = program([-2.0, 1.0], [(0.0, INFINITY), (-INFINITY, 1.0)]);
    assert!(unbounded.proves_unbounded(&mut [1.0, 1.0]));
    for mut wrong in [[0.0, 0.0], [1.0, 0.99], [1.0, 2.0], [-1.0, -3.0], [f64::NAN, 1.0]] {
        assert!(!unbounded.proves_unbounded(&mut wrong), "{wrong:?}");
    }
    unbounded.hessian = Matrix::new_csc((2, 2), vec![0, 1, 1], vec![0], vec![0.1]);
    assert!(!unbounded.proves_unbounded(&mut [1.0, 1.0]));
}

#[test]
fn a_leak_that_is_small_only_beside_the_gain_proves_nothing() {
    // The rows are x + y ≤ 1e9 and x − y ≥ 2e9. With 1e-9 less of y in the first, a far point is feasible.
    let mut program = program([0.0; 2], [(-INFINITY, 1e9), (2e9, INFINITY)]);
    assert!(program.proves_infeasible(&mut [-1.0, 1.0]));
    program.matrix = Matrix::new_csc((2, 2), vec![0, 2, 4], vec![0, 1, 0, 1], vec![1.0, 1.0, -1.0 - 1e-9, -1.0]);
    assert!(!program.proves_infeasible(&mut [-1.0, 1.0]));
}

#[test]
fn a_constant_hides_the_gap_but_not_the_local_error() {
    let program = QuadraticProgram { offset: 1e12, ..program([1.0, 2.0], [(3.0, INFINITY), (-INFINITY, 1.0)]) };
    let assessment = program.assess(&Units::of(&program), &point([3.0, 2.0], [1.5, -0.5], [0.0; 2]));
    assert!(assessment.residuals.worst() < 1e-8 && assessment.local_error > 0.1);
}
