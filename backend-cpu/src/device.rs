use std::sync::Arc;
use std::time::Instant;

use pivotless_backend_api::{
    Alarm, Counters, Device, DeviceInfo, Error, Factor, FactorStats, Indices, Kernel, Mark, Memo, Operand, Precision,
    Refactor, Result, SegmentedFold, Segments, Sequence, Vector,
};
use pivotless_sparse_ldl::{Symbolic, Target};
use rustc_hash::FxHashMap;

use crate::fold::{Plan, Source};
use crate::ldl::Ldl;
use crate::map::{Room, Run, Valid};
use crate::parallel::Threads;
use crate::raw::{Buffer, CellBuffers, Positions};
use crate::recorder::{Call, Recorder};
use crate::store::{Resource, Store};
use crate::tape::{Compiler, Tape};

/// About so many make up a method.
const USUAL_KERNELS: usize = 56;

/// The host's processor as a [`Device`].
pub struct CpuDevice {
    info: DeviceInfo,
    threads: Threads,
    store: Store,
    active: Vec<bool>,
    tapes: Vec<Tape>,
    /// The number of the tape for the code of each kernel.
    compiled: FxHashMap<Box<[u32]>, usize>,
    recorder: Recorder,
    memo: Memo,
    compiler: Compiler,
    room: Room,
    counters: Counters,
    alarm: Alarm,
}

fn active_members(active: &[bool]) -> impl Iterator<Item = usize> {
    (0..active.len()).filter(|&member| active[member])
}

impl CpuDevice {
    /// Opens the device on the given threads.
    pub fn new(threads: Threads) -> Self {
        let name = match threads.count() {
            1 => "CPU, 1 thread".to_string(),
            count => format!("CPU, {count} threads"),
        };
        Self {
            info: DeviceInfo {
                backend: "cpu",
                name,
                precision: Precision::F64,
                target: Target::Cpu,
                honours_signs: true,
                needs_separators: false,
            },
            threads,
            store: Store::default(),
            active: vec![true],
            tapes: Vec::with_capacity(USUAL_KERNELS),
            recorder: Recorder::default(),
            memo: None,
            compiled: FxHashMap::with_capacity_and_hasher(USUAL_KERNELS, Default::default()),
            compiler: Compiler::default(),
            room: Room::default(),
            counters: Counters::default(),
            alarm: Alarm::default(),
        }
    }

    fn add(&mut self, resource: Resource, buffer: Buffer, bytes: usize) -> usize {
        self.store.push(resource, buffer, bytes);
        self.counters.peak_bytes = self.counters.peak_bytes.max(self.store.bytes());
        self.store.len() - 1
    }

    /// The number of a kernel's tape.
    fn tape(&mut self, kernel: &Kernel) -> usize {
        self.compiled.get(kernel.code()).copied().unwrap_or_else(|| {
            let start = Instant::now();
            self.compiled.insert(kernel.code().into(), self.tapes.len());
            self.tapes.push(self.compiler.compile(kernel.program()));
            self.counters.kernels += 1;
            self.counters.compile_seconds += start.elapsed().as_secs_f64();
            self.tapes.len() - 1
        })
    }

    fn launch(&mut self, kernel: Valid) -> Result<()> {
        let run = Run { kernel, tape: &self.tapes[kernel.tape()], resources: &self.store.resources };
        self.counters.dispatches += 1;
        let buffers = CellBuffers::new(&mut self.store.buffers);
        active_members(&self.active).try_for_each(|member| run.execute(&self.threads, buffers, member, &mut self.room))
    }
}

impl Device for CpuDevice {
    fn info(&self) -> &DeviceInfo {
        &self.info
    }

    fn counters(&self) -> Counters {
        self.counters
    }

    fn set_alarm(&mut self, alarm: &Alarm) {
        self.alarm = alarm.clone();
    }

    fn reset(&mut self, members: usize) -> Result<()> {
        Error::require(members > 0, "a batch has at least one member")?;
        (self.store, self.active) = (Store::default(), vec![true; members]);
        (self.recorder, self.memo) = (Recorder::default(), None);
        Ok(())
    }

    fn active(&self) -> &[bool] {
        &self.active
    }

    fn set_active(&mut self, active: &[bool]) -> Result<()> {
        Error::require(active.len() == self.active.len(), "the mask has one flag for each member")?;
        self.recorder.require_none()?;
        self.active.copy_from_slice(active);
        Ok(())
    }

    fn vector(&mut self, len: usize) -> Result<Vector> {
        let buffer = Buffer::zeros(len.saturating_mul(self.active.len()))?;
        let bytes = 8 * buffer.len();
        Ok(Vector { id: self.add(Resource::Reals(len), buffer, bytes), offset: 0, len })
    }

    fn indices(&mut self, positions: &[u32]) -> Result<Indices> {
        let stored = Positions::new(positions.to_vec());
        let (len, bound) = (positions.len(), stored.all().bound());
        Ok(Indices { id: self.add(Resource::Indices(stored), Buffer::empty(), 4 * len), len, bound })
    }

    fn segments(&mut self, starts: &[usize]) -> Result<Segments> {
        let segments = Segments::new(self.store.len(), starts)?;
        self.add(Resource::Segments(Plan::new(starts)), Buffer::empty(), 4 * starts.len());
        Ok(segments)
    }

    fn mark(&self) -> Mark {
        Mark(self.store.len())
    }

