//! What a proof of infeasibility says, for people.

use std::borrow::Cow;

use pivotless_model::{Functions, QuadraticProgram};

use super::{Solution, Status};
use crate::problem::{Problem, Program};

/// A side of a row, or a bound of a variable, with its part in a proof of infeasibility.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Side {
    /// Whether it belongs to a row, and not to a variable.
    pub is_row: bool,
    /// The number of that row or variable.
    pub index: usize,
    /// The side itself.
    pub value: f64,
    /// What the proof multiplies it by: positive for a lower side, and negative for an upper one. A member of a
    /// cone has only its lower side, with a weight of either sign.
    pub weight: f64,
}

/// A side with less than this share of the largest part is noise.
const NEGLIGIBLE: f64 = 1e-6;

impl Problem {
    /// The sides that cannot all hold, those that weigh most first. There are none unless the solution has a ray that
    /// proves this problem infeasible.
    pub fn conflict(&self, solution: &Solution) -> Vec<Side> {
        let ray = solution.ray.as_ref().filter(|ray| solution.status == Status::Infeasible && ray.len() == self.rows());
        let Some((program, ray)) = ray.and_then(|ray| self.linear_rows(ray)) else { return Vec::new() };
        let (row_in_cone, variable_in_cone) = (program.rows.in_cone(), program.bounds.in_cone());
        let side = |is_row: bool, index: usize, weight: f64| {
            let (sides, in_cone) =
                if is_row { (&program.rows, &row_in_cone) } else { (&program.bounds, &variable_in_cone) };
            let value = if weight > 0.0 || in_cone[index] { sides.lower[index] } else { sides.upper[index] };
            Side { is_row, index, value, weight }
        };
        let crossed = [(true, program.rows.crossed()), (false, program.bounds.crossed())];
        if let Some((is_row, index)) = crossed.into_iter().find_map(|(is_row, index)| Some((is_row, index?))) {
            return vec![side(is_row, index, 1.0), side(is_row, index, -1.0)];
        }

        // A row's part is its weight times its largest entry, which does not change when the row is scaled.
        let mut sizes = vec![0.0f64; ray.len()];
        program.matrix.iter().for_each(|(value, (row, _))| sizes[row as usize] = sizes[row as usize].max(value.abs()));
        let size =
            |side: &Side| Some(side.index).filter(|_| side.is_row).map(|row| sizes[row]).filter(|&size| size > 0.0);
        let part = |side: &Side| side.weight.abs() * size(side).unwrap_or(1.0);
        let rows = ray.iter().take(self.rows()).enumerate().map(|(row, &weight)| side(true, row, weight));
        let bounds = program
            .transposed_product(&ray)
            .0
            .into_iter()
            .take(self.variables())
            .enumerate()
            .map(|(column, sum)| side(false, column, -sum));
        let mut sides: Vec<Side> =
            rows.chain(bounds).filter(|side| side.weight != 0.0 && side.value.is_finite()).collect();
        sides.sort_by(|a, b| part(b).total_cmp(&part(a)));
        let least = NEGLIGIBLE * sides.first().map_or(0.0, part);
        sides.retain(|side| part(side) >= least);
        sides
    }

    /// The problem as matrices, and a weight for each of their rows, of which some may be hidden.
    fn linear_rows(&self, ray: &[f64]) -> Option<(Cow<'_, QuadraticProgram>, Vec<f64>)> {
        match &self.program {
            Program::Quadratic { program, .. } => Some((Cow::Borrowed(&**program), ray.to_vec())),
            Program::Nonlinear { program, instance } => {
                let instance = program.whole(instance);
                let weights = Functions::new(program).ok()?.completed_weights(&instance, ray);
                Some((Cow::Owned(program.to_quadratic(&instance).ok()??), weights))
            }
        }
    }
}
