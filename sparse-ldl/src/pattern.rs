use sprs::{CsMatViewI, SpIndex};

use crate::{Error, Lists};

/// METIS counts both triangles with `i32`.
const MAX_ENTRIES: usize = i32::MAX as usize / 2;

/// Where the lower triangle of a symmetric matrix has entries, column by column.
///
/// Values are later handed over in this same order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    columns: Lists<u32>,
}

impl Pattern {
    /// Takes the rows of each column, which must increase and lie on or below the diagonal.
    pub fn new(columns: Lists<u32>) -> Result<Self, Error> {
        let (size, largest) = (columns.len(), columns.len().max(columns.items().len()));
        if largest > MAX_ENTRIES {
            return Err(Error::TooLarge(largest));
        }
        for (column, rows) in columns.iter().enumerate() {
            let fault = if !rows.is_sorted_by(|a, b| a < b) {
                "has rows that repeat or are out of order"
            } else if rows.first().is_some_and(|&row| (row as usize) < column) {
                "has an entry above the diagonal"
            } else if rows.last().is_some_and(|&row| row as usize >= size) {
                "has a row past the last"
            } else {
                continue;
            };
            return Err(Error::InvalidPattern(format!("column {column} {fault}")));
        }
        Ok(Self { columns })
    }

    /// Reads compressed sparse columns: column `j` has the rows `rows[starts[j]..starts[j + 1]]`.
    pub fn from_csc<P: SpIndex, I: SpIndex>(starts: &[P], rows: &[I]) -> Result<Self, Error> {
        let offset = |start: Option<&P>| start.and_then(|start| start.try_index());
        if offset(starts.first()) != Some(0) || offset(starts.last()) != Some(rows.len()) || !starts.is_sorted() {
            return Err(Error::InvalidPattern("column starts must rise from 0 to the number of entries".into()));
        }
        let narrow = |row: &I| row.try_index().and_then(|row| u32::try_from(row).ok()).unwrap_or(u32::MAX);
        let mut columns = Lists::default();
        for ends in starts.windows(2) {
            columns.push(rows[ends[0].index()..ends[1].index()].iter().map(narrow));
        }
        Self::new(columns)
    }

    /// Reads the lower triangle in CSC or, which is the same arrays, the upper triangle in CSR.
    pub fn from_sprs<T, I: SpIndex, P: SpIndex>(matrix: CsMatViewI<'_, T, I, P>) -> Result<Self, Error> {
        if matrix.rows() != matrix.cols() {
            return Err(Error::InvalidPattern(format!("{} by {} is not square", matrix.rows(), matrix.cols())));
        }
        Self::from_csc(&matrix.proper_indptr(), matrix.indices())
    }

    /// The number of rows, and of columns.
    pub fn size(&self) -> usize {
        self.columns.len()
    }

    /// The number of entries.
    pub fn entries(&self) -> usize {
        self.columns.items().len()
    }

    /// The rows of each column.
    pub fn columns(&self) -> &Lists<u32> {
        &self.columns
    }
}
