use std::sync::Arc;

use pivotless_backend_api::{
    Counters, Device, DeviceInfo, Error, Factor, FactorStats, Indices, Kernel, Mark, Operand, Pieces, Precision,
    Refactor, Result, SegmentedFold, Segments, Vector,
};
use pivotless_sparse_ldl::{Symbolic, Target};

use crate::cudss::{Cudss, Handle};
use crate::driver::{Context, Memory, Runs};
use crate::kernels::{Launcher, Level, Place};
use crate::ldl::{Input, Ldl};
use crate::{Nvrtc, cards};

/// The most members, which are one side of a launch's grid.
const MAX_MEMBERS: usize = 65_535;

/// What a flop in `f32` saves, and what a solve takes for an entry of the factor, in seconds. These are predictions
/// from vendors' rates, for cards with fast and with slow `f64`.
struct Rates {
    flop_saving: f64,
    solve_entry: f64,
}

const FAST_F64: Rates = Rates { flop_saving: 5e-14, solve_entry: 2e-11 };
const SLOW_F64: Rates = Rates { flop_saving: 2e-12, solve_entry: 1e-10 };
/// What any solve is predicted to take, with its step of refinement.
const SOLVE_LATENCY: f64 = 5e-4;

/// An NVIDIA GPU as a [`Device`]. Its peak memory leaves out what cuDSS allocates for itself.
pub struct CudaDevice {
    info: DeviceInfo,
    /// In the order of their allocation, each with the bytes held up to and including it.
    resources: Vec<(Resource, u64)>,
    active: Vec<bool>,
    rates: Rates,
    launcher: Launcher,
    handle: Arc<Handle>,
    context: Arc<Context>,
}

enum Resource {
    /// Each member's copy in turn, and their length.
    Reals(Memory, usize),
    Indices(Indices, Memory),
    Segments(Segments, Vec<Level>),
    /// `None` for an empty matrix.
    Factor(Option<Box<Ldl>>, Scratch),
}

/// The vectors that a factorization works with.
#[derive(Clone, Copy)]
struct Scratch {
    /// Two numbers that the host reads before it, and two that it writes after it.
    numbers: Vector,
    pivots: Vector,
}

impl CudaDevice {
    /// Opens the card at a place in [`cards`]. The error names every part that is missing.
    pub fn open(index: usize) -> Result<Self> {
        let cards = cards();
        let missing = [cards.clone().err(), Nvrtc::find().err(), Cudss::find().err()].into_iter().flatten();
        if let Some(advice) = missing.map(|error| error.to_string()).reduce(|all, next| format!("{all}\n{next}")) {
            return Err(Error::Unavailable(advice));
        }
        let card = cards?
            .into_iter()
            .nth(index)
            .ok_or_else(|| Error::Unavailable(format!("there is no NVIDIA GPU {index}")))?;
        let context = Context::open(&card)?;
        let (launcher, handle) = (Launcher::new(&context, card.capability)?, Handle::new(&context)?);
        let rates = if card.has_fast_f64() { FAST_F64 } else { SLOW_F64 };
        let info = DeviceInfo {
            backend: "cuda",
            name: card.name,
            precision: Precision::F64,
            target: Target::Gpu,
            honours_signs: false,
            needs_separators: true,
        };
        Ok(Self { info, resources: Vec::new(), active: vec![true], rates, launcher, handle, context })
    }

    fn add(&mut self, resource: Resource, bytes: usize) -> usize {
        let held = self.resources.last().map_or(0, |&(_, held)| held) + bytes as u64;
        self.launcher.counters.peak_bytes = self.launcher.counters.peak_bytes.max(held);
        self.resources.push((resource, held));
        self.resources.len() - 1
    }

    /// A vector's allocation, and the reals between members.
    fn memory(&self, vector: Vector) -> Result<(&Memory, usize)> {
        match self.resources.get(vector.id) {
            Some((Resource::Reals(memory, stride), _)) if vector.range().end <= *stride => Ok((memory, *stride)),
            _ => Err(Error::STALE_HANDLE),
        }
    }

    fn place(&self, vector: Vector) -> Result<Place> {
        self.memory(vector).map(|(memory, stride)| (memory.address + 8 * vector.offset as u64, stride))
    }

    fn address(&self, indices: Indices) -> Result<u64> {
        match self.resources.get(indices.id) {
            Some((Resource::Indices(stored, memory), _)) if *stored == indices => Ok(memory.address),
            _ => Err(Error::STALE_HANDLE),
        }
    }

