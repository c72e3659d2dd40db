//! The settings of glibc's allocator. They belong to the whole process, so only the command sets them.

/// Each stage of a set-up frees about as much as the next one takes. By default glibc hands such blocks back to the
/// system, and every page must then be faulted in again, which takes longer than filling it.
pub fn keep_freed_memory() {
    /// The most that glibc allows.
    const OWN_MAPPING: libc::c_int = 32 << 20;
    // SAFETY: it only sets numbers, under the allocator's lock, and refuses those that it cannot take.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, OWN_MAPPING);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 * OWN_MAPPING);
        libc::mallopt(libc::M_TOP_PAD, 1 << 20);
    }
}
