use std::sync::Arc;

use pivotless_backend_api::{
    Counters, Device, DeviceInfo, Error, Factor, FactorStats, Indices, Kernel, Mark, Operand, Precision, Refactor,
    Result, SegmentedFold, Segments, Vector,
};
use pivotless_sparse_ldl::{Symbolic, Target};

use crate::gpu::{Gpu, Place};
use crate::ldl::Ldl;
use crate::record::Event;
use crate::{Adapter, Coherence, Options, fold, map, self_test};

/// A wgpu adapter as a [`Device`].
pub struct WgpuDevice {
    info: DeviceInfo,
    gpu: Gpu,
    store: Store,
    active: Vec<bool>,
}

enum Resource {
    Reals(Place),
    /// Their handle, and their address.
    Indices(Indices, u32),
    Segments(fold::Plan),
    Factor(Ldl),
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
            Some(Resource::Reals(place)) if vector.range().end <= place.stride => Ok(place.offset(vector.offset)),
            _ => Err(Error::STALE_HANDLE),
        }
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
        Self { info, gpu, store: Store::default(), active: vec![true] }
    }

    /// The label and WGSL of each shader that has run so far, written for any adapter, for other compilers to try.
    pub fn shaders(&mut self, precision: Precision, coherence: Coherence) -> Vec<(&'static str, String)> {
        self.gpu.sources(precision, coherence)
    }

    /// What a dry run has asked of the GPU since the last call.
    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.gpu.events)
    }

    /// Returns the new resource's id. A failure leaves nothing allocated.
    fn add(&mut self, make: impl FnOnce(&mut Gpu) -> Result<Resource>) -> Result<usize> {
        let (tops, id) = (self.gpu.tops(), self.store.0.len());
        let resource = make(&mut self.gpu).inspect_err(|_| self.gpu.truncate(tops))?;
        self.store.0.push((resource, tops));
        Ok(id)
    }
}

impl Device for WgpuDevice {
    fn info(&self) -> &DeviceInfo {
        &self.info
    }

    fn counters(&self) -> Counters {
        self.gpu.counters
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
        Ok(Vector { id: self.add(|gpu| gpu.push_reals(len).map(Resource::Reals))?, offset: 0, len })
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
        self.gpu.upload(self.store.place(vector)?, values)
    }

    fn download(&mut self, vector: Vector) -> Result<Vec<f64>> {
        self.gpu.download(self.store.place(vector)?, vector.len)
    }

    fn run(&mut self, kernel: &Kernel) -> Result<()> {
        kernel.validate()?;
        let vectors = kernel.vectors().iter().map(|&vector| self.store.place(vector)).collect::<Result<Vec<_>>>()?;
        let indices =
            kernel.indices().iter().map(|&indices| self.store.address(indices)).collect::<Result<Vec<_>>>()?;
        map::run(&mut self.gpu, kernel, &vectors, &indices)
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
        let source = |operand: Operand| -> Result<fold::Source> {
            Ok((store.place(operand.vector)?, operand.indices.map(|indices| store.address(indices)).transpose()?))
        };
        plan.run(
            &mut self.gpu,
            fold.fold,
            (source(fold.left)?, fold.right.map(source).transpose()?),
            store.place(fold.output)?,
        )
    }

    fn factor(&mut self, symbolic: &Arc<Symbolic>, positive: Option<&[bool]>) -> Result<Factor> {
        Error::require(positive.is_none_or(|signs| signs.len() == symbolic.size()), "each row has one sign")?;
        Ok(Factor { id: self.add(|gpu| Ldl::new(gpu, symbolic, positive).map(Resource::Factor))? })
    }

    fn factor_stats(&self, factor: Factor) -> Result<FactorStats> {
        Ok(self.store.ldl(factor)?.stats())
    }

    fn refactor(&mut self, factor: Factor, input: Refactor) -> Result<()> {
        let (store, ldl) = (&self.store, self.store.ldl(factor)?);
        input.validate(&ldl.symbolic)?;
        ldl.refactor(&mut self.gpu, store.place(input.values)?, store.place(input.floor.vector())?)?;
        ldl.count_pivots(&mut self.gpu, store.place(input.counts)?)
    }

    fn solve(&mut self, factor: Factor, vector: Vector) -> Result<()> {
        let ldl = self.store.ldl(factor)?;
        Error::require(vector.len == ldl.symbolic.size(), "a right-hand side has one element for each row")?;
        ldl.solve(&mut self.gpu, self.store.place(vector)?)
    }
}
