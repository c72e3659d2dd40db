//! Problems from files, and solutions into them.

pub(crate) mod format;
pub(crate) mod read;
mod write;

pub use format::Format;
