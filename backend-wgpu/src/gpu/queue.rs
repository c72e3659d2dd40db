//! Collects dispatches and submits them.

use pivotless_backend_api::{Error, Result};
use rustc_hash::FxHashMap;
use wgpu::{Buffer, BufferUsages, CommandEncoder, ComputePipeline};

use super::Gpu;
use crate::record::{Event, Launch, Workgroups};
use crate::shader::Shader;

/// The arguments that a shader sees, and the alignment that every adapter accepts for them.
pub(super) const WINDOW_BYTES: u64 = 16 << 10;
const ALIGNMENT: u64 = 256;
const ARGUMENT_BYTES: u64 = 2 << 20;
/// A submission ends here, so that the GPU starts early.
const MAX_COMMANDS: usize = 256;

pub(super) struct Command {
    /// `None` in a dry run.
    pipeline: Option<ComputePipeline>,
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
    /// Work that is too much for one submission is cut, between members if that is enough.
    /// `efforts` describes one member's workgroups, and is called only for a record.
    pub fn dispatch(
        &mut self,
        shader: &Shader,
        groups: usize,
        arguments: &[u32],
        work: f64,
        efforts: impl FnOnce() -> Vec<Workgroups>,
    ) -> Result<()> {
        if groups == 0 || self.active == 0 {
            return Ok(());
        }
        let pipeline = if self.options.dry_run { None } else { Some(self.pipeline(shader)?) };
        let (width, room, before) = (self.options.max_grid, self.options.max_work / work, self.counters.dispatches);
        let members_at_once = (room as usize).clamp(1, self.active);
        let groups_at_once = ((room * groups as f64) as usize).clamp(1, groups);
        for member in (0..self.active).step_by(members_at_once) {
            for group in (0..groups).step_by(groups_at_once) {
                let members = members_at_once.min(self.active - member) as u32;
                let count = groups_at_once.min(groups - group) as u32;
                let part = work * f64::from(members) * f64::from(count) / groups as f64;
                if self.commands.len() >= MAX_COMMANDS || self.queued_work + part > self.options.max_work {
                    self.submit()?;
                }
                let header = [group as u32, count, member as u32, 0, groups as u32];
                let arguments = self.store_arguments([&header, arguments].concat())?;
                let grid = [count.min(width), count.div_ceil(width), members];
                self.commands.push(Command { pipeline: pipeline.clone(), arguments, grid });
                self.counters.dispatches += 1;
                self.queued_work += part;
            }
        }
        if self.is_recording() {
            let workgroups = efforts().into_iter().map(|each| Workgroups { count: each.count * self.active, ..each });
            self.events.push(Event::Launch(Launch {
                shader: shader.label(),
                threads: shader.threads(),
                shared_bytes: shader.shared_bytes(),
                dispatches: (self.counters.dispatches - before) as usize,
                members: self.active,
                workgroups: workgroups.collect(),
            }));
        }
        self.audit(shader)?;
        self.check()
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
        self.record([Event::Buffer, Event::Copy(bytes)]);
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
                let Some(pipeline) = pipeline else { continue };
                pass.set_pipeline(&pipeline);
                pass.set_bind_group(0, &group, &[arguments]);
                pass.dispatch_workgroups(x, y, z);
            }
        }
        more(&mut encoder);
        self.queue.submit([encoder.finish()]);
        self.queued_work = 0.0;
        self.record([Event::Submission]);
        self.check()
    }
}
