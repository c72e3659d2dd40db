//! Collects dispatches and small uploads, and submits them together.

use std::ops::Range;

use pivotless_backend_api::{Error, Result};
use rustc_hash::FxHashMap;
use wgpu::{Buffer, BufferUsages, CommandEncoder, ComputePipeline};

use super::Gpu;
use super::timer::Timer;
use crate::record::{Event, Launch, Workgroups};
use crate::shader::Shader;

/// The arguments that a shader sees, and the alignment that every adapter accepts for them.
pub(super) const WINDOW_BYTES: u64 = 16 << 10;
const ALIGNMENT: u64 = 256;
const ARGUMENT_BYTES: u64 = 2 << 20;
/// A submission ends here, so that the GPU starts early.
pub(super) const MAX_COMMANDS: usize = 256;

pub(super) enum Command {
    Dispatch(Dispatch),
    /// Copies some of the staged bytes.
    Write {
        staged: Range<u64>,
        buffer: Buffer,
        offset: u64,
    },
    Clear {
        buffer: Buffer,
        bytes: Range<u64>,
    },
}

pub(super) struct Dispatch {
    label: &'static str,
    /// `None` in a dry run.
    pipeline: Option<ComputePipeline>,
    arguments: u32,
    grid: [u32; 3],
}

/// The workgroups of a shader's run.
#[derive(Clone, Copy)]
pub(crate) struct Grid {
    /// Those of one member, and their flops.
    pub groups: usize,
    pub work: f64,
    pub members: Members,
}

#[derive(Clone, Copy)]
pub(crate) enum Members {
    /// Each workgroup takes so many of the active ones.
    Active(usize),
    /// The shader runs once, whichever are active.
    Ignored,
}

impl Grid {
    pub fn new(groups: usize, work: f64) -> Self {
        Self { groups, work, members: Members::Active(1) }
    }
}

/// Lists of arguments. Each is uploaded once, so an iteration that repeats the last one's dispatches uploads none.
pub(super) struct Arguments {
    pub buffer: Buffer,
    offsets: FxHashMap<Vec<u32>, u32>,
    /// The bytes that the buffer has, and those that go after them at the start of the next submission.
    uploaded: u64,
    fresh: Vec<u8>,
}

impl Arguments {
    pub fn new(device: &wgpu::Device) -> Self {
        let buffer = device.create_buffer(&wgpu::BufferDescriptor {
            label: Some("arguments"),
            size: ARGUMENT_BYTES + WINDOW_BYTES,
            usage: BufferUsages::UNIFORM | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        });
        Self { buffer, offsets: FxHashMap::default(), uploaded: 0, fresh: Vec::new() }
    }
}

