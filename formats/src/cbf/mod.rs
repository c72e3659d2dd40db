//! The Conic Benchmark Format, up to version 3, without semidefinite cones.
//!
//! A file states `cᵀx + c₀` with `x` and `A x + b` each in a product of cones. Here `−b` becomes the rows' sides.

mod items;
mod reader;

use crate::{Error, LinearFile};

/// Reads the first instance of a file. Variables and rows are named by their numbers.
pub fn parse(text: &str) -> Result<LinearFile, Error> {
    reader::read(text)
}
