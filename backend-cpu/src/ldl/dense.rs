//! Dense blocks of a panel, and their elimination.

use std::cell::Cell;

use crate::parallel::widest;
use crate::raw::Block;

/// Up to this many columns are eliminated by plain loops; more are halved around a matrix product.
const BASE_WIDTH: usize = 8;
/// A product of up to this many terms is left to plain loops. faer's first large one takes a millisecond to read the
/// sizes of the caches, which is much for a small problem.
const PLAIN_PRODUCT: usize = 1 << 16;

/// Covers `0..$len` with runs of the listed lengths, longest first. `$size` is a constant in the body.
macro_rules! tiles {
    ($at:ident, $size:ident in [$($length:literal),*] of $len:expr => $body:expr) => {{
        let (mut $at, len) = (0, $len);
        $(while len - $at > $length - 1 {
            const $size: usize = $length;
            $body;
            $at += $length;
        })*
    }};
}
pub(super) use tiles;

/// Covers a block's rows with strips of the listed heights, highest first. `$size` is a constant in the body, so the
/// compiler drops the checks of a strip's rows.
macro_rules! strips {
    ($strip:ident, $size:ident in [$($height:literal),*] of $block:expr => $body:expr) => {{
        let mut rest = $block;
        $(while let Some($strip) = rest.take_rows($height) {
            const $size: usize = $height;
            $body;
        })*
    }};
}
pub(super) use strips;

/// Chooses the pivots of one panel.
pub(super) struct Pivots<'a> {
    pub floor: f64,
    pub signs: &'a [i8],
    pub values: &'a [Cell<f64>],
    pub replaced: usize,
}

impl Pivots<'_> {
    /// A wrong sign keeps its magnitude, which tells how large the errors around it are. A NaN stays.
    #[inline(always)]
    pub fn choose(&mut self, column: usize, value: f64) -> f64 {
        let sign = match self.signs[column] {
            0 if value < 0.0 => -1.0,
            0 => 1.0,
            sign => f64::from(sign),
        };
        let replace = value * sign < self.floor;
        self.replaced += usize::from(replace);
        let pivot = if replace { sign * value.abs().max(self.floor) } else { value };
        self.values[column].set(pivot);
        pivot
    }
}

/// Factors a panel's columns, down to its last row. Its first is the `first` of the pivots.
pub(super) fn factor(panel: Block, first: usize, pivots: &mut Pivots) {
    let (height, width, half) = (panel.rows(), panel.columns(), split(panel.columns()));
    if width <= BASE_WIDTH {
        return widest(
            #[inline(always)]
            || factor_base(panel, first, pivots),
        );
    }
    factor(panel.part(0..height, 0..half), first, pivots);
    for column in half..width {
        for (row, (slot, pivot)) in panel.column(column)[..half].iter().zip(&pivots.values[first..]).enumerate() {
            slot.set(pivot.get() * panel.get(column, row));
        }
    }
    let right = panel.part(half..height, half..width);
    subtract(right, panel.part(half..height, 0..half), panel.part(0..half, half..width));
    factor(right, first + half, pivots);
}

#[inline(always)]
fn factor_base(panel: Block, first: usize, pivots: &mut Pivots) {
    for column in 0..panel.columns() {
        let mut value = panel.get(column, column);
        for earlier in 0..column {
            let scaled = pivots.values[first + earlier].get() * panel.get(column, earlier);
            panel.set(earlier, column, scaled);
            value -= scaled * panel.get(column, earlier);
        }
        panel.set(column, column, 1.0 / pivots.choose(first + column, value));
        finish_column(panel.part(column + 1..panel.rows(), 0..panel.columns()), panel, column);
    }
}

/// Turns further rows of a panel into rows of L, given its factored diagonal block.
pub(super) fn eliminate(rows: Block, diagonal: Block) {
    let (all, width, half) = (0..rows.rows(), rows.columns(), split(rows.columns()));
    if width <= BASE_WIDTH {
        return widest(
            #[inline(always)]
            || {
                for column in 0..width {
                    finish_column(rows, diagonal, column);
                }
            },
        );
    }
    let (left, right) = (rows.part(all.clone(), 0..half), rows.part(all, half..width));
    eliminate(left, diagonal.part(0..half, 0..half));
    subtract(right, left, diagonal.part(0..half, half..width));
    eliminate(right, diagonal.part(half..width, half..width));
}

fn split(width: usize) -> usize {
    (width / 2).next_multiple_of(BASE_WIDTH)
}

/// Subtracts the earlier columns from one column, and divides it by its pivot.
#[inline(always)]
fn finish_column(rows: Block, diagonal: Block, column: usize) {
    let (weights, inverse) = (&diagonal.column(column)[..column], diagonal.get(column, column));
    strips!(strip, R in [16, 4, 1] of rows => {
        let mut values = strip.load::<R>(column);
        for earlier in 0..column {
            let (source, weight) = (strip.load::<R>(earlier), weights[earlier].get());
            values = std::array::from_fn(|lane| values[lane] - source[lane] * weight);
        }
        strip.store(column, values.map(|value| value * inverse));
    });
}

/// `target -= left × right`
pub(super) fn subtract(target: Block, left: Block, right: Block) {
    if target.rows() * target.columns() * left.columns() > PLAIN_PRODUCT {
        return target.subtract_product(left, right);
    }
    widest(
        #[inline(always)]
        move || {
            let (height, depth) = (target.rows(), left.columns());
            assert!(left.rows() == height && right.rows() == depth && right.columns() == target.columns());
            tiles!(column, C in [4, 1] of target.columns() => {
                let (right, mut left) = (right.part(0..depth, column..column + C), left);
                strips!(target, R in [16, 8, 4, 1] of target.part(0..height, column..column + C) => {
                    let left = left.take_rows(R).expect("both have the same rows");
                    let mut tile = [[0.0; R]; C];
                    for offset in 0..C {
                        tile[offset] = target.load(offset);
                    }
                    for term in 0..depth {
                        let source = left.load::<R>(term);
                        for (offset, values) in tile.iter_mut().enumerate() {
                            let weight = right.get(term, offset);
                            *values = std::array::from_fn(|lane| values[lane] - source[lane] * weight);
                        }
                    }
                    for (offset, values) in tile.into_iter().enumerate() {
                        target.store(offset, values);
                    }
                })
            })
        },
    )
}
