//! An open adapter: its heaps, its queue of dispatches, and its errors.

mod jobs;
mod log;
mod memory;
mod pipelines;
mod queue;
mod staging;
mod timer;
mod transfers;

use std::sync::{Arc, OnceLock};

use pivotless_backend_api::{Alarm, Counters, Error, Precision, Result};
use wgpu::Features;

use self::log::Log;
use crate::heap::Heap;
use crate::record::Event;
use crate::{Adapter, Coherence, Options};
pub(crate) use jobs::Job;
pub(crate) use memory::Place;
use pipelines::Pipelines;
use queue::{Arguments, Command};
pub(crate) use queue::{Grid, Members};
use staging::Staging;
use timer::Timer;
pub(crate) use transfers::Transfer;

/// The most members that share a workgroup.
pub(crate) const MAX_MEMBERS_TOGETHER: usize = 32;

pub(crate) struct Gpu {
    device: wgpu::Device,
    queue: wgpu::Queue,
    /// The first error that the driver reported outside a call that expects one. Nothing works after it.
    failure: Arc<OnceLock<Error>>,
    pub options: Options,
    pub precision: Precision,
    coherence: Coherence,
    /// Changes each shader's source, to imitate a faulty driver.
    #[cfg(test)]
    pub edit: Box<dyn Fn(String) -> String + Send>,
    reals: Heap,
    words: Heap,
    /// The reals above the top that waiting jobs use.
    scratch_len: usize,
    /// What uploads and downloads go through.
    staging: Staging,
    readback: Option<wgpu::Buffer>,
    timer: Option<Timer>,
    log: Option<Log>,
    pipelines: Pipelines,
    arguments: Arguments,
    /// The jobs that wait to share dispatches, which all follow the commands.
    levels: Vec<Vec<Job>>,
    commands: Vec<Command>,
    /// The flops of the commands not yet submitted.
    queued_work: f64,
    /// The last one that has not been waited for.
    last_submission: Option<wgpu::SubmissionIndex>,
    /// What may stop the present work between two submissions.
    pub alarm: Option<Alarm>,
    members: usize,
    /// The active members, and those that are listed at the start of the words.
    active: Vec<u32>,
    listed: Vec<u32>,
    pub has_slow_f64: bool,
    pub cuts_kernels: bool,
    pub counters: Counters,
    pub events: Vec<Event>,
}

