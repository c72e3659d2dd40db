use std::sync::Arc;
use std::time::Instant;

use pivotless_backend_api::{
    Alarm, Counters, Device, DeviceInfo, Error, Factor, FactorStats, Indices, Kernel, Mark, Operand, Precision,
    Program, Refactor, Result, SegmentedFold, Segments, Vector,
};
use pivotless_sparse_ldl::{Symbolic, Target};
use rustc_hash::FxHashMap;

use crate::fold::{Plan, Source};
use crate::ldl::Ldl;
use crate::map::{Run, Valid};
use crate::parallel::Threads;
use crate::raw::{Buffer, CellBuffers, Positions};
use crate::store::{Resource, Store};
use crate::tape::Tape;

/// The host's processor as a [`Device`].
pub struct CpuDevice {
    info: DeviceInfo,
    threads: Threads,
    store: Store,
    active: Vec<bool>,
    tapes: FxHashMap<Program, Arc<Tape>>,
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
            tapes: FxHashMap::default(),
            counters: Counters::default(),
            alarm: Alarm::default(),
        }
    }

    fn add(&mut self, resource: Resource, buffer: Buffer, bytes: usize) -> usize {
        self.store.push(resource, buffer, bytes);
        self.counters.peak_bytes = self.counters.peak_bytes.max(self.store.bytes());
        self.store.len() - 1
    }

    fn tape(&mut self, program: &Program) -> Arc<Tape> {
        if let Some(tape) = self.tapes.get(program) {
            return tape.clone();
        }
        let start = Instant::now();
        let tape = Arc::new(Tape::new(program));
        self.tapes.insert(program.clone(), tape.clone());
        self.counters.kernels += 1;
        self.counters.compile_seconds += start.elapsed().as_secs_f64();
        tape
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
        Ok(())
    }

    fn active(&self) -> &[bool] {
        &self.active
    }

    fn set_active(&mut self, active: &[bool]) -> Result<()> {
        Error::require(active.len() == self.active.len(), "the mask has one flag for each member")?;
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
    }

    fn upload(&mut self, vector: Vector, values: &[f64]) -> Result<()> {
        Error::require(values.len() == vector.len * self.active.len(), "an upload fills every member")?;
        for (member, values) in values.chunks(vector.len.max(1)).enumerate() {
            self.store.resources.locate(vector, member)?.write(&mut self.store.buffers).copy_from_slice(values);
        }
        self.counters.bytes_up += 8 * values.len() as u64;
        Ok(())
    }

    fn download(&mut self, vector: Vector) -> Result<Vec<f64>> {
        let mut values = Vec::with_capacity(vector.len * self.active.len());
        for member in 0..self.active.len() {
            values.extend_from_slice(self.store.resources.locate(vector, member)?.read(&self.store.buffers));
        }
        self.counters.syncs += 1;
        self.counters.bytes_down += 8 * values.len() as u64;
        Ok(values)
    }

    fn run(&mut self, kernel: &Kernel) -> Result<()> {
        let (kernel, tape) = (Valid::new(kernel)?, self.tape(kernel.program()));
        self.counters.dispatches += 1;
        let (resources, buffers) = (&self.store.resources, CellBuffers::new(&mut self.store.buffers));
        let indices =
            kernel.indices().iter().map(|&indices| resources.positions(indices)).collect::<Result<Vec<_>>>()?;
        let mut vectors = Vec::with_capacity(kernel.vectors().len());
        for member in active_members(&self.active) {
            vectors.clear();
            for &vector in kernel.vectors() {
                vectors.push(resources.locate(vector, member)?.cells(&buffers));
            }
            Run { kernel, tape: &tape, indices: &indices }.execute(&self.threads, &vectors);
        }
        Ok(())
    }

    fn fold(&mut self, fold: &SegmentedFold) -> Result<()> {
        fold.validate()?;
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
