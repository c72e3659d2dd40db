//! MATPOWER cases: as MATLAB code, as a MAT-file, or as tables that the caller has.

mod costs;
mod mat;
mod matlab;
mod record;
mod tables;

use pivotless_model::grid::Grid;

use crate::Error;
pub use record::{Row, Table};
pub use tables::interpret;

/// Reads a grid from an `.m` file.
pub fn parse(text: &str) -> Result<Grid, Error> {
    interpret(&matlab::run(text)?)
}

/// Reads a grid from a `.mat` file.
pub fn parse_mat(bytes: &[u8]) -> Result<Grid, Error> {
    interpret(&mat::tables(bytes)?)
}
