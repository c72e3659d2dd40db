use std::sync::Arc;

use pivotless_backend_api::{
    Counters, Device, DeviceInfo, Error, Factor, FactorStats, Indices, Kernel, Mark, Operand, Pieces, Precision,
    Refactor, Result, SegmentedFold, Segments, Vector,
};
use pivotless_sparse_ldl::{Symbolic, Target};

use crate::cudss::{Cudss, Handle};
use crate::driver::{Context, Memory};
use crate::kernels::{Launcher, Level, Place};
use crate::ldl::Ldl;
use crate::{Nvrtc, cards};

/// The most members, which are one side of a launch's grid.
const MAX_MEMBERS: usize = 65_535;

/// An NVIDIA GPU as a [`Device`]. Its peak memory leaves out what cuDSS allocates for itself.
pub struct CudaDevice {
    info: DeviceInfo,
    /// In the order of their allocation, each with the bytes held up to and including it.
    resources: Vec<(Resource, u64)>,
    active: Vec<bool>,
    launcher: Launcher,
    handle: Arc<Handle>,
    context: Arc<Context>,
}

enum Resource {
    /// Each member's copy in turn, and their length.
    Reals(Memory, usize),
    Indices(Indices, Memory),
    Segments(Segments, Vec<Level>),
    /// `None` for an empty matrix. The vector receives the floor and the largest value.
    Factor(Option<Box<Ldl>>, Vector),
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
        let info = DeviceInfo {
            backend: "cuda",
            name: card.name,
            precision: Precision::F64,
            target: Target::Gpu,
            honours_signs: false,
            needs_separators: true,
        };
        Ok(Self { info, resources: Vec::new(), active: vec![true], launcher, handle, context })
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

    fn ldl(&self, factor: Factor) -> Result<(Option<&Ldl>, Vector)> {
        match self.resources.get(factor.id) {
            Some((Resource::Factor(ldl, inputs), _)) => Ok((ldl.as_deref(), *inputs)),
            _ => Err(Error::STALE_HANDLE),
        }
    }

    fn active_members(&self) -> Vec<usize> {
        (0..self.active.len()).filter(|&member| self.active[member]).collect()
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
        Cudss::find().is_ok_and(|cudss| cudss.is_deterministic)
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
        let list: Vec<u32> = self.active_members().into_iter().map(|member| member as u32).collect();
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
        let run = if vector.len == stride { values.len() } else { vector.len };
        values
            .chunks(run.max(1))
            .enumerate()
            .try_for_each(|(member, values)| memory.write(member * stride + vector.offset, values))?;
        self.launcher.counters.bytes_up += size_of_val(values) as u64;
        Ok(())
    }

    fn download(&mut self, vector: Vector) -> Result<Vec<f64>> {
        let ((memory, stride), members) = (self.memory(vector)?, self.active.len());
        // A short allocation is fetched whole, in one wait.
        let (runs, len, skipped) = if stride <= 2 * vector.len + 32 && members > 1 {
            (1, members * stride, vector.offset)
        } else {
            (members, vector.len, 0)
        };
        let mut fetched = vec![0.0; runs * len];
        fetched
            .chunks_mut(len.max(1))
            .enumerate()
            .try_for_each(|(run, values)| memory.read(run * stride + vector.offset - skipped, values))?;
        self.launcher.counters.syncs += runs as u64;
        self.launcher.counters.bytes_down += 8 * fetched.len() as u64;
        Ok(fetched
            .chunks((fetched.len() / members).max(1))
            .flat_map(|member| &member[skipped..][..vector.len])
            .copied()
            .collect())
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
        let (inputs, pattern_bytes) = (self.vector(2)?, 4 * (symbolic.size() + symbolic.pattern().entries()));
        self.launcher.counters.bytes_up += pattern_bytes as u64;
        Ok(Factor {
            id: self.add(
                Resource::Factor(ldl, inputs),
                pattern_bytes + 8 * (symbolic.size() + self.active.len() * symbolic.pattern().entries()),
            ),
        })
    }

    /// cuDSS does not tell its schedule, so each of its calls counts as one dispatch.
    fn factor_stats(&self, factor: Factor) -> Result<FactorStats> {
        self.ldl(factor).map(|_| FactorStats { span: 0.0, dispatches: 1, solve_dispatches: 1 })
    }

    fn refactor(&mut self, factor: Factor, input: Refactor) -> Result<()> {
        let (ldl, inputs) = self.ldl(factor)?;
        ldl.map_or(Error::require(input.counts.len == 3, "there are three pivot counts"), |ldl| {
            input.validate(&ldl.symbolic)
        })?;
        // cuDSS takes its floor from the host, and promises nothing about a NaN.
        self.run(&Kernel::build(1, |k| k.store(inputs.slice(0..1), k.scalar(input.floor))))?;
        self.run(&Kernel::build(input.values.len, |k| k.max(inputs.at(1), k.load(input.values).abs())))?;
        let (known, (_, stride)) = (self.download(inputs)?, self.memory(input.values)?);
        for member in self.active_members() {
            let counts = match self.resources.get_disjoint_mut([factor.id, input.values.id]) {
                Ok([(Resource::Factor(Some(ldl), _), _), (Resource::Reals(memory, ..), _)]) => {
                    let values = (&*memory, member * stride + input.values.offset);
                    ldl.refactor(member, known[2 * member + 1].is_finite().then_some(values), known[2 * member])?
                }
                _ => [0.0; 3],
            };
            let (memory, stride) = self.memory(input.counts)?;
            memory.write(member * stride + input.counts.offset, &counts)?;
            let counters = &mut self.launcher.counters;
            (counters.dispatches, counters.syncs, counters.bytes_up) =
                (counters.dispatches + 1, counters.syncs + 1, counters.bytes_up + 24);
        }
        Ok(())
    }

    fn solve(&mut self, factor: Factor, vector: Vector) -> Result<()> {
        let (ldl, (memory, stride), members) = (self.ldl(factor)?.0, self.memory(vector)?, self.active_members());
        Error::require(
            vector.len == ldl.map_or(0, |ldl| ldl.symbolic.size()),
            "a right-hand side has one element for each row",
        )?;
        let Some(ldl) = ldl else { return Ok(()) };
        // SAFETY: the vector has the matrix's size, and its handle was checked.
        members.iter().try_for_each(|&member| unsafe { ldl.solve(member, memory, member * stride + vector.offset) })?;
        self.launcher.counters.dispatches += members.len() as u64;
        Ok(())
    }
}
