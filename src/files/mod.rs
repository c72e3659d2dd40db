//! Problems from files, and solutions into them.

pub(crate) mod read;
mod write;
