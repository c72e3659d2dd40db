//! Writes kernels as CUDA C++, compiles them and launches them.
//!
//! A kernel's pointers are the active members, the partial results, its vectors and its indices. Its numbers are its
//! elements, its blocks, and for each vector the distance between members.

use std::fmt::Write;
use std::sync::Arc;
use std::time::Instant;

use pivotless_backend_api::{
    Binary, Counters, FactorPrecision, Fold, Kernel, Node, Pieces, Program, Reduction, Result, Unary,
};
use rustc_hash::FxHashMap;

use crate::Nvrtc;
use crate::driver::{Context, Memory, Module};

const THREADS: usize = 128;
/// A reducing kernel's blocks each take this many elements, until there are too many partial results.
const BLOCK_ELEMENTS: usize = 8 * THREADS;
const MAX_PARTIALS: usize = 1024;

/// A vector's address for the first member, and the reals between members.
pub(crate) type Place = (u64, usize);

/// One level of a fold, on the device.
pub(crate) struct Level {
    pieces: usize,
    starts: Memory,
    targets: Option<Memory>,
    partials: usize,
}

impl Level {
    pub fn new(context: &Arc<Context>, Pieces { starts, targets, partials }: Pieces) -> Result<Self> {
        let targets = targets.map(|targets| Memory::of_words(context, &targets)).transpose()?;
        Ok(Self { pieces: starts.len() - 1, starts: Memory::of_words(context, &starts)?, targets, partials })
    }
}

/// Reals that cuDSS works on, member after member, and each member's scale.
pub(crate) struct Conversion<'a> {
    pub reals: &'a Memory,
    pub precision: FactorPrecision,
    pub scales: &'a Memory,
}

/// Whether reals go into cuDSS's memory or out of it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Way {
    In,
    Out,
}

/// What a module was compiled from.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Source {
    Map(Program),
    Fold,
    Convert,
}

pub(crate) struct Launcher {
    context: Arc<Context>,
    capability: u32,
    modules: FxHashMap<Source, Module>,
    scratch: Memory,
    /// The list of active members, how many they are, and the size of the batch.
    pub members: (Memory, usize, usize),
    pub counters: Counters,
}

impl Launcher {
    pub fn new(context: &Arc<Context>, capability: u32) -> Result<Self> {
        let (scratch, members) = (Memory::zeros(context, 0)?, (Memory::of_words(context, &[0])?, 1, 1));
        Ok(Self {
            context: context.clone(),
            capability,
            modules: FxHashMap::default(),
            scratch,
            members,
            counters: Counters::default(),
        })
    }

    /// Room for `len` reals of each member, until the next call.
    fn scratch(&mut self, len: usize) -> Result<u64> {
        if self.scratch.bytes < 8 * len * self.members.2 {
            self.scratch = Memory::zeros(&self.context, (8 * len * self.members.2).next_power_of_two())?;
        }
        Ok(self.scratch.address)
    }

    fn module(&mut self, key: Source, source: impl FnOnce() -> String) -> Result<&Module> {
        if !self.modules.contains_key(&key) {
            let start = Instant::now();
            let (binary, _) = Nvrtc::find()?.compile(&source(), self.capability)?;
            self.modules.insert(key.clone(), Module::load(&self.context, &binary)?);
            self.counters.kernels += 1;
            self.counters.compile_seconds += start.elapsed().as_secs_f64();
        }
        Ok(&self.modules[&key])
    }

