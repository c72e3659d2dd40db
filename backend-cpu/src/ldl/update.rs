//! Subtracts one descendant's contribution from a panel.

use std::cell::Cell;

use pivotless_backend_api::FactorPrecision;

use super::dense::{strips, tiles};
use super::packed::{PACKED_ROWS, Packed, room};
use super::plan::MAX_WIDTH;
use crate::raw::{Block, Within};

/// Sources up to this wide, or products up to this large, are not worth packing.
const LEAN_WIDTH: usize = 12;
const LEAN_PRODUCT: usize = 8192;

/// One thread's working memory.
pub(super) struct Scratch {
    /// For each row of the matrix, its place in the panel being updated.
    pub place: Vec<u32>,
    /// The places of the source's rows.
    places: Vec<u32>,
    weights: Vec<f64>,
    packed: Vec<f64>,
    /// A dense copy of a panel's part of the vector in a solve.
    pub vector: Vec<f64>,
}

impl Scratch {
    pub fn new(size: usize, tallest: usize) -> Self {
        let width = tallest.min(MAX_WIDTH);
        Self {
            place: vec![0; size],
            places: vec![0; tallest],
            weights: vec![0.0; room(width, width)],
            packed: vec![0.0; room(tallest.min(PACKED_ROWS), width) + 8],
            vector: vec![0.0; tallest],
        }
    }
}

/// `target[rows, columns] -= left × D × rightᵀ`, where `left` and `right` are rows of one source panel.
#[derive(Clone, Copy)]
pub(super) struct Contribution<'a> {
    pub left: Block<'a>,
    pub right: Block<'a>,
    pub pivots: &'a [Cell<f64>],
    /// The matrix rows of `left` and of `right`.
    pub rows: Within<'a>,
    pub columns: &'a [u32],
    /// The matrix column of the target's first.
    pub first: usize,
    /// Whether `left` begins with `right`. What falls above the diagonal may then be left out.
    pub on_diagonal: bool,
}

impl Contribution<'_> {
    /// `scratch.place` must map each of `rows` to its place in the target. Only large products heed the precision.
    #[inline(always)]
    pub fn apply(&self, target: Block, precision: FactorPrecision, scratch: &mut Scratch) {
        let Scratch { place, places, weights, packed, .. } = scratch;
        let (places, depth) = (Within::collect(self.rows.of(place), target.rows(), places), self.pivots.len());
        if depth <= LEAN_WIDTH || self.rows.len() * self.columns.len() * depth <= LEAN_PRODUCT {
            tiles!(column, N in [4, 2, 1] of self.columns.len() => self.lean::<N>(target, places, column, weights));
        } else {
            Packed { contribution: *self, target, places, precision, left: packed, right: weights }.apply();
        }
    }

    /// Updates `N` columns, from `column` on.
    #[inline(always)]
    fn lean<const N: usize>(&self, target: Block, places: Within, column: usize, weights: &mut [f64]) {
        let (depth, height) = (self.pivots.len(), places.len());
        let (weights, right) =
            (&mut weights.as_chunks_mut::<N>().0[..depth], self.right.part(column..column + N, 0..depth));
        for term in 0..depth {
            let (values, pivot) = (right.load::<N>(term), self.pivots[term].get());
            for index in 0..N {
                weights[term][index] = values[index] * pivot;
            }
        }
        let mut targets = [&[][..]; N];
        for (slot, &column) in targets.iter_mut().zip(&self.columns[column..column + N]) {
            *slot = target.column(column as usize - self.first);
        }
        let skip = if self.on_diagonal { column } else { 0 };
        let mut places = places.part(skip..height);
        strips!(left, R in [8, 4, 2, 1] of self.left.part(skip..height, 0..depth) => {
            let mut sums = [[0.0; R]; N];
            for term in 0..depth {
                let (values, weight) = (left.load::<R>(term), &weights[term]);
                for index in 0..N {
                    for lane in 0..R {
                        sums[index][lane] += values[lane] * weight[index];
                    }
                }
            }
            places.take(R).subtract(targets, sums);
        });
    }
}