impl Gpu {
    /// Queues a shader, after all that was asked for before. `arguments` follow the number of groups.
    /// Work that is too much for one submission is cut, between members if that is enough.
    /// `efforts` describes the workgroups of one layer of the grid, and is called only for a record.
    pub fn dispatch(
        &mut self,
        shader: &Shader,
        Grid { groups, work, members }: Grid,
        arguments: &[u32],
        efforts: impl FnOnce() -> Vec<Workgroups>,
    ) -> Result<()> {
        self.check()?;
        self.dispatch_jobs()?;
        let (layers, each) = match members {
            Members::Active(each) => (self.active.len().div_ceil(each), each),
            Members::Ignored => (1, 1),
        };
        if groups == 0 || layers == 0 {
            return Ok(());
        }
        self.list_members()?;
        let pipeline = if self.options.dry_run { None } else { Some(self.pipeline(shader)?) };
        let (work, width, before) = (work * each as f64, self.options.max_grid, self.counters.dispatches);
        let room = self.options.max_work / work;
        let layers_at_once = (room as usize).clamp(1, layers);
        let groups_at_once = ((room * groups as f64) as usize).clamp(1, groups);
        for layer in (0..layers).step_by(layers_at_once) {
            for group in (0..groups).step_by(groups_at_once) {
                let depth = layers_at_once.min(layers - layer) as u32;
                let count = groups_at_once.min(groups - group) as u32;
                let part = work * f64::from(depth) * f64::from(count) / groups as f64;
                if self.commands.len() >= MAX_COMMANDS || self.queued_work + part > self.options.max_work {
                    self.submit_part()?;
                }
                let header = [group as u32, count, layer as u32, 0, groups as u32];
                let arguments = self.store_arguments([&header, arguments].concat())?;
                let (label, grid) = (shader.label(), [count.min(width), count.div_ceil(width), depth]);
                self.commands.push(Command::Dispatch(Dispatch { label, pipeline: pipeline.clone(), arguments, grid }));
                self.counters.dispatches += 1;
                self.queued_work += part;
            }
        }
        if self.is_recording() {
            let workgroups = efforts().into_iter().map(|each| Workgroups { count: each.count * layers, ..each });
            self.events.push(Event::Launch(Launch {
                shader: shader.label(),
                threads: shader.threads(),
                shared_bytes: shader.shared_bytes(),
                products: shader.products(),
                dispatches: (self.counters.dispatches - before) as usize,
                members: layers * each,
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
        if self.arguments.uploaded + self.arguments.fresh.len() as u64 >= ARGUMENT_BYTES {
            self.submit()?;
            self.arguments.offsets.clear();
            self.arguments.uploaded = 0;
        }
        let Arguments { offsets, uploaded, fresh, .. } = &mut self.arguments;
        let offset = (*uploaded + fresh.len() as u64) as u32;
        fresh.extend_from_slice(bytemuck::cast_slice(&words));
        fresh.resize(fresh.len().next_multiple_of(ALIGNMENT as usize), 0);
        offsets.insert(words, offset);
        self.counters.bytes_up += bytes;
        Ok(offset)
    }

    /// Submits a part of some long work. Where an alarm may stop that, the host stays only one part ahead of the GPU.
    fn submit_part(&mut self) -> Result<()> {
        let earlier = self.last_submission.clone();
        self.submit()?;
        if self.timer.as_ref().is_some_and(Timer::is_nearly_full) {
            self.fetch(&[], |_| ())?;
        }
        let Some(alarm) = self.alarm.clone() else { return Ok(()) };
        if earlier.is_some() {
            self.wait_for(earlier)?;
        }
        if alarm.rings() { Err(Error::Stopped) } else { Ok(()) }
    }

    /// Waits for a submission, or for all of them.
    pub(super) fn wait_for(&mut self, submission_index: Option<wgpu::SubmissionIndex>) -> Result<()> {
        if submission_index.is_none() {
            self.last_submission = None;
        }
        let waited = self.device.poll(wgpu::PollType::Wait { submission_index, timeout: None });
        self.counters.syncs += 1;
        self.check()?;
        waited.map(drop).map_err(|error| self.lose(&error))
    }

    /// Hands the queued work to the GPU, without waiting.
    pub(super) fn submit(&mut self) -> Result<()> {
        self.dispatch_jobs()?;
        if self.commands.is_empty() { self.check() } else { self.submit_with(|_| {}) }
    }

    /// Submits the queued work, followed by what `more` records.
    pub(super) fn submit_with(&mut self, more: impl FnOnce(&mut CommandEncoder)) -> Result<()> {
        self.dispatch_jobs()?;
        self.check()?;
        let mut commands = std::mem::take(&mut self.commands);
        let Arguments { buffer, uploaded, fresh, .. } = &mut self.arguments;
        if !fresh.is_empty() {
            commands.insert(0, self.staging.write(buffer.clone(), *uploaded, fresh));
            *uploaded += std::mem::take(fresh).len() as u64;
        }
        let source = self.fill_staging()?;
        let mut encoder = self.device.create_command_encoder(&Default::default());
        // A pass holds only dispatches. It has one pair of timestamps, so a timed one holds only those of one shader.
        let is_timed = self.timer.is_some();
        let share_a_pass = |a: &Command, b: &Command| match (a, b) {
            (Command::Dispatch(a), Command::Dispatch(b)) => !is_timed || a.label == b.label,
            _ => false,
        };
        for run in commands.chunk_by(share_a_pass) {
            match &run[0] {
                Command::Dispatch(Dispatch { label, .. }) => {
                    let group = self.bind_group();
                    let timestamp_writes = self.timer.as_mut().and_then(|timer| timer.next_pass(label));
                    let descriptor = wgpu::ComputePassDescriptor { label: None, timestamp_writes };
                    encode_pass(encoder.begin_compute_pass(&descriptor), &group, run);
                }
                Command::Write { staged, buffer, offset } => {
                    let bytes = staged.end - staged.start;
                    source
                        .iter()
                        .for_each(|from| encoder.copy_buffer_to_buffer(from, staged.start, buffer, *offset, bytes));
                    self.record([Event::Copy(bytes)]);
                }
                Command::Clear { buffer, bytes } => {
                    encoder.clear_buffer(buffer, bytes.start, Some(bytes.end - bytes.start))
                }
            }
        }
        more(&mut encoder);
        self.last_submission = self.queue.submit([encoder.finish()]);
        source.into_iter().for_each(|buffer| self.staging.reclaim(buffer));
        self.queued_work = 0.0;
        self.record([Event::Submission]);
        self.check()
    }
}

fn encode_pass(mut pass: wgpu::ComputePass, group: &wgpu::BindGroup, commands: &[Command]) {
    for command in commands {
        if let Command::Dispatch(Dispatch { pipeline: Some(pipeline), arguments, grid: [x, y, z], .. }) = command {
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, group, &[*arguments]);
            pass.dispatch_workgroups(*x, *y, *z);
        }
    }
}
