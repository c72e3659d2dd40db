/// Why a run could not be carried out. How one ended is its [`Outcome`](crate::Outcome).
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The device failed.
    #[error(transparent)]
    Device(#[from] pivotless_backend_api::Error),
    /// The KKT matrix could not be analyzed.
    #[error(transparent)]
    Analysis(#[from] pivotless_sparse_ldl::Error),
    /// The problem is not well stated.
    #[error(transparent)]
    Model(#[from] pivotless_model::Error),
    /// A function cannot be evaluated at the start.
    #[error("the {part} of row {row} is not finite at the start")]
    Undefined {
        /// The row, where the one after the last is the objective.
        row: usize,
        /// "value" or "derivative".
        part: &'static str,
    },
    /// The method or KKT form does not apply to the problem.
    #[error("{0}")]
    Unsuitable(String),
}

/// The result of a solve, or of a part of one.
pub type Result<T> = std::result::Result<T, Error>;

/// Gives `None` for work that the alarm stopped.
pub(crate) fn unless_stopped<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::Device(pivotless_backend_api::Error::Stopped)) => Ok(None),
        other => other.map(Some),
    }
}
