//! The ways in which threads get memory to write.

use std::cell::Cell;
use std::ptr::NonNull;

use super::CellBuffers;
use crate::parallel::Threads;

/// A value that the tasks of one job all use, although the compiler would keep it on one thread.
struct Shared<T>(T);

// SAFETY: the functions below make the only ones, and each says why its tasks do not race.
unsafe impl<T> Sync for Shared<T> {}

impl<T: Copy> Shared<T> {
    #[inline(always)]
    fn get(&self) -> T {
        self.0
    }
}

/// Runs `task` on each part of `values`, with the part's index. `edges` has where each begins and where the last ends.
///
/// The rule: the edges rise and lie within the values, which is checked.
pub(crate) fn split(
    threads: &Threads,
    worth_it: bool,
    values: &mut [f64],
    edges: &[usize],
    task: impl Fn(usize, &mut [f64]) + Sync,
) {
    assert!(edges.is_sorted() && edges.last().is_some_and(|&end| end <= values.len()));
    let start = Shared(NonNull::from(values).cast::<f64>());
    threads.for_each(edges.len() - 1, worth_it, |index| {
        let (first, end) = (edges[index], edges[index + 1]);
        // SAFETY: the parts lie within the values and apart, and `for_each` gives each index to one call.
        task(index, unsafe { NonNull::slice_from_raw_parts(start.get().add(first), end - first).as_mut() });
    });
}

/// The same for parts of `len` values, of which the last may be shorter.
pub(crate) fn split_evenly(
    threads: &Threads,
    worth_it: bool,
    values: &mut [f64],
    len: usize,
    task: impl Fn(usize, &mut [f64]) + Sync,
) {
    let (total, start) = (values.len(), Shared(NonNull::from(values).cast::<f64>()));
    threads.for_each(total.div_ceil(len), worth_it, |index| {
        let (first, len) = (index * len, len.min(total - index * len));
        // SAFETY: as in `split`.
        task(index, unsafe { NonNull::slice_from_raw_parts(start.get().add(first), len).as_mut() });
    });
}

/// What [`share`] can share: cells, or several slices of them.
pub(crate) trait Cells: Copy {}

impl Cells for &[Cell<f64>] {}
impl Cells for CellBuffers<'_> {}
impl<A: Cells, B: Cells> Cells for (A, B) {}

/// Runs `task` for `0..count`, and gives each the same cells. All tasks have ended when it returns.
///
/// # Safety
/// A cell that one task writes may be used by another only if an atomic operation orders the two.
pub(crate) unsafe fn share<C: Cells>(
    threads: &Threads,
    worth_it: bool,
    cells: C,
    count: usize,
    task: impl Fn(usize, C) + Sync,
) {
    let cells = Shared(cells);
    threads.for_each(count, worth_it, |index| task(index, cells.get()));
}
