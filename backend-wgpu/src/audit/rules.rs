//! WGSL's memory model, applied to the log of one dispatch.
//!
//! Two accesses to one place conflict if either writes. They are ordered only if one thread makes both, or if their
//! threads are in one workgroup and a barrier for that kind of memory lies between them. Any other conflict is a race.

use std::ops::Range;

use super::{Access, HEAP, OUTSIDE, WRITE};

/// Remembers which reals of the heap hold a value that a shader may read.
#[derive(Default)]
pub(crate) struct Rules {
    is_written: Vec<bool>,
}

impl Rules {
    /// Notes that the host filled some reals, or that their contents no longer count.
    pub fn set_written(&mut self, addresses: Range<usize>, is_written: bool) {
        self.is_written.resize(self.is_written.len().max(addresses.end), false);
        self.is_written[addresses].fill(is_written);
    }

    /// Gives the first fault. Each thread's accesses are in its own order, and `arrays` names the workgroup arrays.
    pub fn check(&mut self, log: &mut [Access], arrays: &[String]) -> Result<(), String> {
        let place =
            |access: &Access| (access.memory, if access.memory == HEAP { 0 } else { access.group }, access.address);
        log.sort_by_key(|access| (place(access), access.barriers));
        for accesses in log.chunk_by(|a, b| place(a) == place(b)) {
            let Access { memory, address, .. } = accesses[0];
            let (mut fresh, address) = (false, address as usize);
            let is_written = if memory == HEAP { self.is_written.get_mut(address) } else { Some(&mut fresh) };
            let outcome = match is_written {
                Some(is_written) if accesses[0].kind != OUTSIDE => check_place(accesses, is_written),
                _ => Err("is past the end".into()),
            };
            let name = if memory == HEAP { "heap" } else { &arrays[usize::from(memory) - 1] };
            outcome.map_err(|fault| format!("{name}[{address}] {fault}"))?;
        }
        Ok(())
    }
}

/// Checks the accesses to one place, which are sorted by the barriers before them.
fn check_place(accesses: &[Access], is_written: &mut bool) -> Result<(), String> {
    let find_write = |accesses: &[Access]| accesses.iter().copied().find(|access| access.kind == WRITE);
    if let Some(write) = find_write(accesses)
        && let Some(other) = accesses.iter().find(|other| other.group != write.group)
    {
        return Err(format!("is written by workgroup {} while workgroup {} uses it", write.group, other.group));
    }
    for between_barriers in accesses.chunk_by(|a, b| a.barriers == b.barriers) {
        if let Some(write) = find_write(between_barriers)
            && let Some(other) = between_barriers.iter().find(|other| other.thread != write.thread)
        {
            return Err(format!(
                "is written by thread {} and used by thread {} with no barrier between",
                write.thread, other.thread
            ));
        }
        *is_written |= between_barriers[0].kind == WRITE;
        if !*is_written {
            return Err("is read before anything wrote it".into());
        }
    }
    Ok(())
}
