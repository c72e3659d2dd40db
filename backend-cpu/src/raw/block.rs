//! A part of a dense matrix.

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::Real;

/// A matrix stored by columns: of cells, or of `f64`s that are only read.
///
/// The rule: each of its elements lies in the slice that it was made from. An access is checked against its shape
/// alone, which the compiler can often do once for a whole loop.
pub(crate) struct Block<'a, T = Cell<f64>> {
    start: *const T,
    rows: usize,
    columns: usize,
    stride: usize,
    owner: PhantomData<&'a [T]>,
}

impl<T> Clone for Block<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Block<'_, T> {}

impl<'a, T: Real> Block<'a, T> {
    /// The matrix that begins at `offset`.
    #[inline(always)]
    pub fn new(values: &'a [T], offset: usize, rows: u32, columns: u32) -> Self {
        let values = &values[offset..];
        assert!(u64::from(rows) * u64::from(columns) <= values.len() as u64);
        let (rows, columns) = (rows as usize, columns as usize);
        Self { start: values.as_ptr(), rows, columns, stride: rows, owner: PhantomData }
    }

    #[inline(always)]
    pub fn rows(self) -> usize {
        self.rows
    }

    #[inline(always)]
    pub fn columns(self) -> usize {
        self.columns
    }

    #[inline(always)]
    pub fn part(self, rows: Range<usize>, columns: Range<usize>) -> Self {
        assert!(rows.start <= rows.end && rows.end <= self.rows);
        assert!(columns.start <= columns.end && columns.end <= self.columns);
        let start = self.start.wrapping_add(columns.start * self.stride + rows.start);
        Self { start, rows: rows.end - rows.start, columns: columns.end - columns.start, ..self }
    }

    /// Splits off the first rows, if there are that many.
    #[inline(always)]
    pub fn take_rows(&mut self, rows: usize) -> Option<Self> {
        let top = Self { rows, ..*self };
        self.rows = self.rows.checked_sub(rows)?;
        self.start = self.start.wrapping_add(rows);
        Some(top)
    }

    #[inline(always)]
    pub fn column(self, column: usize) -> &'a [T] {
        assert!(column < self.columns);
        // SAFETY: the column is one of the block's, so it lies in the slice or is empty at its edge.
        unsafe { std::slice::from_raw_parts(self.start.add(column * self.stride), self.rows) }
    }

    #[inline(always)]
    pub fn get(self, row: usize, column: usize) -> f64 {
        self.column(column)[row].get()
    }

    /// The first `R` elements of a column.
    #[inline(always)]
    pub fn load<const R: usize>(self, column: usize) -> [f64; R] {
        // SAFETY: there are `R` elements, and a `Real` has the layout of an `f64`.
        unsafe { self.column(column)[..R].as_ptr().cast::<[f64; R]>().read() }
    }
}

impl Block<'_> {
    #[inline(always)]
    pub fn set(self, row: usize, column: usize, value: f64) {
        self.column(column)[row].set(value);
    }

    #[inline(always)]
    pub fn store<const R: usize>(self, column: usize, values: [f64; R]) {
        // SAFETY: there are `R` cells, which have the layout of their values and may be written through a shared reference.
        unsafe { self.column(column)[..R].as_ptr().cast::<[f64; R]>().cast_mut().write(values) }
    }

    /// Asks for an element to be brought into the cache.
    #[inline(always)]
    #[cfg(target_arch = "x86_64")]
    pub fn prefetch(self, row: usize, column: usize) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has the instruction, and it takes any address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(self.start.wrapping_add(column * self.stride + row).cast()) };
    }

    /// `self -= left × right`, by faer. The other two are checked to lie apart from this one.
    pub fn subtract_product(self, left: Self, right: Self) {
        assert!(self.is_apart(left) && self.is_apart(right));
        let start = |block: Self| block.start.cast::<f64>().cast_mut();
        // SAFETY: the blocks lie in cells, with which no other thread races, and this one uses them only through these
        // views until the product ends. The one that is written shares no element with the others.
        let (target, [left, right]) = unsafe {
            let read =
                |block: Self| MatRef::from_raw_parts(start(block), block.rows, block.columns, 1, block.stride as isize);
            (
                MatMut::from_raw_parts_mut(start(self), self.rows, self.columns, 1, self.stride as isize),
                [left, right].map(read),
            )
        };
        matmul(target, Accum::Add, left, right, -1.0, Par::Seq);
    }

    /// Whether one ends before the other begins, or they are in separate rows of one matrix.
    fn is_apart(self, other: Self) -> bool {
        let (first, second) = if self.start <= other.start { (self, other) } else { (other, self) };
        let distance = (second.start.addr() - first.start.addr()) / size_of::<f64>();
        let are_in_separate_rows = || {
            let row = distance % first.stride;
            first.stride == second.stride && first.rows <= row && row + second.rows <= first.stride
        };
        distance >= first.columns.saturating_sub(1) * first.stride + first.rows || are_in_separate_rows()
    }
}
