//! Small uploads. They take their turn among the dispatches, and go through buffers that are used again and again.
//!
//! wgpu's `write_buffer` makes a buffer for each, and needs a submission of its own to keep the order. Its
//! `StagingBelt` panics once the device is lost.

use std::sync::mpsc::{Receiver, Sender, channel};

use pivotless_backend_api::Result;
use wgpu::{Buffer, BufferUsages, MapMode};

use super::Gpu;
use super::queue::Command;
use crate::record::Event;

/// The most bytes of uploads in one submission.
pub(super) const STAGED_BYTES: usize = 1 << 20;
const MIN_BUFFER_BYTES: u64 = 1 << 16;
/// More buffers than this are freed when they come back.
const KEPT_BUFFERS: usize = 4;

pub(super) struct Staging {
    /// Those of the next submission.
    pub bytes: Vec<u8>,
    /// The buffers that are mapped, and the channel by which one returns when the GPU has read it.
    free: Vec<Buffer>,
    returning: (Sender<Buffer>, Receiver<Buffer>),
}

impl Staging {
    pub fn new() -> Self {
        Self { bytes: Vec::new(), free: Vec::new(), returning: channel() }
    }

    /// Keeps some data, and gives the command that copies it.
    pub fn write(&mut self, buffer: Buffer, offset: u64, data: &[u8]) -> Command {
        let start = self.bytes.len() as u64;
        self.bytes.extend_from_slice(data);
        Command::Write { staged: start..self.bytes.len() as u64, buffer, offset }
    }

    /// Takes a buffer back, after the submission that reads it.
    pub fn reclaim(&self, buffer: Buffer) {
        let (sender, returned) = (self.returning.0.clone(), buffer.clone());
        buffer.map_async(MapMode::Write, .., move |mapped| drop(mapped.map(|()| sender.send(returned))));
    }

    fn take(&mut self, size: u64) -> Option<Buffer> {
        self.free.extend(self.returning.1.try_iter());
        self.free.sort_by_key(|buffer| std::cmp::Reverse(buffer.size()));
        self.free.truncate(KEPT_BUFFERS);
        self.free.iter().rposition(|buffer| buffer.size() >= size).map(|index| self.free.remove(index))
    }
}

impl Gpu {
    /// Moves the staged bytes into a buffer, unless there are none.
    pub(super) fn fill_staging(&mut self) -> Result<Option<Buffer>> {
        let bytes = std::mem::take(&mut self.staging.bytes);
        if bytes.is_empty() {
            return Ok(None);
        }
        let size = bytes.len() as u64;
        let buffer = match self.staging.take(size) {
            Some(buffer) => buffer,
            None => {
                self.record([Event::Buffer]);
                // Queued work is lost if this fails, so the failure is left to end the device.
                self.device.create_buffer(&wgpu::BufferDescriptor {
                    label: Some("upload"),
                    size: size.next_power_of_two().max(MIN_BUFFER_BYTES),
                    usage: BufferUsages::MAP_WRITE | BufferUsages::COPY_SRC,
                    mapped_at_creation: true,
                })
            }
        };
        self.check()?;
        buffer.get_mapped_range_mut(0..size).map_err(|error| self.lose(&error))?.copy_from_slice(&bytes);
        buffer.unmap();
        Ok(Some(buffer))
    }
}
