//! Thin panels: those with so few columns and rows that finding their updates' places would cost more than the updates.
//!
//! Most panels of a network or a control problem are thin. Such a panel is factored in registers, and at once subtracts
//! its update from the later panels of its own bundle, at places that were listed beforehand.

use std::cell::Cell;

use super::dense::Pivots;
use crate::raw::{Block, Gather};

pub(super) const MAX_WIDTH: usize = 4;
const MAX_BELOW: usize = 24;
/// The most entries times columns that a thin panel's update has. Measured.
const MAX_PRODUCTS: usize = 300;

pub(super) fn is_thin(width: usize, below: usize) -> bool {
    width <= MAX_WIDTH && below <= MAX_BELOW && width * entries(below, below) <= MAX_PRODUCTS
}

/// Those in the first columns of an update's lower triangle.
#[inline(always)]
pub(super) fn entries(below: usize, columns: usize) -> usize {
    columns * (2 * below + 1 - columns) / 2
}

/// Room for the rows of one panel: those of `L`, and those of `L D`.
pub(super) struct Rows([[f64; MAX_WIDTH * MAX_BELOW]; 2]);

impl Rows {
    pub fn new() -> Self {
        Self([[0.0; MAX_WIDTH * MAX_BELOW]; 2])
    }
}

/// Factors a panel of `N` columns. `targets` has a cell for each entry in the first so many `columns` of its update.
#[inline(always)]
pub(super) fn factor<const N: usize>(
    panel: Block,
    pivots: &mut Pivots,
    columns: usize,
    targets: Gather<Cell<f64>>,
    Rows([plain, scaled]): &mut Rows,
) {
    let (diagonal, below) = (panel.part(0..N, 0..N), panel.part(N..panel.rows(), 0..N));
    let (mut lower, mut inverses) = ([[0.0; N]; N], [0.0; N]);
    for row in 0..N {
        let mut times_d: [f64; N] = std::array::from_fn(|column| diagonal.get(row, column));
        for column in 0..=row {
            for earlier in 0..column {
                times_d[column] -= times_d[earlier] * lower[column][earlier];
            }
            if column < row {
                lower[row][column] = times_d[column] * inverses[column];
                diagonal.set(row, column, lower[row][column]);
            }
        }
        inverses[row] = 1.0 / pivots.choose(row, times_d[row]);
        diagonal.set(row, row, inverses[row]);
    }

    let height = below.rows();
    let (plain, scaled) = (&mut plain.as_chunks_mut::<N>().0[..height], &mut scaled.as_chunks_mut::<N>().0[..height]);
    for row in 0..height {
        let mut times_d: [f64; N] = std::array::from_fn(|column| below.get(row, column));
        for column in 0..N {
            for earlier in 0..column {
                times_d[column] -= times_d[earlier] * lower[column][earlier];
            }
            plain[row][column] = times_d[column] * inverses[column];
            below.set(row, column, plain[row][column]);
        }
        scaled[row] = times_d;
    }

    let mut targets = targets.iter();
    for (column, weights) in scaled[..columns].iter().enumerate() {
        for row in &plain[column..] {
            let Some(target) = targets.next() else { return };
            target.set(target.get() - (1..N).fold(row[0] * weights[0], |sum, term| sum + row[term] * weights[term]));
        }
    }
}
