//! The numbers of a problem, which may change between solves. A setter that fails changes nothing.

use std::sync::Arc;

use pivotless_model::{Duals, QuadraticProgram, Sense, Sides, Values};

use super::{Matrix, Problem, Program, Start};
use crate::error::Error;

pub(crate) fn counted(what: &str, values: impl Values, len: usize) -> Result<Vec<f64>, Error> {
    let values = values.into_values(len);
    if values.len() == len {
        Ok(values)
    } else {
        Err(Error::Input(format!("{what} must have {len} entries, not {}", values.len())))
    }
}

pub(crate) fn finite(what: &str, values: impl Values, len: usize) -> Result<Vec<f64>, Error> {
    let values = counted(what, values, len)?;
    match values.iter().position(|value| !value.is_finite()) {
        Some(index) => Err(Error::Input(format!("entry {index} of {what} is {}", values[index]))),
        None => Ok(values),
    }
}

/// New sides, which keep the cones of the `old` ones.
fn sides(kind: &str, lower: impl Values, upper: impl Values, old: &Sides) -> Result<Sides, Error> {
    let len = old.len();
    let lower = counted(&format!("the lower sides of the {kind}s"), lower, len)?;
    let mut sides: Sides =
        lower.into_iter().zip(counted(&format!("the upper sides of the {kind}s"), upper, len)?).collect();
    sides.cones.clone_from(&old.cones);
    let impossible = sides.iter().position(|(lower, upper)| !(lower < f64::INFINITY && upper > f64::NEG_INFINITY));
    match impossible {
        Some(index) => Err(Error::Input(format!(
            "{kind} {index} cannot lie between {} and {}; a side of 1e20 or more counts as infinite",
            sides.lower[index], sides.upper[index]
        ))),
        None => sides.check_cones(kind).map(|()| sides).map_err(Error::from_model),
    }
}

impl Problem {
    pub(crate) fn sides(&self) -> [&Sides; 2] {
        match &self.program {
            Program::Quadratic { program, .. } => [&program.bounds, &program.rows],
            Program::Nonlinear { instance, .. } => [&instance.bounds, &instance.rows],
        }
    }

    pub(crate) fn sides_mut(&mut self) -> [&mut Sides; 2] {
        match &mut self.program {
            Program::Quadratic { program, .. } => [&mut program.bounds, &mut program.rows],
            Program::Nonlinear { instance, .. } => [&mut instance.bounds, &mut instance.rows],
        }
    }

    fn quadratic(&self) -> Option<&QuadraticProgram> {
        if let Program::Quadratic { program, .. } = &self.program { Some(program) } else { None }
    }

    pub(super) fn quadratic_mut(&mut self) -> Result<&mut QuadraticProgram, Error> {
        let Program::Quadratic { program, .. } = &mut self.program else {
            return Err(Error::Input("this problem is not stated by matrices; change its parameters instead".into()));
        };
        Ok(program)
    }

    /// Whether it minimizes or maximizes.
    pub fn sense(&self) -> Sense {
        match &self.program {
            Program::Quadratic { program, .. } => program.sense,
            Program::Nonlinear { program, .. } => program.sense,
        }
    }

    /// Sets that.
    pub fn set_sense(&mut self, sense: Sense) {
        match &mut self.program {
            Program::Quadratic { program, .. } => program.sense = sense,
            Program::Nonlinear { program, .. } => Arc::make_mut(program).sense = sense,
        }
    }

    /// The lower and upper bounds of the variables. An absent one is infinite.
    pub fn bounds(&self) -> (&[f64], &[f64]) {
        (&self.sides()[0].lower, &self.sides()[0].upper)
    }

    /// Sets them. One of 1e20 or more in size counts as infinite, and two that cross make the problem infeasible.
    /// Cones stay, so their members must keep a finite lower side and no upper one.
    pub fn set_bounds(&mut self, lower: impl Values, upper: impl Values) -> Result<(), Error> {
        *self.sides_mut()[0] = sides("variable", lower, upper, self.sides()[0])?;
        Ok(())
    }

    /// The lower and upper sides of the rows.
    pub fn row_bounds(&self) -> (&[f64], &[f64]) {
        (&self.sides()[1].lower, &self.sides()[1].upper)
    }

