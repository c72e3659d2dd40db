//! Sparse matrices as users hand them over.

use std::ops::Deref;

use sprs::{CsMatBase, SpIndex, TriMatI};

use crate::error::Error;

/// Indices are 32 bits wide, and the KKT system needs some room above them.
const MAX_SIZE: usize = 1 << 28;
/// Two entries that mirror each other may differ by this share of themselves, or of the diagonal entries they join.
const ASYMMETRY: f64 = 1e-10;

/// A sparse matrix of finite numbers.
///
/// Entries for one place are summed. A zero that is given stays part of the pattern, so a later matrix can have a
/// number there without a new ordering. Any `sprs` matrix converts with `try_from`.
///
/// ```
/// use pivotless::Matrix;
///
/// let by_rows = Matrix::from_rows(&[[1.0, 0.0], [2.0, 3.0]])?;
/// assert_eq!(by_rows, Matrix::from_csc(2, &[0, 2, 3], &[0, 1, 1], &[1.0, 2.0, 3.0])?);
/// assert_eq!(by_rows, Matrix::from_triplets(2, 2, [(0, 0, 1.0), (1, 0, 2.0), (1, 1, 3.0)])?);
/// # Ok::<(), pivotless::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix(pub(crate) pivotless_model::Matrix);

impl Matrix {
    /// From entries `(row, column, value)` in any order.
    pub fn from_triplets(
        rows: usize,
        columns: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self, Error> {
        if rows.max(columns) > MAX_SIZE {
            return Err(Error::Input(format!(
                "a matrix of {rows} by {columns} is past the limit of {MAX_SIZE} either way"
            )));
        }
        let mut triplets = TriMatI::<f64, u32>::new((rows, columns));
        for (row, column, value) in entries {
            if row >= rows || column >= columns {
                return Err(Error::Input(format!(
                    "the entry ({row}, {column}) lies outside a matrix of {rows} by {columns}"
                )));
            }
            triplets.add_triplet(row, column, value);
        }
        let matrix: pivotless_model::Matrix = triplets.to_csc();
        match matrix.iter().find(|(value, _)| !value.is_finite()) {
            Some((value, (row, column))) => {
                Err(Error::Input(format!("the entry ({row}, {column}) of a matrix is {value}")))
            }
            None => Ok(Self(matrix)),
        }
    }

    /// From compressed columns: column `j` has the entries `starts[j]..starts[j + 1]` of `indices` and `values`.
    pub fn from_csc(rows: usize, starts: &[usize], indices: &[usize], values: &[f64]) -> Result<Self, Error> {
        let spans = starts.first() == Some(&0) && starts.is_sorted() && starts.last() == Some(&values.len());
        if !spans || indices.len() != values.len() {
            return Err(Error::Input("column starts must rise from 0 to the number of indices and of values".into()));
        }
        let column =
            |column: usize| (starts[column]..starts[column + 1]).map(move |at| (indices[at], column, values[at]));
        Self::from_triplets(rows, starts.len() - 1, (0..starts.len() - 1).flat_map(column))
    }

    /// From dense rows, without their zeros.
    pub fn from_rows<R: AsRef<[f64]>>(rows: &[R]) -> Result<Self, Error> {
        let columns = rows.first().map_or(0, |row| row.as_ref().len());
        if let Some(row) = rows.iter().position(|row| row.as_ref().len() != columns) {
            return Err(Error::Input(format!("row {row} of a matrix is not as long as the first")));
        }
        let entries =
            (0..rows.len()).flat_map(|row| (0..columns).map(move |column| (row, column, rows[row].as_ref()[column])));
        Self::from_triplets(rows.len(), columns, entries.filter(|entry| entry.2 != 0.0))
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    /// Each entry as `(row, column, value)`, by columns.
    pub fn triplets(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.0.iter().map(|(&value, (row, column))| (row as usize, column as usize, value))
    }

    /// The lower triangle of a symmetric matrix that is given whole or as either triangle.
    pub(crate) fn lower_triangle(&self) -> Result<pivotless_model::Matrix, Error> {
        let (rows, columns) = self.shape();
        if rows != columns {
            return Err(Error::Input(format!("a symmetric matrix is square, and not {rows} by {columns}")));
        }
        if self.triplets().all(|(row, column, _)| row >= column) {
            return Ok(self.0.clone());
        }
        let has = |side| self.triplets().any(|(row, column, value)| row.cmp(&column) == side && value != 0.0);
        let is_whole = has(std::cmp::Ordering::Less) && has(std::cmp::Ordering::Greater);
        let at = |row: usize, column: usize| self.0.get(row, column).copied().unwrap_or(0.0);
        let differs = |&(row, column, value): &(usize, usize, f64)| {
            let size = value.abs().max(at(row, row).abs().sqrt() * at(column, column).abs().sqrt());
            (value - at(column, row)).abs() > ASYMMETRY * size
        };
        if let Some((row, column, _)) = self.triplets().filter(|_| is_whole).find(differs) {
            return Err(Error::Input(format!(
                "the matrix is not symmetric: its entries ({row}, {column}) and ({column}, {row}) differ"
            )));
        }
        let fold = |(row, column, value): (usize, usize, f64)| {
            (row.max(column), row.min(column), if is_whole && row != column { value / 2.0 } else { value })
        };
        Self::from_triplets(rows, columns, self.triplets().map(fold)).map(|matrix| matrix.0)
    }
}

impl<I, P, Starts, Indices, Values> TryFrom<&CsMatBase<f64, I, Starts, Indices, Values, P>> for Matrix
where
    I: SpIndex,
    P: SpIndex,
    Starts: Deref<Target = [P]>,
    Indices: Deref<Target = [I]>,
    Values: Deref<Target = [f64]>,
{
    type Error = Error;

    fn try_from(matrix: &CsMatBase<f64, I, Starts, Indices, Values, P>) -> Result<Self, Error> {
        let entries = matrix.iter().map(|(&value, (row, column))| (row.index(), column.index(), value));
        Self::from_triplets(matrix.rows(), matrix.cols(), entries)
    }
}