    /// # Safety
    /// The kernel must be valid, and the places and indices those of its handles.
    pub unsafe fn map(&mut self, kernel: &Kernel, vectors: &[Place], indices: &[u64]) -> Result<()> {
        let (program, elements, active) = (kernel.program(), kernel.elements(), self.members.1);
        let reductions = program.reductions().count();
        let blocks = if reductions > 0 {
            elements.div_ceil(BLOCK_ELEMENTS).clamp(1, MAX_PARTIALS)
        } else {
            elements.div_ceil(THREADS)
        };
        if blocks == 0 || active == 0 {
            return Ok(());
        }
        let mut arguments = vec![self.members.0.address, self.scratch(blocks * reductions)?];
        arguments.extend(vectors.iter().map(|place| place.0).chain(indices.iter().copied()));
        arguments.extend(
            [elements, blocks].into_iter().chain(vectors.iter().map(|place| place.1)).map(|number| number as u64),
        );
        let finishes = reductions > 0 && blocks > 1;
        self.counters.dispatches += 1 + u64::from(finishes);
        let module = self.module(Source::Map(program.clone()), || source(program, vectors.len(), indices.len()))?;
        // SAFETY: the arguments are laid out as the source reads them; the rest is passed on from the caller.
        unsafe {
            module.launch(c"run", [blocks, active, THREADS], &mut arguments)?;
            if finishes { module.launch(c"finish", [1, active, THREADS], &mut arguments) } else { Ok(()) }
        }
    }

    /// An operand is a place, and the address of its indices or 0.
    ///
    /// # Safety
    /// The fold must be valid, and the levels, operands and output those of its handles.
    pub unsafe fn fold(
        &mut self,
        levels: &[Level],
        fold: Fold,
        mut operands: [(Place, u64); 2],
        output: Place,
    ) -> Result<()> {
        let (stride, active) = (levels.iter().map(|level| level.partials).sum(), self.members.1);
        let mut partials = self.scratch(stride)?;
        for level in levels.iter().filter(|_| active > 0) {
            let ([(left, left_indices), (right, right_indices)], targets) =
                (operands, level.targets.as_ref().map_or(0, |targets| targets.address));
            let pointers = [
                self.members.0.address,
                level.starts.address,
                targets,
                left.0,
                left_indices,
                right.0,
                right_indices,
                output.0,
                partials,
            ];
            let numbers = [level.pieces, fold as usize, left.1, right.1, output.1, stride].map(|number| number as u64);
            self.counters.dispatches += 1;
            let module =
                self.module(Source::Fold, || header(pointers.len(), numbers.len()) + include_str!("fold.cu"))?;
            // SAFETY: as in `map`.
            unsafe {
                module.launch(
                    c"run",
                    [level.pieces.div_ceil(THREADS), active, THREADS],
                    &mut [&pointers[..], &numbers].concat(),
                )
            }?;
            operands = [((partials, stride), 0), ((0, 0), 0)];
            partials += 8 * level.partials as u64;
        }
        Ok(())
    }

    /// Copies the active members' reals between a vector and cuDSS's memory.
    ///
    /// # Safety
    /// The place must hold as many reals for each member as that memory does.
    pub unsafe fn convert(&mut self, (address, stride): Place, theirs: Conversion, way: Way) -> Result<()> {
        let (is_single, active) = (theirs.precision == FactorPrecision::Single, self.members.1);
        let len = theirs.reals.bytes / self.members.2 / if is_single { 4 } else { 8 };
        if len == 0 || active == 0 {
            return Ok(());
        }
        let pointers = [self.members.0.address, address, theirs.reals.address, theirs.scales.address];
        let numbers = [len as u64, stride as u64, u64::from(is_single), u64::from(way == Way::In)];
        self.counters.dispatches += 1;
        let source = || header(pointers.len(), numbers.len()) + include_str!("ldl/convert.cu");
        let (module, grid) = (self.module(Source::Convert, source)?, [len.div_ceil(THREADS), active, THREADS]);
        // SAFETY: as in `map`.
        unsafe { module.launch(c"run", grid, &mut [pointers, numbers].concat()) }
    }
}

fn header(pointers: usize, numbers: usize) -> String {
    format!("#define POINTERS {pointers}\n#define NUMBERS {numbers}\n{}\n", include_str!("common.cu"))
}

