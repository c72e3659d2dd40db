//! A large update: the product of packed operands, scattered straight from the registers that sum it.
//!
//! faer's public product writes to a dense block, which would then be read again to be scattered.

use std::cell::Cell;

use pulp::bytemuck::{Pod, cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::update::Contribution;
use crate::raw::{Block, Within, load, store};

/// The rows that are packed at a time, so that they stay in the second-level cache.
pub(super) const PACKED_ROWS: usize = 96;
/// A tile is this many vectors high and this many columns wide, which fills the registers.
const VECTORS: usize = 2;
const COLUMNS: usize = 6;

pub(super) struct Packed<'a> {
    pub contribution: Contribution<'a>,
    pub target: Block<'a>,
    /// The places of the contribution's rows in the target.
    pub places: Within<'a>,
    /// Room for the packed operands.
    pub left: &'a mut [f64],
    pub right: &'a mut [f64],
}

impl Packed<'_> {
    pub fn apply(self) {
        pulp::Arch::new().dispatch(self);
    }
}

/// The reals of one group of packed rows. The spare ones keep groups from sharing the same cache sets.
fn group_len(height: usize, depth: usize) -> usize {
    height * depth + 8
}

/// The room that so many rows of so many columns need, in groups of either kind.
pub(super) fn room(rows: usize, depth: usize) -> usize {
    (rows + 16) * (depth + 4)
}

/// Copies rows of a block so that each group of as many as a `T` holds lies together, column after column. A short
/// group is padded.
#[inline(always)]
fn pack<T: Pod>(block: Block, packed: &mut [f64], convert: impl Fn(T, usize) -> T) {
    let height = size_of::<T>() / size_of::<f64>();
    for column in 0..block.columns() {
        // The runs are too short for the processor to see the next one coming.
        #[cfg(target_arch = "x86_64")]
        for row in (0..block.rows()).step_by(8) {
            block.prefetch(row, (column + 4).min(block.columns() - 1));
        }
        let groups = block.column(column).chunks_exact(height);
        let mut put = |group: usize, values: T| {
            let slots = &mut packed[group * group_len(height, block.columns()) + column * height..][..height];
            slots.copy_from_slice(cast_slice(&[convert(values, column)]));
        };
        if let rest @ [_, ..] = groups.remainder() {
            let mut padded = [T::zeroed()];
            cast_slice_mut(&mut padded)
                .iter_mut()
                .enumerate()
                .for_each(|(row, slot): (_, &mut f64)| *slot = rest.get(row).map_or(0.0, Cell::get));
            put(block.rows() / height, padded[0]);
        }
        groups.enumerate().for_each(|(group, values)| put(group, load(values)));
    }
}

impl WithSimd for Packed<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { contribution: update, target, places, left, right } = self;
        let (depth, lanes) = (update.pivots.len(), size_of::<S::f64s>() / size_of::<f64>());
        let (height, aligned) = (VECTORS * lanes, left.as_ptr().align_offset(64).min(8));
        let left = &mut left[aligned..];
        pack(update.right, right, |values: [f64; COLUMNS], column| {
            values.map(|value| value * update.pivots[column].get())
        });
        for start in (0..places.len()).step_by(PACKED_ROWS) {
            let end = places.len().min(start + PACKED_ROWS);
            pack(update.left.part(start..end, 0..depth), left, |values: [S::f64s; VECTORS], _| values);
            for (group, (columns, weights)) in
                update.columns.chunks(COLUMNS).zip(right.chunks(group_len(COLUMNS, depth))).enumerate()
            {
                for (tile, (places, values)) in
                    places.part(start..end).chunks(height).zip(left.chunks(group_len(height, depth))).enumerate()
                {
                    if update.on_diagonal && start + (tile + 1) * height <= group * COLUMNS {
                        continue;
                    }
                    let mut sums = [[simd.splat_f64s(0.0); VECTORS]; COLUMNS];
                    let (values, weights) = (
                        S::as_simd_f64s(&values[..height * depth]).0.as_chunks::<VECTORS>().0,
                        weights.as_chunks::<COLUMNS>().0,
                    );
                    for (values, weights) in values.iter().zip(weights) {
                        for (sums, &weight) in sums.iter_mut().zip(weights) {
                            let weight = simd.splat_f64s(weight);
                            for (sum, &value) in sums.iter_mut().zip(values) {
                                *sum = simd.mul_add_e_f64s(value, weight, *sum);
                            }
                        }
                    }
                    let ends = places.positions();
                    let is_run = ends.len() == height && (ends[height - 1] - ends[0]) as usize == height - 1;
                    for (sums, &column) in std::hint::black_box(sums).iter().zip(columns) {
                        let column = target.column(column as usize - update.first);
                        if is_run {
                            let run = &column[ends[0] as usize..][..height];
                            let mut values: [S::f64s; VECTORS] = load(run);
                            for (value, &sum) in values.iter_mut().zip(sums) {
                                *value = simd.sub_f64s(*value, sum);
                            }
                            store(run, values);
                        } else {
                            let sums: &[f64] = cast_slice(sums);
                            places.of(column).iter().zip(sums).for_each(|(cell, sum)| cell.set(cell.get() - sum));
                        }
                    }
                }
            }
        }
    }
}
