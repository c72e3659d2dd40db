//! The only module with raw pointers. Each of its types states a rule and checks it, so safe code cannot break it.
//!
//! | type | rule |
//! |---|---|
//! | [`Buffer`] | It owns its reals, and lends them as a slice or as cells. |
//! | [`Within`] | Every position is below its bound, so one check serves a whole gather or scatter. |
//! | [`Block`] | All its rows and columns lie in the slice that it was made from. |
//! | [`Streams`] | Each stream holds the block of elements that a tape is working on. |
//! | [`SortedSegments`] | Every segment has its own result, and its terms lie among those that it was made with. |
//! | [`Board`] | A job lives for as long as any thread uses it. |
//!
//! Memory that one thread reads and writes through several views is a slice of [`Cell`]s, which the compiler keeps on
//! that thread. [`split`] and [`split_evenly`] give threads separate parts. [`share`] gives them all the same cells,
//! for work that only a schedule keeps apart. It is the one `unsafe` function that the rest of the crate calls.

mod block;
mod board;
mod buffer;
mod positions;
mod segments;
mod sharing;
mod streams;

use std::cell::Cell;

use pulp::bytemuck::Pod;

pub(crate) use block::Block;
pub(crate) use board::{Board, Idle};
pub(crate) use buffer::{Buffer, CellBuffers};
pub(crate) use positions::{Gather, Positions, Within};
pub(crate) use segments::{SortedSegments, Terms};
pub(crate) use sharing::{share, split, split_evenly};
pub(crate) use streams::{BLOCK, Chunks, LANES, Source, Stream, Streams};

/// A real that can be read: `f64`, or a `Cell` of one.
///
/// # Safety
/// It must have the layout of an `f64`.
pub(crate) unsafe trait Real {
    fn get(&self) -> f64;
}

// SAFETY: it is one.
unsafe impl Real for f64 {
    #[inline(always)]
    fn get(&self) -> f64 {
        *self
    }
}

// SAFETY: a cell has the layout of its value.
unsafe impl Real for Cell<f64> {
    #[inline(always)]
    fn get(&self) -> f64 {
        Cell::get(self)
    }
}

#[inline(always)]
pub(crate) fn cells(values: &mut [f64]) -> &[Cell<f64>] {
    Cell::from_mut(values).as_slice_of_cells()
}

/// Reads as many cells as a `T` holds, at once.
#[inline(always)]
pub(crate) fn load<T: Pod>(cells: &[Cell<f64>]) -> T {
    assert!(size_of_val(cells) == size_of::<T>());
    // SAFETY: the sizes are equal, and any bits are a `T`.
    unsafe { cells.as_ptr().cast::<T>().read_unaligned() }
}

/// Writes as many cells as a `T` holds, at once.
#[inline(always)]
pub(crate) fn store<T: Pod>(cells: &[Cell<f64>], value: T) {
    assert!(size_of_val(cells) == size_of::<T>());
    // SAFETY: the sizes are equal, a `T` has no padding, and cells may be written through a shared reference.
    unsafe { cells.as_ptr().cast::<T>().cast_mut().write_unaligned(value) }
}

#[cfg(test)]
mod tests;
