//! What the readers of linear and quadratic programs have in common.

use pivotless_model::{INFINITE_BOUND, Matrix, Product, QuadraticProgram};

use crate::error::quote;

/// The names that a file gives, in its order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Names {
    /// One for each variable.
    pub variables: Vec<String>,
    /// One for each row.
    pub rows: Vec<String>,
}

/// A linear or quadratic program as a file states it.
#[derive(Clone, Debug, PartialEq)]
pub struct LinearFile {
    /// The program, with integer variables relaxed.
    pub program: QuadraticProgram,
    /// The quadratic terms of its rows, which `program` lacks.
    pub products: Vec<Product>,
    /// Its names.
    pub names: Names,
    /// How many variables the file declares integer.
    pub integers: usize,
}

/// An entry of a matrix, with the line that gave it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Triplet {
    pub row: u32,
    pub column: u32,
    pub line: u32,
    pub value: f64,
}

/// Builds a matrix without zeros. `join` gives the value of each run of entries for one place, in the file's order.
pub(crate) fn compress<E>(
    shape: (usize, usize),
    mut triplets: Vec<Triplet>,
    mut join: impl FnMut(&[Triplet]) -> Result<f64, E>,
) -> Result<Matrix, E> {
    if !triplets.is_sorted_by_key(|entry| entry.column) {
        triplets.sort_by_key(|entry| entry.column);
    }
    let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
    for column in triplets.chunk_by_mut(|a, b| a.column == b.column) {
        starts.resize(column[0].column as usize + 1, rows.len());
        column.sort_by_key(|entry| entry.row);
        for same in column.chunk_by(|a, b| a.row == b.row) {
            let value = join(same)?;
            if value != 0.0 {
                rows.push(same[0].row);
                values.push(value);
            }
        }
    }
    starts.resize(shape.1 + 1, rows.len());
    Ok(Matrix::new_csc(shape, starts, rows, values))
}

/// Refuses sides that no number lies between because one is infinite.
pub(crate) fn possible(name: &str, (lower, upper): (f64, f64)) -> Result<(), String> {
    match lower >= INFINITE_BOUND || upper <= -INFINITE_BOUND {
        true => Err(format!("{} would have to be infinite: a side of 1e20 or more counts as infinity", quote(name))),
        false => Ok(()),
    }
}
