//! What a solve returns.

mod attempt;
mod conflict;
mod report;
mod status;
mod violation;

use pivotless_model::Residuals;

use crate::problem::Problem;
pub use attempt::{Attempt, Outcome, Reason};
pub use conflict::Side;
pub use report::{Counters, Factorization, Report, Seconds};
pub use status::Status;
pub use violation::Violation;

/// The answer to a problem. Duals are sensitivities in the problem's own sense: `∇f = Jᵀy + z`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// How the solve ended.
    pub status: Status,
    /// The objective at `x`.
    pub objective: f64,
    /// The variables.
    pub x: Vec<f64>,
    /// The duals of the rows.
    pub y: Vec<f64>,
    /// The duals of the bounds.
    pub z: Vec<f64>,
    /// For an infeasible linear or quadratic program, a weight for each row, positive where it takes the lower side.
    /// For an unbounded one, a direction for each variable.
    pub ray: Option<Vec<f64>>,
    /// How far the point is from optimal.
    pub residuals: Residuals,
    /// The iterations taken, in all attempts together.
    pub iterations: usize,
    /// What the solve ran on, and what it took.
    pub report: Report,
}

impl Solution {
    /// That of a member of a batch for which there is no point.
    pub(crate) fn without_point(status: Status, problem: &Problem, report: Report) -> Self {
        let (x, y) = (vec![f64::NAN; problem.variables()], vec![f64::NAN; problem.rows()]);
        let residuals = Residuals::new(f64::NAN, f64::NAN, f64::NAN);
        Self { status, objective: f64::NAN, z: x.clone(), x, y, ray: None, residuals, iterations: 0, report }
    }

    /// Whether it has the problem's shape.
    pub(crate) fn fits(&self, problem: &Problem) -> bool {
        (self.x.len(), self.y.len()) == (problem.variables(), problem.rows())
    }
}
