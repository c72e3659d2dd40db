//! A large update: the product of packed operands, scattered straight from the registers that sum it.
//!
//! faer's public product writes to a dense block, which would then be read again to be scattered.

use std::cell::Cell;

use pivotless_backend_api::FactorPrecision;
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
    pub precision: FactorPrecision,
    /// Room for the packed operands.
    pub left: &'a mut [f64],
    pub right: &'a mut [f64],
}

impl Packed<'_> {
    pub fn apply(self) {
        pulp::Arch::new().dispatch(self);
    }
}

/// What products are summed in, with the vectors of it that a processor has.
trait Number<S: Simd>: Pod {
    type Vector: Pod;
    /// The reals that a vector is made from.
    type Reals: Pod;

    fn of(real: f64) -> Self;
    fn real(self) -> f64;
    fn splat(self, simd: S) -> Self::Vector;
    /// `a b + c`
    fn mul_add(simd: S, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
}

impl<S: Simd> Number<S> for f64 {
    type Vector = S::f64s;
    type Reals = S::f64s;

    #[inline(always)]
    fn of(real: f64) -> Self {
        real
    }

    #[inline(always)]
    fn real(self) -> f64 {
        self
    }

    #[inline(always)]
    fn splat(self, simd: S) -> S::f64s {
        simd.splat_f64s(self)
    }

    #[inline(always)]
    fn mul_add(simd: S, a: S::f64s, b: S::f64s, c: S::f64s) -> S::f64s {
        simd.mul_add_e_f64s(a, b, c)
    }
}

impl<S: Simd> Number<S> for f32 {
    type Vector = S::f32s;
    type Reals = [S::f32s; 2];

    /// A number so small that a product of two could be subnormal becomes zero, since many processors are slow on those.
    #[inline(always)]
    fn of(real: f64) -> Self {
        let single = real as f32;
        if single.abs() < 1e-18 { 0.0 } else { single }
    }

    #[inline(always)]
    fn real(self) -> f64 {
        self.into()
    }

    #[inline(always)]
    fn splat(self, simd: S) -> S::f32s {
        simd.splat_f32s(self)
    }

    #[inline(always)]
    fn mul_add(simd: S, a: S::f32s, b: S::f32s, c: S::f32s) -> S::f32s {
        simd.mul_add_e_f32s(a, b, c)
    }
}

/// The numbers of one group of packed rows. A spare cache line keeps groups from sharing the same sets.
fn group_len<N>(height: usize, depth: usize) -> usize {
    height * depth + 64 / size_of::<N>()
}

/// The room that so many rows of so many columns need, in groups of either kind.
pub(super) fn room(rows: usize, depth: usize) -> usize {
    (rows + 16) * (depth + 4)
}

/// Copies rows of a block so that each group of as many as a `T` holds lies together, column after column. A short
/// group is padded.
#[inline(always)]
fn pack<T: Pod, N>(block: Block, packed: &mut [N], convert: impl Fn(f64, usize) -> N) {
    let height = size_of::<T>() / size_of::<f64>();
    for column in 0..block.columns() {
        // The runs are too short for the processor to see the next one coming.
        #[cfg(target_arch = "x86_64")]
        for row in (0..block.rows()).step_by(8) {
            block.prefetch(row, (column + 4).min(block.columns() - 1));
        }
        let groups = block.column(column).chunks_exact(height);
        let mut put = |group: usize, values: T| {
            let slots = &mut packed[group * group_len::<N>(height, block.columns()) + column * height..][..height];
            slots.iter_mut().zip(cast_slice(&[values])).for_each(|(slot, &value)| *slot = convert(value, column));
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
        match self.precision {
            FactorPrecision::Full => self.multiply::<S, f64>(simd),
            FactorPrecision::Single => self.multiply::<S, f32>(simd),
        }
    }
}

impl Packed<'_> {
    #[inline(always)]
    fn multiply<S: Simd, N: Number<S>>(self, simd: S) {
        let Self { contribution: update, target, places, left, right, .. } = self;
        let (depth, height) = (update.pivots.len(), VECTORS * size_of::<N::Vector>() / size_of::<N>());
        let aligned = left.as_ptr().align_offset(64).min(8);
        let (left, right): (&mut [N], &mut [N]) = (cast_slice_mut(&mut left[aligned..]), cast_slice_mut(right));
        pack::<[f64; COLUMNS], N>(update.right, right, |value, column| N::of(value * update.pivots[column].get()));
        for start in (0..places.len()).step_by(PACKED_ROWS) {
            let end = places.len().min(start + PACKED_ROWS);
            pack::<[N::Reals; VECTORS], N>(update.left.part(start..end, 0..depth), left, |value, _| N::of(value));
            for (group, (columns, weights)) in
                update.columns.chunks(COLUMNS).zip(right.chunks(group_len::<N>(COLUMNS, depth))).enumerate()
            {
                for (tile, (places, values)) in
                    places.part(start..end).chunks(height).zip(left.chunks(group_len::<N>(height, depth))).enumerate()
                {
                    if update.on_diagonal && start + (tile + 1) * height <= group * COLUMNS {
                        continue;
                    }
                    let mut sums = [[N::of(0.0).splat(simd); VECTORS]; COLUMNS];
                    let values: &[[N::Vector; VECTORS]] = cast_slice(&values[..height * depth]);
                    for (values, weights) in values.iter().zip(weights.as_chunks::<COLUMNS>().0) {
                        for (sums, &weight) in sums.iter_mut().zip(weights) {
                            let weight = weight.splat(simd);
                            for (sum, &value) in sums.iter_mut().zip(values) {
                                *sum = N::mul_add(simd, value, weight, *sum);
                            }
                        }
                    }
                    let ends = places.positions();
                    let is_run = ends.len() == height && (ends[height - 1] - ends[0]) as usize == height - 1;
                    for (sums, &column) in std::hint::black_box(sums).iter().zip(columns) {
                        let (column, sums): (_, &[N]) =
                            (target.column(column as usize - update.first), cast_slice(sums));
                        if is_run {
                            let run = &column[ends[0] as usize..][..height];
                            let mut values: [N::Reals; VECTORS] = load(run);
                            let reals: &mut [f64] = cast_slice_mut(&mut values);
                            reals.iter_mut().zip(sums).for_each(|(value, sum)| *value -= sum.real());
                            store(run, values);
                        } else {
                            places
                                .of(column)
                                .iter()
                                .zip(sums)
                                .for_each(|(cell, sum)| cell.set(cell.get() - sum.real()));
                        }
                    }
                }
            }
        }
    }
}