    fn release(&mut self, mark: Mark) {
        self.store.truncate(mark.0);
        (self.recorder, self.memo) = (Recorder::default(), None);
    }

    fn upload(&mut self, vector: Vector, values: &[f64]) -> Result<()> {
        Error::require(values.len() == vector.len * self.active.len(), "an upload fills every member")?;
        self.recorder.require_none()?;
        for (member, values) in values.chunks(vector.len.max(1)).enumerate() {
            self.store.resources.locate(vector, member)?.write(&mut self.store.buffers).copy_from_slice(values);
        }
        self.counters.bytes_up += 8 * values.len() as u64;
        Ok(())
    }

    fn download(&mut self, vector: Vector) -> Result<Vec<f64>> {
        let mut values = vec![0.0; vector.len * self.active.len()];
        self.download_into(&[vector], &mut values).map(|()| values)
    }

    fn download_into(&mut self, vectors: &[Vector], mut values: &mut [f64]) -> Result<()> {
        let len = vectors.iter().map(|vector| vector.len).sum::<usize>() * self.active.len();
        Error::require(values.len() == len, "a download fills every member")?;
        self.recorder.require_none()?;
        for &vector in vectors {
            for member in 0..self.active.len() {
                let (own, rest) = values.split_at_mut(vector.len);
                own.copy_from_slice(self.store.resources.locate(vector, member)?.read(&self.store.buffers));
                values = rest;
            }
        }
        self.counters.syncs += 1;
        self.counters.bytes_down += 8 * len as u64;
        Ok(())
    }

    fn begin_sequence(&mut self, sequence: Sequence) -> Result<bool> {
        let Some(calls) = self.recorder.begin(sequence) else { return Ok(false) };
        for call in &*calls {
            match call {
                Call::Kernel(recorded) => self.launch(recorded.kernel()),
                Call::Fold(fold) => self.fold(fold),
                Call::Solve(factor, vector) => self.solve(*factor, *vector),
            }?;
        }
        Ok(true)
    }

    fn end_sequence(&mut self, is_whole: bool) -> Result<()> {
        self.recorder.end(is_whole)
    }

    fn memo(&mut self) -> Option<&mut Memo> {
        Some(&mut self.memo)
    }

    fn run(&mut self, kernel: &Kernel) -> Result<()> {
        let kernel = Valid::new(kernel, || self.tape(kernel))?;
        self.recorder.note(|| Call::Kernel(kernel.record()));
        self.launch(kernel)
    }

    fn fold(&mut self, fold: &SegmentedFold) -> Result<()> {
        fold.validate()?;
        self.recorder.note(|| Call::Fold(*fold));
        let Store { resources, buffers } = &mut self.store;
        let plan = resources.plan(fold.segments)?;
        self.counters.dispatches += 1;
        for member in active_members(&self.active) {
            let (output, others) = resources.locate(fold.output, member)?.single_out(buffers);
            let source = |operand: Operand| {
                let values = others.read(resources.locate(operand.vector, member)?);
                let positions = operand.indices.map(|indices| resources.positions(indices)).transpose()?;
                Ok(positions.map_or(Source::Direct(values), |positions| Source::Gathered(positions.of(values))))
            };
            plan.run(&self.threads, fold.fold, (source(fold.left)?, fold.right.map(source).transpose()?), output);
        }
        Ok(())
    }

    fn factor(&mut self, symbolic: &Arc<Symbolic>, positive: Option<&[bool]>) -> Result<Factor> {
        Error::require(positive.is_none_or(|signs| signs.len() == symbolic.size()), "each row has one sign")?;
        let ldl = Ldl::new(symbolic, positive, self.active.len(), &self.threads)?;
        let bytes = ldl.bytes();
        Ok(Factor { id: self.add(Resource::Factor(Box::new(ldl)), Buffer::empty(), bytes) })
    }

    fn factor_stats(&self, factor: Factor) -> Result<FactorStats> {
        let ldl = self.store.resources.ldl(factor)?;
        let (span, single_saving) = (ldl.span(), ldl.single_saving());
        Ok(FactorStats { span, dispatches: 1, solve_dispatches: 1, epsilon: f64::EPSILON, single_saving })
    }

    fn refactor(&mut self, factor: Factor, input: Refactor) -> Result<()> {
        let Store { resources, buffers } = &mut self.store;
        input.validate(resources.ldl(factor)?.symbolic())?;
        self.recorder.require_none()?;
        self.counters.dispatches += 1;
        for member in active_members(&self.active) {
            let [values, floor, counts] =
                [input.values, input.floor.vector(), input.counts].map(|vector| resources.locate(vector, member));
            let (counts, values, floor) = (counts?, values?.read(buffers), floor?.read(buffers)[0]);
            let found = resources.ldl_mut(factor)?.refactor(member, values, floor, input.precision, &self.alarm)?;
            counts.write(buffers).copy_from_slice(&found);
        }
        Ok(())
    }

    fn solve(&mut self, factor: Factor, vector: Vector) -> Result<()> {
        let Store { resources, buffers } = &mut self.store;
        self.recorder.note(|| Call::Solve(factor, vector));
        let size = resources.ldl(factor)?.symbolic().size();
        Error::require(vector.len == size, "a right-hand side has one element for each row")?;
        self.counters.dispatches += 1;
        for member in active_members(&self.active) {
            let vector = resources.locate(vector, member)?.write(buffers);
            resources.ldl_mut(factor)?.solve(member, vector);
        }
        Ok(())
    }
}
