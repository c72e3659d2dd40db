//! MATPOWER case files.
//!
//! A case is a MATLAB function. Only assignments of literal values are read; any other statement could change the
//! data, and is refused.

mod costs;
mod syntax;
mod tables;

use pivotless_model::grid::Grid;

use crate::Error;

/// Reads a grid.
pub fn parse(text: &str) -> Result<Grid, Error> {
    tables::interpret(&syntax::assignments(text)?)
}
