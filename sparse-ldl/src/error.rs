/// Why a pattern cannot be analyzed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The arrays do not describe the lower triangle of a square matrix.
    #[error("invalid pattern: {0}")]
    InvalidPattern(String),
    /// A pair names an index that is out of range or already paired.
    #[error("invalid pair ({0}, {1}): each index must be in range and in one pair only")]
    InvalidPair(u32, u32),
    /// The matrix is past what 32-bit indices address.
    #[error("the matrix is too large: {0} entries, where the limit is 1073741823")]
    TooLarge(usize),
    /// An ordering library reported a failure.
    #[error("the ordering failed: {0}")]
    Ordering(String),
}