    fn ldl(&self, factor: Factor) -> Result<(Option<&Ldl>, Scratch)> {
        match self.resources.get(factor.id) {
            Some((Resource::Factor(ldl, scratch), _)) => Ok((ldl.as_deref(), *scratch)),
            _ => Err(Error::STALE_HANDLE),
        }
    }
}

impl Device for CudaDevice {
    fn info(&self) -> &DeviceInfo {
        &self.info
    }

    fn counters(&self) -> Counters {
        self.launcher.counters
    }

    fn is_deterministic(&self) -> bool {
        self.active.len() == 1 && Cudss::find().is_ok_and(|cudss| cudss.is_deterministic)
    }

    fn reset(&mut self, members: usize) -> Result<()> {
        Error::require((1..=MAX_MEMBERS).contains(&members), "a batch has from 1 to 65535 members")?;
        self.resources.clear();
        self.launcher.members =
            (Memory::of_words(&self.context, &(0..members as u32).collect::<Vec<_>>())?, members, members);
        self.active = vec![true; members];
        Ok(())
    }

    fn active(&self) -> &[bool] {
        &self.active
    }

    fn set_active(&mut self, active: &[bool]) -> Result<()> {
        Error::require(active.len() == self.active.len(), "the mask has one flag for each member")?;
        self.active.copy_from_slice(active);
        let list: Vec<u32> = (0..active.len() as u32).filter(|&member| active[member as usize]).collect();
        self.launcher.members.1 = list.len();
        // A batch of one has only one list.
        if active.len() > 1 {
            self.launcher.members.0.write(0, &list)?;
            self.launcher.counters.bytes_up += 4 * list.len() as u64;
        }
        Ok(())
    }

    fn vector(&mut self, len: usize) -> Result<Vector> {
        let bytes = len.saturating_mul(8 * self.active.len());
        Ok(Vector { id: self.add(Resource::Reals(Memory::zeros(&self.context, bytes)?, len), bytes), offset: 0, len })
    }

    fn indices(&mut self, positions: &[u32]) -> Result<Indices> {
        let indices = Indices::new(self.resources.len(), positions);
        self.add(Resource::Indices(indices, Memory::of_words(&self.context, positions)?), size_of_val(positions));
        self.launcher.counters.bytes_up += size_of_val(positions) as u64;
        Ok(indices)
    }

    fn segments(&mut self, starts: &[usize]) -> Result<Segments> {
        let segments = Segments::new(self.resources.len(), starts)?;
        let levels = Pieces::levels(starts);
        let bytes =
            levels.iter().map(|level| 4 * (level.starts.len() + level.targets.as_ref().map_or(0, Vec::len))).sum();
        let levels = levels.into_iter().map(|pieces| Level::new(&self.context, pieces)).collect::<Result<_>>()?;
        self.add(Resource::Segments(segments, levels), bytes);
        self.launcher.counters.bytes_up += bytes as u64;
        Ok(segments)
    }

    fn mark(&self) -> Mark {
        Mark(self.resources.len())
    }

    fn release(&mut self, mark: Mark) {
        self.resources.truncate(mark.0);
    }

    fn upload(&mut self, vector: Vector, values: &[f64]) -> Result<()> {
        Error::require(values.len() == vector.len * self.active.len(), "an upload fills every member")?;
        let (memory, stride) = self.memory(vector)?;
        memory.write_runs(Runs { offset: vector.offset, len: vector.len, stride }, values)?;
        self.launcher.counters.bytes_up += size_of_val(values) as u64;
        Ok(())
    }

    fn download(&mut self, vector: Vector) -> Result<Vec<f64>> {
        let ((memory, stride), mut values) = (self.memory(vector)?, vec![0.0; vector.len * self.active.len()]);
        memory.read_runs(Runs { offset: vector.offset, len: vector.len, stride }, &mut values)?;
        self.launcher.counters.syncs += 1;
        self.launcher.counters.bytes_down += 8 * values.len() as u64;
        Ok(values)
    }

    fn run(&mut self, kernel: &Kernel) -> Result<()> {
        kernel.validate()?;
        let vectors = kernel.vectors().iter().map(|&vector| self.place(vector)).collect::<Result<Vec<_>>>()?;
        let indices = kernel.indices().iter().map(|&indices| self.address(indices)).collect::<Result<Vec<_>>>()?;
        // SAFETY: the kernel was validated, and its handles were checked against what the device holds.
        unsafe { self.launcher.map(kernel, &vectors, &indices) }
    }