    /// Sets them, as [`set_bounds`](Self::set_bounds) does.
    pub fn set_row_bounds(&mut self, lower: impl Values, upper: impl Values) -> Result<(), Error> {
        *self.sides_mut()[1] = sides("row", lower, upper, self.sides()[1])?;
        Ok(())
    }

    /// The objective's linear part, if the problem is stated by matrices.
    pub fn cost(&self) -> Option<&[f64]> {
        self.quadratic().map(|program| &program.cost[..])
    }

    /// Sets it.
    pub fn set_cost(&mut self, cost: impl Values) -> Result<(), Error> {
        self.quadratic_mut()?.cost = finite("the cost", cost, self.variables())?;
        Ok(())
    }

    /// Sets the objective's constant, if the problem is stated by matrices.
    pub fn set_offset(&mut self, offset: f64) -> Result<(), Error> {
        self.quadratic_mut()?.offset = finite("the objective's constant", offset, 1)?[0];
        Ok(())
    }

    /// A copy of the rows' matrix, if the problem is stated by matrices.
    pub fn matrix(&self) -> Option<Matrix> {
        self.quadratic().map(|program| Matrix(program.matrix.clone()))
    }

    /// Sets it. Its shape must stay; with another pattern it is ordered anew.
    pub fn set_matrix(&mut self, matrix: &Matrix) -> Result<(), Error> {
        fits("matrix", matrix, (self.rows(), self.variables()))?;
        self.quadratic_mut()?.matrix.clone_from(&matrix.0);
        Ok(())
    }

    /// A copy of the lower triangle of `Q`, if the problem is stated by matrices.
    pub fn hessian(&self) -> Option<Matrix> {
        self.quadratic().map(|program| Matrix(program.hessian.clone()))
    }

    /// Makes `½ xᵀQx` the objective's quadratic part. `Q` is symmetric, and is given whole or as either triangle.
    pub fn set_hessian(&mut self, hessian: &Matrix) -> Result<(), Error> {
        fits("Hessian", hessian, (self.variables(), self.variables()))?;
        self.quadratic_mut()?.hessian = hessian.lower_triangle()?;
        Ok(())
    }

    /// The values of a model's parameters. [`Parameters::range`](crate::Parameters::range) finds a block among them.
    pub fn parameters(&self) -> &[f64] {
        if let Program::Nonlinear { instance, .. } = &self.program { &instance.parameters } else { &[] }
    }

    /// Sets them all.
    pub fn set_parameters(&mut self, values: impl Values) -> Result<(), Error> {
        let values = finite("the parameters", values, self.parameters().len())?;
        if let Program::Nonlinear { instance, .. } = &mut self.program {
            instance.parameters = values;
        }
        Ok(())
    }

    /// Sets where the nonlinear method starts, and ends a warm start. The convex method finds its own start.
    pub fn set_start(&mut self, x: impl Values) -> Result<(), Error> {
        let x = finite("the start", x, self.variables())?;
        match &mut self.program {
            Program::Quadratic { start, .. } => *start = Start::Values(x),
            Program::Nonlinear { instance, .. } => (instance.start, instance.duals) = (x, None),
        }
        Ok(())
    }

    /// Starts later solves from the values and duals of a [`Solution`](crate::Solution) to a similar problem. They
    /// then skip presolve.
    pub fn set_warm_start(&mut self, x: &[f64], y: &[f64], z: &[f64]) -> Result<(), Error> {
        let duals = Duals {
            y: finite("the rows' duals", y, self.rows())?,
            z: finite("the bounds' duals", z, self.variables())?,
        };
        self.set_start(x)?;
        self.set_duals(duals);
        Ok(())
    }

    /// Makes the start a warm one.
    pub(crate) fn set_duals(&mut self, duals: Duals) {
        match &mut self.program {
            Program::Quadratic { start, .. } => {
                if let Start::Values(x) | Start::Warm { x, .. } = start {
                    *start = Start::Warm { x: std::mem::take(x), duals };
                }
            }
            Program::Nonlinear { instance, .. } => instance.duals = Some(duals),
        }
    }
}

fn fits(what: &str, matrix: &Matrix, (rows, columns): (usize, usize)) -> Result<(), Error> {
    let (given_rows, given_columns) = matrix.shape();
    match matrix.shape() == (rows, columns) {
        true => Ok(()),
        false => {
            Err(Error::Input(format!("the {what} must be {rows} by {columns}, not {given_rows} by {given_columns}")))
        }
    }
}
