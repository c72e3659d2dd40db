//! The memory that holds a device's reals.

use std::alloc::{Layout, alloc_zeroed};
use std::cell::Cell;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use pivotless_backend_api::{Error, Result, require_host_memory};

/// Twice a buffer's size, up to twice this, must stay free beside it.
const HEADROOM: usize = 32 << 20;

/// The system grants more than it has, and ends the process when that is touched. So a large request is checked first.
fn ensure_room(bytes: u64) -> Result<()> {
    const LARGE: u64 = 256 << 20;
    if bytes < LARGE {
        return Ok(());
    }
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let own = system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory.saturating_sub(limits.rss));
    // Where the system does not tell, it gives zeros.
    match (system.available_memory() + system.free_swap()).min(own) {
        free if system.total_memory() > 0 && bytes > free => {
            Err(Error::OutOfMemory { needed: Some(bytes), free: Some(free) })
        }
        _ => Ok(()),
    }
}

/// glibc keeps freed blocks of up to 32 MiB, and ordering and set-up free many. They are given back before a large
/// buffer is made, so that they do not add to the peak.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn release_freed_memory(wanted: usize) {
    if wanted >= 16 << 20 {
        // SAFETY: it takes the allocator's locks, and touches only memory that is free.
        unsafe { libc::malloc_trim(0) };
    }
}

/// Zeroed reals, whose pages the system provides only when they are touched.
///
/// The rule: it owns them as a `Box` would. They are written only while the buffer is borrowed mutably.
pub(crate) struct Buffer(NonNull<[f64]>);

// SAFETY: the buffer owns its memory.
unsafe impl Send for Buffer {}
// SAFETY: a shared borrow can only read. `CellBuffers` writes, but holds a mutable borrow.
unsafe impl Sync for Buffer {}

impl Buffer {
    pub fn empty() -> Self {
        Self(NonNull::slice_from_raw_parts(NonNull::dangling(), 0))
    }

    pub fn zeros(len: usize) -> Result<Self> {
        let out_of_memory = Error::OutOfMemory { needed: Some((len as u64).saturating_mul(8)), free: None };
        let Ok(layout) = Layout::array::<f64>(len) else { return Err(out_of_memory) };
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        release_freed_memory(layout.size());
        ensure_room(layout.size() as u64)?;
        let start = match len {
            0 => Some(NonNull::dangling()),
            // SAFETY: the layout is not empty.
            _ => NonNull::new(unsafe { alloc_zeroed(layout) }.cast()),
        };
        let buffer = Self(NonNull::slice_from_raw_parts(start.ok_or(out_of_memory)?, len));
        // The host prepares what goes into it, and the tables that go with it.
        require_host_memory(layout.size().min(HEADROOM), 2)?;
        #[cfg(target_os = "linux")]
        buffer.ask_for_huge_pages();
        Ok(buffer)
    }

    /// Strided reads of a large factor otherwise spend much of their time in address translation.
    #[cfg(target_os = "linux")]
    fn ask_for_huge_pages(&self) {
        const HUGE_PAGE: usize = 2 << 20;
        let start = self.0.cast::<u8>().as_ptr();
        let skipped = start.align_offset(HUGE_PAGE);
        let bytes = (8 * self.len()).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
        if bytes > 0 {
            // SAFETY: the range lies within the buffer, and this advice changes none of its contents.
            unsafe { libc::madvise(start.add(skipped).cast(), bytes, libc::MADV_HUGEPAGE) };
        }
    }
}

impl Deref for Buffer {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        // SAFETY: the memory is initialized, and nothing writes to it during a shared borrow.
        unsafe { self.0.as_ref() }
    }
}

impl DerefMut for Buffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        // SAFETY: the memory is initialized, and this is its only borrow.
        unsafe { self.0.as_mut() }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: the memory came from the global allocator with the layout of this slice, or is empty.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

/// Buffers as cells, so that a kernel can hold any number of their parts at once, and write some.
#[derive(Clone, Copy)]
pub(crate) struct CellBuffers<'a>(&'a [Cell<Buffer>]);

impl<'a> CellBuffers<'a> {
    pub fn new(buffers: &'a mut [Buffer]) -> Self {
        Self(Cell::from_mut(buffers).as_slice_of_cells())
    }

    #[inline(always)]
    pub fn get(self, index: usize) -> &'a [Cell<f64>] {
        // SAFETY: the buffers are borrowed mutably for `'a`, and this type neither replaces one nor lends its reals
        // in any other way. A cell has the layout of its value.
        unsafe { &*((*self.0[index].as_ptr()).0.as_ptr() as *const [Cell<f64>]) }
    }
}
