//! The allocator of the executable: glibc's, with a request to Linux for huge pages.
//!
//! A solve touches much memory once, and reads the rest at random. In pages of 4 KiB, it loses a tenth of its time or
//! more to page faults and to the translation of addresses. Many systems give huge pages only to those who ask.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The heap is looked at after each block of this many bytes.
const LARGE_BLOCK: usize = 32 << 10;
/// A block outside the heap holds a whole huge page if it has this many.
const HUGE_BLOCK: usize = 4 << 20;
/// The heap grows by this much at a time, since a page can be huge only if it is asked for before its first use.
const HEAP_STEP: libc::c_int = 16 << 20;

pub struct HugePages;

// SAFETY: `System` makes and frees every block, and `advise` neither allocates nor changes what memory holds.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        advise(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        advise(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the same contract, and `System` made the block.
        advise(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract, and `System` made the block.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Asks for huge pages where a new block may have brought new memory. Returns the block.
fn advise(block: *mut u8, size: usize) -> *mut u8 {
    // What the heap held before the first large block stays in small pages, so a tiny problem clears no huge one.
    static FIRST_END: OnceLock<usize> = OnceLock::new();
    static LAST_END: AtomicUsize = AtomicUsize::new(0);
    if size < LARGE_BLOCK || block.is_null() {
        return block;
    }
    // SAFETY: with a step of zero it only tells where the heap ends.
    let end = unsafe { libc::sbrk(0) }.addr();
    let start = *FIRST_END.get_or_init(|| {
        // SAFETY: it only sets a number, under the allocator's lock, which this thread does not hold.
        unsafe { libc::mallopt(libc::M_TOP_PAD, HEAP_STEP) };
        end
    });
    if LAST_END.swap(end, Relaxed) != end && start < end {
        ask_for_huge_pages(start..end);
    }
    if size >= HUGE_BLOCK && !(start..end).contains(&block.addr()) {
        ask_for_huge_pages(block.addr()..block.addr() + size);
    }
    block
}

fn ask_for_huge_pages(addresses: Range<usize>) {
    // SAFETY: the first call only reads a constant. The second is a hint that leaves all contents as they are, and the
    // kernel refuses it where nothing is mapped or it has no huge pages.
    unsafe {
        let start = addresses.start & !(libc::sysconf(libc::_SC_PAGESIZE) as usize - 1);
        libc::madvise(std::ptr::without_provenance_mut(start), addresses.end - start, libc::MADV_HUGEPAGE);
    }
}

#[cfg(test)]
mod tests {
    /// Whether the kernel has noted the request for the mapping that holds an address.
    fn is_advised(address: usize) -> bool {
        let holds_it = |line: &&str| {
            let (start, end) = line.split(' ').next().and_then(|range| range.split_once('-')).unwrap_or_default();
            let [start, end] = [start, end].map(|text| usize::from_str_radix(text, 16).unwrap_or(0));
            (start..end).contains(&address)
        };
        let mappings = std::fs::read_to_string("/proc/self/smaps").unwrap();
        let flags = mappings.lines().skip_while(|line| !holds_it(line)).find(|line| line.starts_with("VmFlags"));
        flags.unwrap().contains(" hg")
    }

    #[test]
    fn a_block_that_grows_huge_keeps_its_numbers_and_is_advised() {
        let mut numbers: Vec<usize> = (0..1000).collect();
        numbers.extend(1000..1 << 23);
        assert!(numbers.iter().copied().eq(0..1 << 23));
        let has_huge_pages = std::fs::exists("/sys/kernel/mm/transparent_hugepage").unwrap();
        assert_eq!(is_advised(numbers.as_ptr().addr()), has_huge_pages);
    }
}
