use std::sync::Arc;

use pivotless_backend_api::{
    Alarm, Counters, Device, DeviceInfo, Error, Factor, FactorStats, Indices, Kernel, Mark, Operand, Precision,
    Refactor, Result, SegmentedFold, Segments, Vector,
};
use pivotless_sparse_ldl::{Symbolic, Target};

use crate::gpu::{Gpu, Place};
use crate::ldl::Ldl;
use crate::record::Event;
use crate::stages::Stages;
use crate::{Adapter, Coherence, Options, fold, map, self_test};

/// A wgpu adapter as a [`Device`].
pub struct WgpuDevice {
    info: DeviceInfo,
    gpu: Gpu,
    store: Store,
    active: Vec<bool>,
    alarm: Alarm,
}

enum Resource {
    /// With their length.
    Reals(Place, usize),
    /// Their handle, and their address.
    Indices(Indices, u32),
    Segments(fold::Plan),
    Factor(Box<Ldl>),
}

/// The resources in the order of their allocation, each with the heaps' tops from before it.
#[derive(Default)]
struct Store(Vec<(Resource, [usize; 2])>);

impl Store {
    fn get(&self, id: usize) -> Option<&Resource> {
        self.0.get(id).map(|(resource, _)| resource)
    }

    fn place(&self, vector: Vector) -> Result<Place> {
        match self.get(vector.id) {
            Some(Resource::Reals(place, len)) if vector.range().end <= *len => Ok(place.offset(vector.offset)),
            _ => Err(Error::STALE_HANDLE),
        }
    }

    /// The place of a vector that is written.
    fn target(&self, vector: Vector) -> Result<Place> {
        let place = self.place(vector)?;
        Error::require(place.stride > 0 || vector.len == 0, "constants may only be read").map(|()| place)
    }

    fn address(&self, indices: Indices) -> Result<u32> {
        match self.get(indices.id) {
            Some(&Resource::Indices(stored, address)) if stored == indices => Ok(address),
            _ => Err(Error::STALE_HANDLE),
        }
    }

    fn ldl(&self, factor: Factor) -> Result<&Ldl> {
        if let Some(Resource::Factor(ldl)) = self.get(factor.id) { Ok(ldl) } else { Err(Error::STALE_HANDLE) }
    }
}

impl WgpuDevice {
    /// Opens an adapter, unless its driver fails a self-test.
    pub fn open(adapter: &Adapter, options: Options) -> Result<Self> {
        let mut gpu = Gpu::open(adapter, options)?;
        if !options.dry_run {
            self_test::run_once(adapter, &mut gpu)?;
        }
        Ok(Self::untested(adapter, gpu))
    }

    pub(crate) fn untested(adapter: &Adapter, gpu: Gpu) -> Self {
        let info = DeviceInfo {
            backend: "wgpu",
            name: adapter.name().into(),
            precision: gpu.precision,
            target: Target::Gpu,
            honours_signs: true,
            needs_separators: false,
        };
        Self { info, gpu, store: Store::default(), active: vec![true], alarm: Alarm::default() }
    }

    /// The label and WGSL of each shader that has run so far, written for any adapter, for other compilers to try.
    pub fn shaders(&mut self, precision: Precision, coherence: Coherence) -> Vec<(&'static str, String)> {
        self.gpu.sources(precision, coherence)
    }

    /// What a dry run has asked of the GPU since the last call.
    pub fn take_events(&mut self) -> Result<Vec<Event>> {
        self.gpu.dispatch_jobs().map(|()| std::mem::take(&mut self.gpu.events))
    }

    /// Returns the new resource's id. A failure leaves nothing allocated.
    fn add(&mut self, make: impl FnOnce(&mut Gpu) -> Result<Resource>) -> Result<usize> {
        let (tops, id) = (self.gpu.tops(), self.store.0.len());
        let resource = make(&mut self.gpu).inspect_err(|_| self.gpu.truncate(tops))?;
        self.store.0.push((resource, tops));
        Ok(id)
    }
}

impl WgpuDevice {
    fn run_whole(&mut self, kernel: &Kernel) -> Result<()> {
        let vectors = kernel.vectors().iter().map(|&vector| self.store.place(vector)).collect::<Result<Vec<_>>>()?;
        let indices =
            kernel.indices().iter().map(|&indices| self.store.address(indices)).collect::<Result<Vec<_>>>()?;
        map::run(&mut self.gpu, kernel, &vectors, &indices)
    }
}

impl Device for WgpuDevice {
    fn info(&self) -> &DeviceInfo {
        &self.info
    }

    fn counters(&self) -> Counters {
        self.gpu.counters
    }

    fn shader_seconds(&self) -> Vec<(&'static str, f64)> {
        self.gpu.shader_seconds()
    }

    fn set_alarm(&mut self, alarm: &Alarm) {
        self.alarm = alarm.clone();
    }

    fn reset(&mut self, members: usize) -> Result<()> {
        self.gpu.reset(members)?;
        (self.store, self.active) = (Store::default(), vec![true; members]);
        Ok(())
    }

    fn active(&self) -> &[bool] {
        &self.active
    }

    fn set_active(&mut self, active: &[bool]) -> Result<()> {
        Error::require(active.len() == self.active.len(), "the mask has one flag for each member")?;
        self.active.copy_from_slice(active);
        self.gpu.set_active(active)
    }

