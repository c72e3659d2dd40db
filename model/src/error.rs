/// What is wrong with a problem as it was stated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(crate) String);

impl From<pivotless_backend_api::Error> for Error {
    fn from(error: pivotless_backend_api::Error) -> Self {
        Self(error.to_string())
    }
}
