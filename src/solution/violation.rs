//! The rows that a point violates, in the user's own units.

use pivotless_model::{Functions, Order};
use serde::Serialize;

use super::Solution;
use crate::error::Error;
use crate::problem::{Problem, Program};

/// How far a row lies outside its sides.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Violation {
    /// The number of the row.
    pub row: usize,
    /// Its distance from the nearer side, in the row's own units. The first row of a cone stands for the cone.
    pub amount: f64,
}

impl Problem {
    /// The rows that a solution violates by more than `least`, the most violated first.
    pub fn violations(&self, solution: &Solution, least: f64) -> Result<Vec<Violation>, Error> {
        if !solution.fits(self) {
            return Err(Error::Input("the solution belongs to another problem".into()));
        }
        let sides = match &self.program {
            Program::Quadratic { program, .. } => &program.rows,
            Program::Nonlinear { instance, .. } => &instance.rows,
        };
        let mut violations: Vec<Violation> = (sides.violations(&self.row_values(&solution.x)?).into_iter())
            .enumerate()
            .filter(|&(_, amount)| amount > least)
            .map(|(row, amount)| Violation { row, amount })
            .collect();
        violations.sort_by(|a, b| b.amount.total_cmp(&a.amount));
        Ok(violations)
    }

    /// `c(x)`
    pub(crate) fn row_values(&self, x: &[f64]) -> Result<Vec<f64>, Error> {
        Ok(match &self.program {
            Program::Quadratic { program, .. } => program.activity(x).0,
            Program::Nonlinear { program, instance } => {
                let mut x = x.to_vec();
                program.complete(&mut x, &instance.parameters);
                let mut values = Functions::up_to(program, Order::Values)
                    .map_err(|error| Error::Input(error.to_string()))?
                    .evaluate(Order::Values, &x, &instance.parameters, &[]);
                values.truncate(self.rows());
                values
            }
        })
    }
}
