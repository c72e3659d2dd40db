//! The host's memory.
//!
//! Rust ends the process when a collection cannot grow. So each stage whose lists grow with the problem first asks for
//! about as much as it will take, and gives that back at once.

use crate::{Error, Result};

/// Less is not worth asking for.
const SMALL: usize = 1 << 20;

/// Fails unless the host can give `bytes` for each of `count` things.
pub fn require_host_memory(count: usize, bytes: usize) -> Result<()> {
    let (needed, mut probe) = (count.saturating_mul(bytes), Vec::<u8>::new());
    if needed >= SMALL && probe.try_reserve_exact(needed).is_err() {
        return Err(Error::HostOutOfMemory { needed: needed as u64 });
    }
    // An allocation that is never used may be left out.
    std::hint::black_box(probe);
    Ok(())
}
