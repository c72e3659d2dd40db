//! A large update: the product of packed operands, scattered straight from the registers that sum it.
//!
//! faer's public product writes to a dense block, which would then be read again to be scattered.

use pulp::bytemuck::{Pod, cast_slice, cast_slice_mut, pod_read_unaligned};
use pulp::{Simd, WithSimd};

use super::dense::Block;
use super::update::Contribution;

/// The rows that are packed at a time, so that they stay in the second-level cache.
pub(super) const PACKED_ROWS: usize = 96;
/// A tile is this many vectors high and this many columns wide, which fills the registers.
const VECTORS: usize = 2;
const COLUMNS: usize = 6;

pub(super) struct Packed<'a> {
    contribution: &'a Contribution<'a>,
    target: Block,
    places: &'a [u32],
    left: &'a mut [f64],
    right: &'a mut [f64],
}

impl<'a> Packed<'a> {
    /// # Safety
    /// As for `Contribution::apply`, with `places` the rows' places in the target.
    pub unsafe fn apply(
        contribution: &'a Contribution<'a>,
        target: Block,
        places: &'a [u32],
        [left, right]: [&'a mut [f64]; 2],
    ) {
        pulp::Arch::new().dispatch(Self { contribution, target, places, left, right });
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
///
/// # Safety
/// Nothing may write to the block.
#[inline(always)]
unsafe fn pack<T: Pod>(block: Block, packed: &mut [f64], convert: impl Fn(T, usize) -> T) {
    let height = size_of::<T>() / size_of::<f64>();
    for column in 0..block.columns {
        // The runs are too short for the processor to see the next one coming.
        #[cfg(target_arch = "x86_64")]
        for row in (0..block.rows).step_by(8) {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            // SAFETY: the element lies in the block, and every x86-64 processor has the instruction.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(block.at(row, (column + 4).min(block.columns - 1)).cast()) };
        }
        // SAFETY: the column lies in the block; the rest is passed on from the caller.
        let groups = unsafe { std::slice::from_raw_parts(block.at(0, column), block.rows) }.chunks_exact(height);
        let mut put = |group: usize, values: T| {
            let slots = &mut packed[group * group_len(height, block.columns) + column * height..][..height];
            slots.copy_from_slice(cast_slice(&[convert(values, column)]));
        };
        if let rest @ [_, ..] = groups.remainder() {
            let mut padded = [T::zeroed()];
            cast_slice_mut(&mut padded)
                .iter_mut()
                .enumerate()
                .for_each(|(row, slot): (_, &mut f64)| *slot = rest.get(row).copied().unwrap_or(0.0));
            put(block.rows / height, padded[0]);
        }
        groups.enumerate().for_each(|(group, values)| put(group, pod_read_unaligned(cast_slice(values))));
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
        // SAFETY: nothing writes to the source, as `apply` requires.
        unsafe {
            pack(update.right, right, |values: [f64; COLUMNS], column| {
                values.map(|value| value * update.pivots[column])
            })
        };
        for start in (0..places.len()).step_by(PACKED_ROWS) {
            let end = places.len().min(start + PACKED_ROWS);
            // SAFETY: as above.
            unsafe { pack(update.left.part(start..end, 0..depth), left, |values: [S::f64s; VECTORS], _| values) };
            for (group, (columns, weights)) in
                update.columns.chunks(COLUMNS).zip(right.chunks(group_len(COLUMNS, depth))).enumerate()
            {
                for (tile, (places, values)) in
                    places[start..end].chunks(height).zip(left.chunks(group_len(height, depth))).enumerate()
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
                    let is_run = places.len() == height && (places[height - 1] - places[0]) as usize == height - 1;
                    for (sums, &column) in std::hint::black_box(sums).iter().zip(columns) {
                        // SAFETY: the places and the column lie in the target, in rows that only this thread uses.
                        unsafe {
                            let column = target.at(0, column as usize - update.first);
                            if is_run {
                                let run = column.add(places[0] as usize).cast::<[S::f64s; VECTORS]>();
                                let mut values = run.read_unaligned();
                                for (value, &sum) in values.iter_mut().zip(sums) {
                                    *value = simd.sub_f64s(*value, sum);
                                }
                                run.write_unaligned(values);
                            } else {
                                let sums: &[f64] = cast_slice(sums);
                                places.iter().zip(sums).for_each(|(&place, sum)| *column.add(place as usize) -= sum);
                            }
                        }
                    }
                }
            }
        }
    }
}
