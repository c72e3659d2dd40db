//! Errors, settings, matrices and reports, between the two languages.

use numpy::PyReadonlyArray1;
use pivotless::{Error, Matrix, Report, Settings};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pythonize::pythonize;
use serde_json::json;

pyo3::create_exception!(pivotless, DeviceError, PyRuntimeError, "A device is missing, was lost, or is out of memory.");
pyo3::import_exception!(numpy.linalg, LinAlgError);

pub type Reals<'py> = PyReadonlyArray1<'py, f64>;
pub type Indices<'py> = PyReadonlyArray1<'py, usize>;
/// The number of rows, and then the starts, indices and values of the columns.
pub type Csc<'py> = (usize, Indices<'py>, Indices<'py>, Reals<'py>);

pub fn raise(error: Error) -> PyErr {
    match error {
        Error::Device(message) => DeviceError::new_err(message),
        Error::Singular(message) => LinAlgError::new_err(message),
        other => PyValueError::new_err(other.to_string()),
    }
}

pub fn matrix((rows, starts, indices, values): &Csc) -> PyResult<Matrix> {
    Matrix::from_csc(*rows, starts.as_slice()?, indices.as_slice()?, values.as_slice()?).map_err(raise)
}

pub fn settings(options: Vec<(String, String)>) -> PyResult<Settings> {
    let mut settings = Settings::default();
    options.iter().try_for_each(|(name, value)| settings.set(name, value)).map_err(raise)?;
    Ok(settings)
}

/// The same keys and values as `--json` has.
pub fn report<'py>(py: Python<'py>, report: &Report) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item(intern!(py, "backend"), report.backend)?;
    fields.set_item(intern!(py, "device"), &report.device)?;
    fields.set_item(intern!(py, "precision"), report.precision)?;
    fields.set_item(intern!(py, "kkt"), report.kkt.map_or("none", |form| form.name()))?;
    fields.set_item(intern!(py, "seconds"), pythonize(py, &report.seconds)?)?;
    fields.set_item(intern!(py, "factor"), pythonize(py, &report.factor)?)?;
    fields.set_item(intern!(py, "counters"), pythonize(py, &report.counters)?)?;
    fields.set_item(intern!(py, "attempts"), pythonize(py, &report.attempts)?)?;
    // By way of JSON, an amount that is not finite becomes `None`.
    fields.set_item(intern!(py, "violation"), pythonize(py, &json!(report.violation))?)?;
    fields.set_item(intern!(py, "relaxed_integers"), report.relaxed_integers)?;
    Ok(fields)
}