    fn vector(&mut self, len: usize) -> Result<Vector> {
        Ok(Vector { id: self.add(|gpu| Ok(Resource::Reals(gpu.push_reals(len)?, len)))?, offset: 0, len })
    }

    fn constants(&mut self, values: &[f64]) -> Result<Vector> {
        let len = values.len();
        Ok(Vector { id: self.add(|gpu| Ok(Resource::Reals(gpu.push_constants(values)?, len)))?, offset: 0, len })
    }

    fn indices(&mut self, positions: &[u32]) -> Result<Indices> {
        let indices = Indices::new(self.store.0.len(), positions);
        self.add(|gpu| Ok(Resource::Indices(indices, gpu.push_words(positions)?))).map(|_| indices)
    }

    fn segments(&mut self, starts: &[usize]) -> Result<Segments> {
        let segments = Segments::new(self.store.0.len(), starts)?;
        self.add(|gpu| fold::Plan::new(gpu, starts).map(Resource::Segments)).map(|_| segments)
    }

    fn mark(&self) -> Mark {
        Mark(self.store.0.len())
    }

    fn release(&mut self, mark: Mark) {
        if let Some(&(_, tops)) = self.store.0.get(mark.0) {
            self.gpu.truncate(tops);
        }
        self.store.0.truncate(mark.0);
    }

    fn upload(&mut self, vector: Vector, values: &[f64]) -> Result<()> {
        Error::require(values.len() == vector.len * self.active.len(), "an upload fills every member")?;
        self.gpu.upload(self.store.target(vector)?, values)
    }

    fn download(&mut self, vector: Vector) -> Result<Vec<f64>> {
        self.gpu.download(self.store.place(vector)?, vector.len)
    }

    fn download_all(&mut self, vectors: &[Vector]) -> Result<Vec<Vec<f64>>> {
        let located = vectors.iter().map(|&vector| Ok((self.store.place(vector)?, vector.len)));
        self.gpu.download_all(&located.collect::<Result<Vec<_>>>()?)
    }

    fn run(&mut self, kernel: &Kernel) -> Result<()> {
        kernel.validate()?;
        for output in &kernel.program().outputs {
            self.store.target(kernel.vectors()[output.vector as usize])?;
        }
        let Some(stages) = self.gpu.cuts_kernels.then(|| Stages::new(kernel)).flatten() else {
            return self.run_whole(kernel);
        };
        let mark = self.mark();
        let outcome = match self.vector(stages.pool_len()) {
            Ok(pool) => stages.kernels(pool).try_for_each(|stage| self.run_whole(&stage)),
            // A slow compilation is better than no answer.
            Err(Error::OutOfMemory { .. }) => self.run_whole(kernel),
            Err(error) => Err(error),
        };
        self.release(mark);
        outcome
    }

    fn fold(&mut self, fold: &SegmentedFold) -> Result<()> {
        fold.validate()?;
        let store = &self.store;
        let plan = match store.get(fold.segments.id) {
            Some(Resource::Segments(plan))
                if (plan.count, plan.terms) == (fold.segments.count, fold.segments.terms) =>
            {
                plan
            }
            _ => return Err(Error::STALE_HANDLE),
        };
        let source = |Operand { vector, indices }| -> Result<fold::Source> {
            let indices = indices.map(|indices| store.address(indices)).transpose()?;
            Ok(fold::Source { place: store.place(vector)?, len: vector.len, indices })
        };
        let operands = [Some(source(fold.left)?), fold.right.map(source).transpose()?];
        plan.run(&mut self.gpu, fold.fold, operands, store.target(fold.output)?)
    }

    fn factor(&mut self, symbolic: &Arc<Symbolic>, positive: Option<&[bool]>) -> Result<Factor> {
        Error::require(positive.is_none_or(|signs| signs.len() == symbolic.size()), "each row has one sign")?;
        Ok(Factor { id: self.add(|gpu| Ok(Resource::Factor(Box::new(Ldl::new(gpu, symbolic, positive)?))))? })
    }

    fn factor_stats(&self, factor: Factor) -> Result<FactorStats> {
        Ok(self.store.ldl(factor)?.stats())
    }

    fn refactor(&mut self, factor: Factor, input: Refactor) -> Result<()> {
        let (store, ldl) = (&self.store, self.store.ldl(factor)?);
        input.validate(&ldl.symbolic)?;
        let (values, floor) = (store.place(input.values)?, store.place(input.floor.vector())?);
        // Work from before is not to be stopped with it.
        self.gpu.dispatch_jobs()?;
        self.gpu.alarm = Some(self.alarm.clone()).filter(|alarm| alarm.deadline.is_some() || alarm.interrupt.is_some());
        let outcome = ldl.refactor(&mut self.gpu, values, floor, input.precision);
        self.gpu.alarm = None;
        outcome?;
        ldl.count_pivots(&mut self.gpu, store.target(input.counts)?)
    }

    fn solve(&mut self, factor: Factor, vector: Vector) -> Result<()> {
        let ldl = self.store.ldl(factor)?;
        Error::require(vector.len == ldl.symbolic.size(), "a right-hand side has one element for each row")?;
        ldl.solve(&mut self.gpu, self.store.target(vector)?)
    }
}
