//! The units in which the method sees a program.
//!
//! Each column has a unit `d`, with `v = d ṽ`, and the objective is multiplied by `σ`. So the scaled data are
//!
//! ```text
//! Ã_ij = A_ij d_j / d_i,   c̃_j = σ c_j d_j,   Q̃_ij = σ Q_ij d_i d_j,   and the duals are   ỹ_i = σ y_i d_i.
//! ```
//!
//! `d` is the program's own [`Units`] times the usual size of its values, and `σ` brings the usual cost to 1.

use pivotless_model::equilibrate::power_of_two;
use pivotless_model::{Point, QuadraticProgram, Units, columns, geometric_mean};

pub(super) struct Scaling {
    /// For each variable and slack, the user's value that a scaled 1 stands for.
    pub units: Vec<f64>,
    /// The scaled objective, always minimized, over the user's.
    pub objective: f64,
}

impl Scaling {
    pub fn new(program: &QuadraticProgram, units: &Units) -> Self {
        let size = power_of_two(units.typical);
        let units: Vec<f64> = units.columns.iter().map(|unit| unit * size).collect();
        let costs = program.cost.iter().zip(&units).map(|(cost, unit)| cost * unit);
        let curvature = columns(&program.hessian).zip(&units);
        let hessian = curvature.flat_map(|(entries, unit)| entries.map(|(row, value)| value * units[row] * *unit));
        let objective = program.sense.sign() / power_of_two(geometric_mean(costs.chain(hessian)).unwrap_or(1.0));
        Self { units, objective }
    }

    /// The sides of each variable and slack.
    pub fn sides(&self, program: &QuadraticProgram) -> impl Iterator<Item = (f64, f64)> + Clone {
        let sides = program.bounds.iter().chain(program.rows.iter());
        sides.zip(&self.units).map(|((lower, upper), unit)| (lower / unit, upper / unit))
    }

    /// A point of the user's as the scaled `v`, `y`, and the net multiplier of each column.
    pub fn scale(&self, program: &QuadraticProgram, point: &Point) -> impl Iterator<Item = f64> {
        let (variables, slacks) = self.units.split_at(point.x.len());
        let values = point.x.iter().copied().chain(program.activity(&point.x).0).zip(&self.units);
        let rows = point.y.iter().zip(slacks);
        let duals = rows.clone().chain(point.z.iter().zip(variables)).chain(rows);
        values.map(|(value, unit)| value / unit).chain(duals.map(|(dual, unit)| dual * unit * self.objective))
    }

    /// Turns the scaled variables, row duals and bound duals into the user's.
    pub fn unscale(&self, mut point: Point) -> Point {
        let (variables, slacks) = self.units.split_at(point.x.len());
        point.x.iter_mut().zip(variables).for_each(|(x, unit)| *x *= unit);
        for (duals, units) in [(&mut point.z, variables), (&mut point.y, slacks)] {
            duals.iter_mut().zip(units).for_each(|(dual, unit)| *dual /= unit * self.objective);
        }
        point
    }
}
