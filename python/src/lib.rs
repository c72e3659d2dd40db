//! The native half of the Python package. It takes arrays that the other half has already brought into one form.

mod callbacks;
mod convert;
mod ldl;
mod model;
mod problem;
mod solver;
mod warnings;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;
    use std::fs::{OpenOptions, TryLockError};
    use std::path::PathBuf;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::convert::DeviceError;
    #[pymodule_export]
    use crate::ldl::Ldl;
    #[pymodule_export]
    use crate::problem::Problem;
    #[pymodule_export]
    use crate::solver::Solver;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn command(py: Python<'_>, launcher: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| pivotless::command::run(&launcher, &arguments))
    }

    /// The devices as JSON.
    #[pyfunction]
    fn devices(py: Python<'_>) -> String {
        py.detach(|| pivotless::command::devices_as_json().to_string())
    }

    /// A lock on a file, which the system frees with this object or its process.
    #[pyclass(frozen)]
    struct Lock(#[allow(dead_code, reason = "it only has to stay open")] std::fs::File);

    /// Gives `None` if another holds the lock.
    #[pyfunction]
    fn try_lock(path: PathBuf) -> PyResult<Option<Lock>> {
        let file = OpenOptions::new().append(true).create(true).open(path)?;
        match file.try_lock() {
            Ok(()) => Ok(Some(Lock(file))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error.into()),
        }
    }
}
