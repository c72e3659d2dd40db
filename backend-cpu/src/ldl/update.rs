//! Subtracts one descendant's contribution from a panel.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Par};

use super::dense::{Block, tiles};
use super::plan::MAX_WIDTH;
use crate::memory::Region;

/// Sources up to this wide, or products up to this large, are formed in registers and scattered from there.
const LEAN_WIDTH: usize = 12;
const LEAN_PRODUCT: usize = 8192;
/// The rows of a product that are formed at a time, so that they are still in cache when scattered.
const PRODUCT_ROWS: usize = 288;

/// One thread's working memory.
pub(super) struct Scratch {
    /// For each row of the matrix, its place in the panel being updated.
    pub place: Vec<u32>,
    /// The places of the source's rows.
    places: Vec<u32>,
    weights: Vec<f64>,
    product: Vec<f64>,
    /// A dense copy of a panel's part of the vector in a solve.
    pub vector: Vec<f64>,
}

impl Scratch {
    pub fn new(size: usize, tallest: usize) -> Self {
        let width = tallest.min(MAX_WIDTH);
        Self {
            place: vec![0; size],
            places: vec![0; tallest],
            weights: vec![0.0; width * width.max(4)],
            product: vec![0.0; width * tallest.min(PRODUCT_ROWS)],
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
        let Scratch { place, places, weights, product, .. } = scratch;
        let places = &mut places[..self.rows.len()];
        places.iter_mut().zip(self.rows).for_each(|(slot, &row)| *slot = place[row as usize]);
        let depth = self.pivots.len();
        // SAFETY: passed on from the caller.
        unsafe {
            if depth <= LEAN_WIDTH || self.rows.len() * self.columns.len() * depth <= LEAN_PRODUCT {
                tiles!(column, N in [4, 2, 1] of self.columns.len() => self.lean::<N>(target, places, column, weights));
            } else {
                self.blocked(target, places, weights, product);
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

    /// # Safety
    /// As for `apply`.
    #[inline(always)]
    unsafe fn blocked(&self, target: Block, places: &[u32], weights: &mut [f64], product: &mut [f64]) {
        let (count, depth) = (self.columns.len(), self.pivots.len());
        let weights = Block::new(Region::new(weights), depth, count);
        let is_run = |indices: &[u32]| (indices[indices.len() - 1] - indices[0]) as usize == indices.len() - 1;
        let first_column = self.columns[0] as usize - self.first;
        // SAFETY: the scratch blocks are this thread's; the rest is passed on from the caller.
        unsafe {
            tiles!(row, R in [8, 1] of count => for (column, &pivot) in self.pivots.iter().enumerate() {
                let values = self.right.load::<R>(row, column);
                (0..R).for_each(|lane| *weights.at(column, row + lane) = values[lane] * pivot);
            });
            let mut start = 0;
            while start < places.len() {
                let triangle = self.on_diagonal && start == 0 && count >= 32;
                let end = if triangle { count } else { places.len().min(start + PRODUCT_ROWS) };
                let (left, places) = (self.left.part(start..end, 0..depth), &places[start..end]);
                start = end;
                if is_run(places) && is_run(self.columns) {
                    let rows = places[0] as usize..places[0] as usize + places.len();
                    multiply(
                        target.part(rows, first_column..first_column + count),
                        Accum::Add,
                        left,
                        weights,
                        triangle,
                    );
                    continue;
                }
                let product = Block::new(Region::new(product), places.len(), count);
                multiply(product, Accum::Replace, left, weights, triangle);
                for (index, &column) in self.columns.iter().enumerate() {
                    let (column, skip) = (target.at(0, column as usize - self.first), if triangle { index } else { 0 });
                    scatter(column, &places[skip..], &product.column(index)[skip..]);
                }
            }
        }
    }
}

/// Adds `values` at increasing `places`, four at once where they are adjacent.
///
/// # Safety
/// The places must lie in the column, and nothing else may use them meanwhile.
#[inline(always)]
unsafe fn scatter(column: *mut f64, places: &[u32], values: &[f64]) {
    let ((quads, other_places), (sums, other_values)) = (places.as_chunks::<4>(), values.as_chunks::<4>());
    // SAFETY: passed on from the caller.
    unsafe {
        for (places, values) in quads.iter().zip(sums) {
            if places[3] - places[0] == 3 {
                let run = column.add(places[0] as usize).cast::<[f64; 4]>();
                let old = run.read();
                run.write(std::array::from_fn(|lane| old[lane] + values[lane]));
            } else {
                (0..4).for_each(|lane| *column.add(places[lane] as usize) += values[lane]);
            }
        }
        other_places.iter().zip(other_values).for_each(|(&place, value)| *column.add(place as usize) += value);
    }
}

/// Adds `-left × right` to `target`, or replaces it. With `triangle`, only its lower triangle.
///
/// # Safety
/// Nothing else may use `target`, or write to the others, which do not overlap it.
unsafe fn multiply(target: Block, accumulate: Accum, left: Block, right: Block, triangle: bool) {
    use BlockStructure::{Rectangular, TriangularLower};
    // SAFETY: passed on from the caller.
    let (target, left, right) = unsafe { (target.view_mut(), left.view(), right.view()) };
    if triangle {
        triangular::matmul(target, TriangularLower, accumulate, left, Rectangular, right, Rectangular, -1.0, Par::Seq);
    } else {
        matmul(target, accumulate, left, right, -1.0, Par::Seq);
    }
}
