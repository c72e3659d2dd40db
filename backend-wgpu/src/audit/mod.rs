//! Finds races in the shaders, and reads of what was never written, whatever order the adapter runs threads in.
//!
//! A software driver runs a workgroup's threads in one fixed order, so a missing barrier changes no result there. With
//! [`Options::audit`](crate::Options), each shader instead logs every access that it makes to the heap of reals and to
//! workgroup memory. The host then checks each dispatch's log against WGSL's memory model.

mod instrument;
mod rules;
#[cfg(test)]
mod tests;

use bytemuck::{Pod, Zeroable};

pub(crate) use instrument::instrument;
pub(crate) use rules::Rules;

/// One entry of the log. It matches `Access` in audit.wgsl.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Access {
    /// The address in the heap, or the index in a workgroup array.
    address: u32,
    /// The workgroup, counted through all members of the batch.
    group: u32,
    /// How many barriers for this kind of memory the thread has passed.
    barriers: u32,
    thread: u16,
    /// [`HEAP`], or the number of a workgroup array, from 1.
    memory: u8,
    /// [`READ`], [`WRITE`] or [`OUTSIDE`].
    kind: u8,
}

const HEAP: u8 = 0;
const READ: u8 = 0;
const WRITE: u8 = 1;
/// An index past the end of a workgroup array.
const OUTSIDE: u8 = 2;
