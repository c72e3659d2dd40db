//! The solves with a narrow panel, whose own elements stay in registers. Most panels of a sparse factor are narrow.

use std::cell::Cell;

use crate::raw::{Block, Gather};

/// A panel with the vector that is solved for. Both solves need it to be `N` wide.
pub(super) struct Lean<'a> {
    pub panel: Block<'a, f64>,
    /// The elements of the panel's columns.
    pub own: &'a [Cell<f64>],
    /// The elements of all its rows.
    pub rows: Gather<'a, Cell<f64>>,
}

impl Lean<'_> {
    #[inline(always)]
    pub fn forward<const N: usize>(self) {
        let Self { panel, own, rows } = self;
        let below = rows.part(N..panel.rows());
        let mut x: [f64; N] = std::array::from_fn(|column| own[column].get());
        for column in 0..N {
            for row in column + 1..N {
                x[row] -= panel.get(row, column) * x[column];
            }
        }
        for column in 0..N {
            own[column].set(x[column]);
        }
        let panel = panel.part(N..panel.rows(), 0..N);
        for (row, target) in (0..panel.rows()).zip(below.iter()) {
            let sum = (1..N).fold(panel.get(row, 0) * x[0], |sum, column| sum + panel.get(row, column) * x[column]);
            target.set(target.get() - sum);
        }
    }

    #[inline(always)]
    pub fn backward<const N: usize>(self) {
        let Self { panel, own, rows } = self;
        let (sources, below) = (rows.part(N..panel.rows()), panel.part(N..panel.rows(), 0..N));
        let mut x: [f64; N] = std::array::from_fn(|column| own[column].get() * panel.get(column, column));
        // The first rows were solved for last, so they are waited for last.
        for row in (0..below.rows()).rev() {
            let value = sources.get(row).get();
            for column in 0..N {
                x[column] -= below.get(row, column) * value;
            }
        }
        for row in (1..N).rev() {
            for column in 0..row {
                x[column] -= panel.get(row, column) * x[row];
            }
        }
        for column in 0..N {
            own[column].set(x[column]);
        }
    }
}
