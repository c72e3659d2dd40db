//! Reals that several threads read and write in separate places.

use std::alloc::{Layout, alloc_zeroed};
use std::marker::PhantomData;
use std::ops::Range;
use std::ptr::NonNull;

use pivotless_backend_api::{Error, Result};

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
pub(crate) struct Buffer(NonNull<[f64]>);

// SAFETY: the buffer owns its memory, and reaches it only through `Region`, whose users keep threads apart.
unsafe impl Send for Buffer {}
// SAFETY: as for `Send`.
unsafe impl Sync for Buffer {}

impl Buffer {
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

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn region(&self) -> Region<'_> {
        Region { start: self.0.cast(), len: self.0.len(), owner: PhantomData }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: the memory came from the global allocator with the layout of this slice, or is empty.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

/// A bounds-checked view that leaves to its user the proof that accesses do not race.
#[derive(Clone, Copy)]
pub(crate) struct Region<'a> {
    start: NonNull<f64>,
    len: usize,
    owner: PhantomData<&'a ()>,
}

// SAFETY: every access goes through an unsafe method whose caller rules out races.
unsafe impl Send for Region<'_> {}
// SAFETY: as for `Send`.
unsafe impl Sync for Region<'_> {}

impl<'a> Region<'a> {
    pub fn new(values: &'a mut [f64]) -> Self {
        Self { len: values.len(), start: NonNull::from(values).cast(), owner: PhantomData }
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn slice(self, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.len);
        // SAFETY: the range was just checked to lie within the region.
        Self { start: unsafe { self.start.add(range.start) }, len: range.end - range.start, owner: PhantomData }
    }

    #[inline(always)]
    pub fn pointer(self) -> *mut f64 {
        self.start.as_ptr()
    }

    /// # Safety
    /// Nothing may write to the region while the slice is in use.
    #[inline(always)]
    pub unsafe fn read(self) -> &'a [f64] {
        // SAFETY: the region is initialized and outlives `'a`; the caller rules out writers.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }

    /// # Safety
    /// Nothing else may read or write the region while the slice is in use.
    #[inline(always)]
    pub unsafe fn write(self) -> &'a mut [f64] {
        // SAFETY: the region is initialized and outlives `'a`; the caller rules out other users.
        unsafe { std::slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}

/// A vector with indices that are known to lie within it.
#[derive(Clone, Copy)]
pub(crate) struct Gather<'a> {
    values: &'a [f64],
    positions: &'a [u32],
}

/// Positions with the bound that makes gathers safe.
pub(crate) struct Positions {
    positions: Vec<u32>,
    bound: usize,
}

impl Positions {
    pub fn new(positions: Vec<u32>) -> Self {
        Self { bound: positions.iter().max().map_or(0, |&last| last as usize + 1), positions }
    }

    pub fn len(&self) -> usize {
        self.positions.len()
    }

    pub fn bound(&self) -> usize {
        self.bound
    }

    #[inline(always)]
    pub fn of<'a>(&'a self, values: &'a [f64]) -> Gather<'a> {
        assert!(self.bound <= values.len());
        Gather { values, positions: &self.positions }
    }
}

impl Gather<'_> {
    /// The values at a run of the positions.
    #[inline(always)]
    pub fn run(self, range: Range<usize>) -> impl Iterator<Item = f64> {
        // SAFETY: `Positions::of` checked that every position lies within the values.
        self.positions[range].iter().map(move |&position| unsafe { *self.values.get_unchecked(position as usize) })
    }
}
