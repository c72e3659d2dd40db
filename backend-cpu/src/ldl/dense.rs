//! Dense blocks of a panel, and their elimination.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use crate::memory::Region;
use crate::parallel::vectorized;

/// Up to this many columns are eliminated by plain loops; more are halved around a matrix product.
const BASE_WIDTH: usize = 8;
/// A product of up to this many terms is left to plain loops. faer's first large one takes a millisecond to read the
/// sizes of the caches, which is much for a small problem.
const PLAIN_PRODUCT: usize = 1 << 16;

/// A matrix stored by columns. Its accessors are unchecked in release builds, and leave races to their callers.
#[derive(Clone, Copy)]
pub(super) struct Block {
    start: *mut f64,
    pub rows: usize,
    pub columns: usize,
    stride: usize,
}

impl Block {
    #[inline(always)]
    pub fn new(region: Region<'_>, rows: usize, columns: usize) -> Self {
        assert!(rows * columns <= region.len());
        Self { start: region.pointer(), rows, columns, stride: rows }
    }

    #[inline(always)]
    pub fn part(self, rows: Range<usize>, columns: Range<usize>) -> Self {
        assert!(rows.start <= rows.end && rows.end <= self.rows);
        assert!(columns.start <= columns.end && columns.end <= self.columns);
        let start = self.start.wrapping_add(columns.start * self.stride + rows.start);
        Self { start, rows: rows.end - rows.start, columns: columns.end - columns.start, stride: self.stride }
    }

    /// # Safety
    /// The element must lie in the block.
    #[inline(always)]
    pub unsafe fn at(self, row: usize, column: usize) -> *mut f64 {
        debug_assert!(row <= self.rows && column < self.columns);
        // SAFETY: passed on from the caller.
        unsafe { self.start.add(column * self.stride + row) }
    }

    /// # Safety
    /// The `R` elements from `row` down must lie in the block, and no thread may be writing them.
    #[inline(always)]
    pub unsafe fn load<const R: usize>(self, row: usize, column: usize) -> [f64; R] {
        debug_assert!(row + R <= self.rows);
        // SAFETY: passed on from the caller.
        unsafe { self.at(row, column).cast::<[f64; R]>().read() }
    }

    /// # Safety
    /// The column must lie in the block, and nothing else may use it meanwhile.
    #[inline(always)]
    pub unsafe fn column<'a>(self, column: usize) -> &'a mut [f64] {
        // SAFETY: passed on from the caller.
        unsafe { std::slice::from_raw_parts_mut(self.at(0, column), self.rows) }
    }

    /// # Safety
    /// Nothing may write to the block meanwhile.
    pub unsafe fn view<'a>(self) -> MatRef<'a, f64> {
        // SAFETY: the block lies within its region; the caller rules out writers.
        unsafe { MatRef::from_raw_parts(self.start, self.rows, self.columns, 1, self.stride as isize) }
    }

    /// # Safety
    /// Nothing else may use the block meanwhile.
    pub unsafe fn view_mut<'a>(self) -> MatMut<'a, f64> {
        // SAFETY: the block lies within its region; the caller rules out other users.
        unsafe { MatMut::from_raw_parts_mut(self.start, self.rows, self.columns, 1, self.stride as isize) }
    }
}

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

/// Chooses the pivots of one panel.
pub(super) struct Pivots<'a> {
    pub floor: f64,
    pub signs: &'a [i8],
    pub values: &'a mut [f64],
    pub replaced: usize,
}

impl Pivots<'_> {
    /// A wrong sign keeps its magnitude, which tells how large the errors around it are. A NaN stays.
    #[inline(always)]
    fn choose(&mut self, column: usize, value: f64) -> f64 {
        let sign = match self.signs[column] {
            0 if value < 0.0 => -1.0,
            0 => 1.0,
            sign => f64::from(sign),
        };
        let replace = value * sign < self.floor;
        self.replaced += usize::from(replace);
        self.values[column] = if replace { sign * value.abs().max(self.floor) } else { value };
        self.values[column]
    }
}

/// Factors a panel's columns, down to its last row.
///
/// # Safety
/// Nothing else may use the block, which has at least as many rows as columns.
#[inline(always)]
pub(super) unsafe fn factor(panel: Block, pivots: &mut Pivots) {
    // SAFETY: passed on from the caller.
    unsafe {
        if panel.columns <= BASE_WIDTH {
            factor_base(panel, 0, pivots);
        } else {
            factor_halves(panel, 0, pivots);
        }
    }
}

