//! The sparse LDLᵀ on its own.

use std::sync::{Mutex, PoisonError};

use numpy::PyArray1;
use pivotless::Error;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{Csc, Reals, matrix, raise, report, settings};
use crate::warnings::detached;

#[pyclass(frozen)]
pub struct Ldl(Mutex<pivotless::Ldl>);

impl Ldl {
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut pivotless::Ldl) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        detached(py, || work(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner)).map_err(raise))
    }
}

#[pymethods]
impl Ldl {
    #[new]
    fn new(py: Python<'_>, given: Csc, options: Vec<(String, String)>) -> PyResult<Self> {
        let (given, settings) = (matrix(&given)?, settings(options)?);
        detached(py, || pivotless::Ldl::analyze(&given, &settings).map(|ldl| Self(Mutex::new(ldl))).map_err(raise))
    }

    fn refactor(&self, py: Python<'_>, given: Csc) -> PyResult<(usize, usize, usize)> {
        let given = matrix(&given)?;
        self.with(py, |ldl| ldl.refactor(&given)).map(|inertia| (inertia.positive, inertia.negative, inertia.replaced))
    }

    fn solve<'py>(&self, py: Python<'py>, rhs: Reals) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let rhs = rhs.as_slice()?.to_vec();
        Ok(PyArray1::from_vec(py, self.with(py, |ldl| ldl.solve(&rhs))?))
    }

    fn report<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        report(py, &self.with(py, |ldl| Ok(ldl.report()))?)
    }
}
