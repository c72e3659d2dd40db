//! Subtracts one descendant's contribution from a panel.

use super::dense::{Block, tiles};
use super::packed::{PACKED_ROWS, Packed, room};
use super::plan::MAX_WIDTH;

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
pub(super) struct Contribution<'a> {
    pub left: Block,
    pub right: Block,
    pub pivots: &'a [f64],
    /// The matrix rows of `left` and of `right`.
    pub rows: &'a [u32],
    pub columns: &'a [u32],
    /// The matrix column of the target's first.
    pub first: usize,
    /// Whether `left` begins with `right`. What falls above the diagonal may then be left out.
    pub on_diagonal: bool,
}

impl Contribution<'_> {
    /// # Safety
    /// `scratch.place` must map each of `rows` into `target`, to rows that nothing else uses meanwhile, and
    /// `columns` must be among the target's. Nothing may write to the source.
    #[inline(always)]
    pub unsafe fn apply(&self, target: Block, scratch: &mut Scratch) {
        let Scratch { place, places, weights, packed, .. } = scratch;
        let places = &mut places[..self.rows.len()];
        places.iter_mut().zip(self.rows).for_each(|(slot, &row)| *slot = place[row as usize]);
        let depth = self.pivots.len();
        // SAFETY: passed on from the caller.
        unsafe {
            if depth <= LEAN_WIDTH || self.rows.len() * self.columns.len() * depth <= LEAN_PRODUCT {
                tiles!(column, N in [4, 2, 1] of self.columns.len() => self.lean::<N>(target, places, column, weights));
            } else {
                Packed::apply(self, target, places, [packed, weights]);
            }
        }
    }

    /// # Safety
    /// As for `apply`, and the `N` columns must exist.
    #[inline(always)]
    unsafe fn lean<const N: usize>(&self, target: Block, places: &[u32], column: usize, weights: &mut [f64]) {
        let weights = &mut weights.as_chunks_mut::<N>().0[..self.pivots.len()];
        let skip = if self.on_diagonal { column } else { 0 };
        // SAFETY: the tiles stay within the source's rows; the rest is passed on from the caller.
        unsafe {
            for (depth, (weight, &pivot)) in weights.iter_mut().zip(self.pivots).enumerate() {
                *weight = self.right.load::<N>(column, depth).map(|value| value * pivot);
            }
            let targets: [*mut f64; N] =
                std::array::from_fn(|index| target.at(0, self.columns[column + index] as usize - self.first));
            tiles!(row, R in [8, 4, 2, 1] of places.len() - skip => {
                let mut sums = [[0.0; R]; N];
                for (depth, weight) in weights.iter().enumerate() {
                    let values = self.left.load::<R>(skip + row, depth);
                    for index in 0..N {
                        for lane in 0..R {
                            sums[index][lane] += values[lane] * weight[index];
                        }
                    }
                }
                let places = places.as_ptr().add(skip + row).cast::<[u32; R]>().read();
                if R >= 4 && (places[R - 1] - places[0]) as usize == R - 1 {
                    for index in 0..N {
                        let run = targets[index].add(places[0] as usize).cast::<[f64; R]>();
                        let old = run.read();
                        run.write(std::array::from_fn(|lane| old[lane] - sums[index][lane]));
                    }
                } else {
                    for index in 0..N {
                        for lane in 0..R {
                            *targets[index].add(places[lane] as usize) -= sums[index][lane];
                        }
                    }
                }
            });
        }
    }
}