impl Gpu {
    pub fn open(adapter: &Adapter, options: Options) -> Result<Self> {
        let sane = options.max_buffer_bytes >= 1024 && options.max_grid > 0 && matches!(options.tile, 32 | 64);
        Error::require(sane, "the options' limits are too low, or the tile is neither 32 nor 64")?;
        let precision = options.precision.unwrap_or(adapter.precision());
        if !adapter.has(precision) {
            let message = format!("{} has no {} through {}; use f32x2", adapter.name(), precision.name, adapter.api());
            return Err(Error::Unavailable(message));
        }
        let own = adapter.inner.limits();
        let options = Options {
            max_bytes: options.max_bytes.min(adapter.memory().map_or(u64::MAX, |memory| memory.free)),
            max_buffer_bytes: options
                .max_buffer_bytes
                .min(own.max_storage_buffer_binding_size)
                .min(own.max_buffer_size),
            max_buffers: options.max_buffers.min(own.max_storage_buffers_per_shader_stage),
            max_grid: options.max_grid.min(own.max_compute_workgroups_per_dimension),
            ..options
        };
        // Everything but the size of the heaps stays within WebGPU's defaults.
        let required_limits = wgpu::Limits {
            max_storage_buffer_binding_size: own.max_storage_buffer_binding_size,
            max_buffer_size: own.max_buffer_size,
            max_storage_buffers_per_shader_stage: options.max_buffers,
            ..wgpu::Limits::default().or_worse_values_from(&own)
        };
        let (coherence, mut required_features) = (adapter.coherence()?, Features::empty());
        required_features.set(Features::SHADER_F64, precision == Precision::F64);
        required_features.set(Features::MEMORY_DECORATION_COHERENT, coherence == Coherence::Declared);
        let is_timed = options.timed && adapter.inner.features().contains(Features::TIMESTAMP_QUERY);
        required_features.set(Features::TIMESTAMP_QUERY, is_timed);
        let descriptor = wgpu::DeviceDescriptor { required_features, required_limits, ..Default::default() };
        let (device, queue) = pollster::block_on(adapter.inner.request_device(&descriptor))
            .map_err(|error| Error::Unavailable(format!("cannot open {}: {error}", adapter.name())))?;

        let failure = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (failure.clone(), failure.clone());
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            drop(on_error.set(Error::Driver(error.to_string())))
        }));
        device.set_device_lost_callback(move |reason, message| {
            drop(on_loss.set(Error::Lost(format!("{reason:?} {message}"))))
        });
        let mut gpu = Self {
            reals: Heap::new(8, options.max_buffer_bytes),
            words: Heap::new(4, options.max_buffer_bytes),
            scratch_len: 0,
            staging: Staging::new(),
            readback: None,
            timer: is_timed.then(|| Timer::new(&device, &queue)),
            log: options.audit.then(|| Log::new(&device)),
            pipelines: Pipelines::default(),
            arguments: Arguments::new(&device),
            levels: Vec::new(),
            commands: Vec::new(),
            queued_work: 0.0,
            last_submission: None,
            alarm: None,
            members: 0,
            listed: Vec::new(),
            active: Vec::new(),
            has_slow_f64: adapter.has_slow_f64(),
            cuts_kernels: options.cuts_kernels.unwrap_or(adapter.is_directx()),
            counters: Counters::default(),
            events: Vec::new(),
            device,
            queue,
            failure,
            options,
            precision,
            coherence,
            #[cfg(test)]
            edit: Box::new(|source| source),
        };
        gpu.reset(1)?;
        Ok(gpu)
    }

    fn check(&self) -> Result<()> {
        self.failure.get().cloned().map_or(Ok(()), Err)
    }

    /// Ends the device, for a failure that wgpu's callbacks may not have reported yet.
    fn lose(&self, cause: &dyn std::fmt::Display) -> Error {
        self.failure.get_or_init(|| Error::Lost(cause.to_string())).clone()
    }

    pub fn is_recording(&self) -> bool {
        self.options.dry_run
    }

    fn record(&mut self, events: impl IntoIterator<Item = Event>) {
        if self.is_recording() {
            self.events.extend(events);
        }
    }

    /// Empties the heaps and starts a batch.
    pub fn reset(&mut self, members: usize) -> Result<()> {
        let most = self.device.limits().max_compute_workgroups_per_dimension as usize;
        Error::require((1..=most).contains(&members), "a batch has from 1 to 65535 members")?;
        self.submit()?;
        (self.reals.top, self.words.top, self.members) = (0, 0, members);
        (self.active, self.listed) = ((0..members as u32).collect(), Vec::new());
        self.push_words(&vec![0; members + MAX_MEMBERS_TOGETHER])?;
        self.push_reals(0).map(drop)
    }

    /// Runs `work` in the usual arithmetic and without the limits on memory and on a submission,
    /// and then gives the memory that it took back.
    pub fn unlimited<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let options = self.options;
        self.options =
            Options { max_bytes: u64::MAX, max_work: Options::default().max_work, products: None, ..options };
        let result = work(self);
        self.submit()?;
        (self.options, self.counters.peak_bytes) = (options, 0);
        self.timer.iter_mut().for_each(|timer| timer.seconds.clear());
        [&mut self.reals, &mut self.words].into_iter().for_each(|heap| heap.pages.clear());
        self.reset(1).and(result)
    }

    pub fn set_active(&mut self, active: &[bool]) -> Result<()> {
        let list: Vec<u32> = (0..).zip(active).filter(|(_, active)| **active).map(|(member, _)| member).collect();
        if list != self.active {
            self.dispatch_jobs()?;
            self.active = list;
        }
        Ok(())
    }

    pub fn members(&self) -> usize {
        self.members
    }

    pub fn active_members(&self) -> usize {
        self.active.len()
    }

    /// Brings the list that shaders read up to date. A mask under which nothing runs is never uploaded.
    fn list_members(&mut self) -> Result<()> {
        if self.listed == self.active {
            return Ok(());
        }
        self.listed.clone_from(&self.active);
        self.write_words(0, &[&self.active[..], &[u32::MAX; MAX_MEMBERS_TOGETHER]].concat())
    }

    pub fn shader_seconds(&self) -> Vec<(&'static str, f64)> {
        self.timer.iter().flat_map(|timer| timer.seconds.clone()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::shader::Shader;

    #[test]
    fn a_lost_device_is_an_error_from_every_call() {
        let mut gpu = Gpu::open(&Adapter::best(None).unwrap(), Options::default()).unwrap();
        let place = gpu.push_reals(4).unwrap();
        gpu.device.destroy();
        let outcomes = [
            gpu.download(place, 4).map(drop),
            gpu.upload(place, &[0.0; 4]),
            gpu.push_reals(1 << 20).map(drop),
            gpu.dispatch(&Shader::Transfer, Grid::new(1, 0.0), &[0; 7], Vec::new),
            gpu.reset(2),
        ];
        assert!(outcomes.iter().all(|outcome| matches!(outcome, Err(Error::Lost(_)))), "{outcomes:?}");
    }
}
