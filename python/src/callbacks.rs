//! Functions that Python evaluates.

use numpy::PyArray1;
use pivotless::Callbacks;
use pyo3::prelude::*;

use crate::convert::Reals;

pub struct Functions {
    /// It takes the function's name, `x`, the objective's weight and the rows' weights, and gives an array. It keeps any
    /// exception for the caller of the solve.
    pub evaluate: Py<PyAny>,
    pub jacobian: Vec<(usize, usize)>,
    pub hessian: Vec<(usize, usize)>,
}

impl Functions {
    fn fill(&self, name: &str, x: &[f64], (objective_weight, weights): (f64, &[f64]), output: &mut [f64]) {
        if output.is_empty() {
            return;
        }
        output.fill(f64::NAN);
        Python::attach(|py| {
            let arguments = (name, PyArray1::from_slice(py, x), objective_weight, PyArray1::from_slice(py, weights));
            if let Ok(answer) = self.evaluate.bind(py).call1(arguments)
                && let Ok(answer) = answer.extract::<Reals>()
                && let Ok(values) = answer.as_slice()
                && values.len() == output.len()
            {
                output.copy_from_slice(values);
            }
        });
    }
}

const NO_WEIGHTS: (f64, &[f64]) = (0.0, &[]);

impl Callbacks for Functions {
    fn objective(&self, x: &[f64]) -> f64 {
        let mut value = [0.0];
        self.fill("objective", x, NO_WEIGHTS, &mut value);
        value[0]
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.fill("gradient", x, NO_WEIGHTS, gradient);
    }

    fn constraints(&self, x: &[f64], values: &mut [f64]) {
        self.fill("constraints", x, NO_WEIGHTS, values);
    }

    fn jacobian_pattern(&self) -> Vec<(usize, usize)> {
        self.jacobian.clone()
    }

    fn jacobian(&self, x: &[f64], entries: &mut [f64]) {
        self.fill("jacobian", x, NO_WEIGHTS, entries);
    }

    fn hessian_pattern(&self) -> Vec<(usize, usize)> {
        self.hessian.clone()
    }

    fn hessian(&self, x: &[f64], objective_weight: f64, weights: &[f64], entries: &mut [f64]) {
        self.fill("hessian", x, (objective_weight, weights), entries);
    }
}