    fn fold(&mut self, fold: &SegmentedFold) -> Result<()> {
        fold.validate()?;
        let source = |operand: Operand| {
            Ok((self.place(operand.vector)?, operand.indices.map_or(Ok(0), |indices| self.address(indices))?))
        };
        let (operands, output) =
            ([source(fold.left)?, fold.right.map_or(Ok(((0, 0), 0)), source)?], self.place(fold.output)?);
        match self.resources.get(fold.segments.id) {
            // SAFETY: the fold was validated, and its handles were checked against what the device holds.
            Some((Resource::Segments(stored, levels), _)) if *stored == fold.segments => unsafe {
                self.launcher.fold(levels, fold.fold, operands, output)
            },
            _ => Err(Error::STALE_HANDLE),
        }
    }

    fn factor(&mut self, symbolic: &Arc<Symbolic>, positive: Option<&[bool]>) -> Result<Factor> {
        Error::require(positive.is_none_or(|signs| signs.len() == symbolic.size()), "each row has one sign")?;
        let ldl = (symbolic.size() > 0)
            .then(|| Ldl::new(&self.context, &self.handle, symbolic, self.active.len()).map(Box::new))
            .transpose()?;
        let scratch = Scratch { numbers: self.vector(2)?, pivots: self.vector(symbolic.size())? };
        self.launcher.counters.bytes_up += 4 * (symbolic.size() + symbolic.pattern().entries()) as u64;
        let bytes = ldl.as_ref().map_or(0, |ldl| ldl.bytes());
        Ok(Factor { id: self.add(Resource::Factor(ldl, scratch), bytes) })
    }

    /// cuDSS does not tell its schedule, so each of its calls counts as one dispatch.
    fn factor_stats(&self, factor: Factor) -> Result<FactorStats> {
        let single_saving = self.ldl(factor)?.0.map_or(0.0, |ldl| {
            let cost = ldl.symbolic().cost();
            self.rates.flop_saving * cost.flops / (self.rates.solve_entry * cost.nonzeros as f64 + SOLVE_LATENCY)
        });
        Ok(FactorStats { span: 0.0, dispatches: 1, solve_dispatches: 1, epsilon: f64::EPSILON, single_saving })
    }

    fn refactor(&mut self, factor: Factor, input: Refactor) -> Result<()> {
        let (ldl, Scratch { numbers, pivots }) = self.ldl(factor)?;
        let Some(ldl) = ldl else {
            Error::require(input.counts.len == 3, "there are three pivot counts")?;
            return self.run(&Kernel::build(3, |k| k.store(input.counts, k.constant(0.0))));
        };
        input.validate(ldl.symbolic())?;
        self.run(&Kernel::build(1, |k| k.store(numbers.slice(0..1), k.scalar(input.floor))))?;
        self.run(&Kernel::build(input.values.len, |k| k.max(numbers.at(1), k.load(input.values).abs())))?;
        let known = self.download(numbers)?;
        let inputs: Vec<Option<Input>> = (known.as_chunks().0.iter().zip(&self.active))
            .map(|(&[floor, largest], is_active)| is_active.then_some(Input { floor, is_finite: largest.is_finite() }))
            .collect();

        let places = [self.place(input.values)?, self.place(pivots)?];
        let Some((Resource::Factor(Some(ldl), _), _)) = self.resources.get_mut(factor.id) else {
            return Err(Error::STALE_HANDLE);
        };
        // SAFETY: the lengths were validated, and the handles checked against what the device holds.
        let replaced = unsafe { ldl.refactor(&mut self.launcher, input.precision, &inputs, places) }?;

        let limits: Vec<f64> = replaced.iter().flat_map(|replaced| [replaced.floor, replaced.at_most]).collect();
        self.upload(numbers, &limits)?;
        self.run(&Kernel::build(pivots.len, |k| {
            let pivot = k.load(pivots);
            let is_finite = pivot.abs().le(f64::MAX);
            k.sum(input.counts.at(0), is_finite * (-pivot).lt(0.0));
            k.sum(input.counts.at(1), is_finite * pivot.lt(0.0));
            k.sum(input.counts.at(2), pivot.abs().le(k.scalar(numbers.at(0))));
        }))?;
        let count = input.counts.slice(2..3);
        self.run(&Kernel::build(1, |k| k.store(count, k.load(count).min(k.scalar(numbers.at(1))))))
    }

    fn solve(&mut self, factor: Factor, vector: Vector) -> Result<()> {
        let (size, place) = (self.ldl(factor)?.1.pivots.len, self.place(vector)?);
        Error::require(vector.len == size, "a right-hand side has one element for each row")?;
        let Some((Resource::Factor(Some(ldl), _), _)) = self.resources.get(factor.id) else { return Ok(()) };
        // SAFETY: the vector has the matrix's size, and its handle was checked.
        unsafe { ldl.solve(&mut self.launcher, &self.active, place) }
    }
}