fn source(program: &Program, vectors: usize, indices: usize) -> String {
    let (live, uniform, reductions) = (program.live(), program.uniform(), program.reductions().count());
    let vector = |slot: u32| format!("((double *)a.pointers[{0}] + member * a.numbers[{0}])", 2 + slot);
    let (mut before, mut each, mut after, mut finish) = (String::new(), String::new(), String::new(), String::new());
    for (index, &node) in program.nodes.iter().enumerate().filter(|&(index, _)| live[index]) {
        let value = match node {
            Node::Constant(bits) => format!("{:e}", f64::from_bits(bits)),
            Node::Load(slot) => format!("{}[element]", vector(slot)),
            Node::Scalar(slot) => format!("{}[0]", vector(slot)),
            Node::Gather { vector: slot, indices } => {
                format!("{}[((const unsigned *)a.pointers[{}])[element]]", vector(slot), 2 + vectors + indices as usize)
            }
            Node::Unary(Unary::Neg, a) => format!("-v{a}"),
            Node::Unary(Unary::Abs, a) => format!("fabs(v{a})"),
            Node::Unary(operation, a) => format!("{operation:?}(v{a})").to_lowercase(),
            Node::Binary(operation, a, b) => binary(operation, a, b),
            Node::Select(condition, yes, no) => format!("v{condition} > 0.0 ? v{yes} : v{no}"),
        };
        let _ = writeln!(if uniform[index] { &mut before } else { &mut each }, "    const double v{index} = {value};");
    }
    for output in program.outputs.iter().filter(|output| output.reduction.is_none()) {
        let _ = writeln!(each, "    {}[element] = v{};", vector(output.vector), output.node);
    }
    for (index, (output, reduction)) in program.reductions().enumerate() {
        let join = match reduction {
            Reduction::Sum => "plus",
            Reduction::Min => "least",
            Reduction::Max => "greatest",
        };
        let (target, total) = (vector(output.vector), format!("total{index}"));
        let partials = format!("((double *)a.pointers[1] + (member * {reductions} + {index}) * blocks)");
        let (start, joined) = (
            format!("    double {total} = {:?};\n", reduction.start()),
            format!("    {total} = reduce<{join}>({total});\n"),
        );
        before += &start;
        let _ = writeln!(each, "    {total} = {join}({total}, v{});", output.node);
        let _ = writeln!(
            after,
            "{joined}    if (threadIdx.x == 0) *(blocks == 1 ? {target} : {partials} + blockIdx.x) = {total};"
        );
        let _ = writeln!(
            finish,
            "{start}    for (unsigned at = threadIdx.x; at < blocks; at += THREADS) {total} = {join}({total}, {partials}[at]);"
        );
        let _ = writeln!(finish, "{joined}    if (threadIdx.x == 0) *{target} = {total};");
    }
    // Without the second bound, the least number of resident blocks, ptxas spills registers to fit in more blocks.
    let open = |name: &str| {
        format!(
            "extern \"C\" __global__ void __launch_bounds__(THREADS, 1) {name}(const Arguments a) {{\n    const unsigned long long member = member_of(a), blocks = a.numbers[1];\n"
        )
    };
    let elements = "    for (unsigned long long element = 1ull * blockIdx.x * THREADS + threadIdx.x; element < a.numbers[0]; element += blocks * THREADS) {\n";
    let finish = if reductions > 0 { format!("{}{finish}}}\n", open("finish")) } else { finish };
    format!(
        "{}{}{before}{elements}{each}    }}\n{after}}}\n{finish}",
        header(2 + vectors + indices, 2 + vectors),
        open("run")
    )
}

fn binary(operation: Binary, a: u32, b: u32) -> String {
    match operation {
        Binary::Add => format!("v{a} + v{b}"),
        Binary::Sub => format!("v{a} - v{b}"),
        Binary::Mul => format!("v{a} * v{b}"),
        Binary::Div => format!("v{a} / v{b}"),
        Binary::Less => format!("v{a} < v{b} ? 1.0 : 0.0"),
        Binary::LessEqual => format!("v{a} <= v{b} ? 1.0 : 0.0"),
        Binary::Min => format!("least(v{a}, v{b})"),
        Binary::Max => format!("greatest(v{a}, v{b})"),
        Binary::Pow => format!("pow(v{a}, v{b})"),
        Binary::Atan2 => format!("atan2(v{a}, v{b})"),
    }
}
