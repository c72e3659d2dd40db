//! Collects dispatches and submits them.

use pivotless_backend_api::{Error, Result};
use rustc_hash::FxHashMap;
use wgpu::{Buffer, BufferUsages, CommandEncoder, ComputePipeline};

use super::Gpu;
use crate::shader::Shader;

/// The arguments that a shader sees, and the alignment that every adapter accepts for them.
pub(super) const WINDOW_BYTES: u64 = 16 << 10;
const ALIGNMENT: u64 = 256;
const ARGUMENT_BYTES: u64 = 2 << 20;
/// A submission ends here, so that the GPU starts early and no watchdog takes it for a hang.
const MAX_COMMANDS: usize = 256;
const MAX_WORK: f64 = 2e9;

pub(super) struct Command {
    pipeline: ComputePipeline,
    arguments: u32,
    grid: [u32; 3],
}

/// Lists of arguments. Each is uploaded once, so an iteration that repeats the last one's dispatches uploads none.
pub(super) struct Arguments {
    pub buffer: Buffer,
    offsets: FxHashMap<Vec<u32>, u32>,
    end: u64,
}

impl Arguments {
    pub fn new(device: &wgpu::Device) -> Self {
        let buffer = device.create_buffer(&wgpu::BufferDescriptor {
            label: Some("arguments"),
            size: ARGUMENT_BYTES + WINDOW_BYTES,
            usage: BufferUsages::UNIFORM | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        });
        Self { buffer, offsets: FxHashMap::default(), end: 0 }
    }
}

impl Gpu {
    /// Queues a shader for the active members. `arguments` follow the number of groups; `work` is a member's flops.
    pub fn dispatch(&mut self, shader: &Shader, groups: usize, arguments: &[u32], work: f64) -> Result<()> {
        if groups == 0 || self.active == 0 {
            return Ok(());
        }
        let (groups, width) = (groups as u32, self.options.max_grid);
        let command = Command {
            arguments: self.store_arguments([&[groups], arguments].concat())?,
            pipeline: self.pipeline(shader)?,
            grid: [groups.min(width), groups.div_ceil(width), self.active as u32],
        };
        self.commands.push(command);
        self.counters.dispatches += 1;
        self.queued_work += work * self.active as f64;
        if self.commands.len() >= MAX_COMMANDS || self.queued_work >= MAX_WORK { self.submit() } else { self.check() }
    }

    fn store_arguments(&mut self, words: Vec<u32>) -> Result<u32> {
        if let Some(&offset) = self.arguments.offsets.get(&words) {
            return Ok(offset);
        }
        let bytes = 4 * words.len() as u64;
        Error::require(bytes <= WINDOW_BYTES, "a kernel has too many vectors")?;
        if self.arguments.end >= ARGUMENT_BYTES {
            self.submit()?;
            self.arguments.offsets.clear();
            self.arguments.end = 0;
        }
        let offset = self.arguments.end;
        self.queue.write_buffer(&self.arguments.buffer, offset, bytemuck::cast_slice(&words));
        self.counters.bytes_up += bytes;
        self.arguments.end += bytes.next_multiple_of(ALIGNMENT);
        self.arguments.offsets.insert(words, offset as u32);
        Ok(offset as u32)
    }

    /// Hands the queued dispatches to the GPU, without waiting.
    pub(super) fn submit(&mut self) -> Result<()> {
        if self.commands.is_empty() { self.check() } else { self.submit_with(|_| {}) }
    }

    /// Submits the queued dispatches, followed by what `more` records.
    pub(super) fn submit_with(&mut self, more: impl FnOnce(&mut CommandEncoder)) -> Result<()> {
        self.check()?;
        let mut encoder = self.device.create_command_encoder(&Default::default());
        if !self.commands.is_empty() {
            let group = self.bind_group();
            let mut pass = encoder.begin_compute_pass(&Default::default());
            for Command { pipeline, arguments, grid: [x, y, z] } in self.commands.drain(..) {
                pass.set_pipeline(&pipeline);
                pass.set_bind_group(0, &group, &[arguments]);
                pass.dispatch_workgroups(x, y, z);
            }
        }
        more(&mut encoder);
        self.queue.submit([encoder.finish()]);
        self.queued_work = 0.0;
        self.check()
    }
}