/// # Safety
/// As for `factor`.
unsafe fn factor_halves(panel: Block, first: usize, pivots: &mut Pivots) {
    let (height, width, half) = (panel.rows, panel.columns, split(panel.columns));
    // SAFETY: the parts that one call is given do not overlap, and the caller owns them all.
    unsafe {
        if width <= BASE_WIDTH {
            return vectorized(
                #[inline(always)]
                || factor_base(panel, first, pivots),
            );
        }
        factor_halves(panel.part(0..height, 0..half), first, pivots);
        for column in half..width {
            for row in 0..half {
                *panel.at(row, column) = pivots.values[first + row] * *panel.at(column, row);
            }
        }
        let right = panel.part(half..height, half..width);
        subtract(right, panel.part(half..height, 0..half), panel.part(0..half, half..width));
        factor_halves(right, first + half, pivots);
    }
}

/// # Safety
/// As for `factor`.
#[inline(always)]
unsafe fn factor_base(panel: Block, first: usize, pivots: &mut Pivots) {
    for column in 0..panel.columns {
        // SAFETY: all indices are within the panel, which the caller owns.
        unsafe {
            let mut value = *panel.at(column, column);
            for earlier in 0..column {
                let scaled = pivots.values[first + earlier] * *panel.at(column, earlier);
                *panel.at(earlier, column) = scaled;
                value -= scaled * *panel.at(column, earlier);
            }
            *panel.at(column, column) = 1.0 / pivots.choose(first + column, value);
            finish_column(panel.part(column + 1..panel.rows, 0..panel.columns), panel, column);
        }
    }
}

/// Turns further rows of a panel into rows of L, given its factored diagonal block.
///
/// # Safety
/// Nothing else may use `rows`, or write to `diagonal`, which is square and as wide.
pub(super) unsafe fn eliminate(rows: Block, diagonal: Block) {
    let (all, width, half) = (0..rows.rows, rows.columns, split(rows.columns));
    // SAFETY: the parts that one call is given do not overlap; the rest is passed on from the caller.
    unsafe {
        if width <= BASE_WIDTH {
            return vectorized(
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
}

fn split(width: usize) -> usize {
    (width / 2).next_multiple_of(BASE_WIDTH)
}

/// Subtracts the earlier columns from one column, and divides it by its pivot.
///
/// # Safety
/// As for `eliminate`.
#[inline(always)]
unsafe fn finish_column(rows: Block, diagonal: Block, column: usize) {
    // SAFETY: the tiles stay within the rows; the rest is passed on from the caller.
    unsafe {
        let inverse = *diagonal.at(column, column);
        tiles!(row, R in [16, 4, 1] of rows.rows => {
            let mut values = rows.load::<R>(row, column);
            for earlier in 0..column {
                let (source, weight) = (rows.load::<R>(row, earlier), *diagonal.at(earlier, column));
                values = std::array::from_fn(|lane| values[lane] - source[lane] * weight);
            }
            rows.at(row, column).cast::<[f64; R]>().write(values.map(|value| value * inverse));
        });
    }
}

/// `target -= left × right`
///
/// # Safety
/// Nothing else may use `target`, or write to the others, which do not overlap it.
pub(super) unsafe fn subtract(target: Block, left: Block, right: Block) {
    assert!((left.rows, left.columns, right.columns) == (target.rows, right.rows, target.columns));
    // SAFETY: the shapes agree, and the tiles stay within them; the rest is passed on from the caller.
    unsafe {
        if target.rows * target.columns * left.columns > PLAIN_PRODUCT {
            return matmul(target.view_mut(), Accum::Add, left.view(), right.view(), -1.0, Par::Seq);
        }
        vectorized(
            #[inline(always)]
            || {
                tiles!(column, C in [4, 1] of target.columns => tiles!(row, R in [8, 4, 1] of target.rows => {
                    let mut tile: [[f64; R]; C] = std::array::from_fn(|offset| target.load(row, column + offset));
                    for term in 0..left.columns {
                        let source = left.load::<R>(row, term);
                        for (offset, values) in tile.iter_mut().enumerate() {
                            let weight = *right.at(term, column + offset);
                            *values = std::array::from_fn(|lane| values[lane] - source[lane] * weight);
                        }
                    }
                    for (offset, values) in tile.into_iter().enumerate() {
                        target.at(row, column + offset).cast::<[f64; R]>().write(values);
                    }
                }))
            },
        )
    }
}
