//! A device that computes on the CPU, and makes each call on a dry run of the WGSL backend too.
//!
//! So the method takes its real path, at the CPU's speed, while the backend records the schedule that it would run.
//! The members of a batch must be equal, since the CPU computes only the first.

use std::sync::Arc;

use pivotless_backend_api::{
    Counters, Device, DeviceInfo, Factor, FactorStats, Indices, Kernel, Mark, Precision, Refactor, Result,
    SegmentedFold, Segments, Vector,
};
use pivotless_backend_cpu::{CpuDevice, Threads};
use pivotless_backend_wgpu::record::Event;
use pivotless_backend_wgpu::{Adapter, Options, WgpuDevice};
use pivotless_sparse_ldl::Symbolic;

pub struct Mirror {
    cpu: CpuDevice,
    gpu: WgpuDevice,
    events: Vec<Event>,
    /// The events of the last refactorization, and of the last solve.
    pub refactor: Vec<Event>,
    pub solve: Vec<Event>,
}

/// A dry run in `f64`.
pub fn dry_run() -> Result<WgpuDevice> {
    let precision = Some(Precision::F64);
    WgpuDevice::open(&Adapter::best(precision)?, Options { precision, dry_run: true, ..Options::default() })
}

impl Mirror {
    pub fn new() -> Result<Self> {
        let cpu = CpuDevice::new(Threads::new(None));
        Ok(Self { cpu, gpu: dry_run()?, events: Vec::new(), refactor: Vec::new(), solve: Vec::new() })
    }

    /// All events since the last call.
    pub fn take_events(&mut self) -> Result<Vec<Event>> {
        self.events.extend(self.gpu.take_events()?);
        Ok(std::mem::take(&mut self.events))
    }

    /// Both devices number their allocations in order, so one handle serves both.
    fn both<T>(&mut self, call: impl Fn(&mut dyn Device) -> Result<T>) -> Result<T> {
        call(&mut self.gpu).and_then(|_| call(&mut self.cpu))
    }

    fn events_of(&mut self, call: impl Fn(&mut dyn Device) -> Result<()>) -> Result<Vec<Event>> {
        self.events.extend(self.gpu.take_events()?);
        self.both(call)?;
        let own = self.gpu.take_events()?;
        self.events.extend(own.iter().cloned());
        Ok(own)
    }
}

impl Device for Mirror {
    fn info(&self) -> &DeviceInfo {
        self.gpu.info()
    }

    fn counters(&self) -> Counters {
        self.gpu.counters()
    }

    fn reset(&mut self, members: usize) -> Result<()> {
        self.gpu.reset(members).and_then(|()| self.cpu.reset(1))
    }

    fn active(&self) -> &[bool] {
        self.gpu.active()
    }

    fn set_active(&mut self, active: &[bool]) -> Result<()> {
        self.gpu.set_active(active).and_then(|()| self.cpu.set_active(&active[..1]))
    }

    fn vector(&mut self, len: usize) -> Result<Vector> {
        self.both(|device| device.vector(len))
    }

    fn constants(&mut self, values: &[f64]) -> Result<Vector> {
        self.both(|device| device.constants(values))
    }

    fn indices(&mut self, positions: &[u32]) -> Result<Indices> {
        self.both(|device| device.indices(positions))
    }

    fn segments(&mut self, starts: &[usize]) -> Result<Segments> {
        self.both(|device| device.segments(starts))
    }

    fn mark(&self) -> Mark {
        self.cpu.mark()
    }

    fn release(&mut self, mark: Mark) {
        self.gpu.release(mark);
        self.cpu.release(mark);
    }

    fn upload(&mut self, vector: Vector, values: &[f64]) -> Result<()> {
        self.gpu.upload(vector, values).and_then(|()| self.cpu.upload(vector, &values[..vector.len]))
    }

    fn download(&mut self, vector: Vector) -> Result<Vec<f64>> {
        self.download_all(&[vector]).map(|values| values.concat())
    }

    fn download_all(&mut self, vectors: &[Vector]) -> Result<Vec<Vec<f64>>> {
        let (values, members) = (self.both(|device| device.download_all(vectors))?, self.active().len());
        Ok(values.iter().map(|values| values.repeat(members)).collect())
    }

    fn run(&mut self, kernel: &Kernel) -> Result<()> {
        self.both(|device| device.run(kernel))
    }

    fn fold(&mut self, fold: &SegmentedFold) -> Result<()> {
        self.both(|device| device.fold(fold))
    }

    fn factor(&mut self, symbolic: &Arc<Symbolic>, positive: Option<&[bool]>) -> Result<Factor> {
        self.both(|device| device.factor(symbolic, positive))
    }

    fn factor_stats(&self, factor: Factor) -> Result<FactorStats> {
        self.gpu.factor_stats(factor)
    }

    fn refactor(&mut self, factor: Factor, input: Refactor) -> Result<()> {
        self.events_of(|device| device.refactor(factor, input)).map(|events| self.refactor = events)
    }

    fn solve(&mut self, factor: Factor, vector: Vector) -> Result<()> {
        self.events_of(|device| device.solve(factor, vector)).map(|events| self.solve = events)
    }
}
