//! Compiles a kernel's program to WGSL, and dispatches it.
//!
//! Arguments, from `first` on: 1 the number of elements, 2 and 3 the partial results; then two for each vector, one for each indices.

use std::fmt::Write;

use pivotless_backend_api::{Binary, Error, Kernel, Node, Precision, Program, Reduction, Result, Unary};
use rustc_hash::FxHashSet;

use crate::gpu::{Gpu, Job, Place};
use crate::jobs::{Kind, THREADS};
use crate::record::{BARRIER, Effort, FLOP, LOAD, REAL, SHARED, Workgroups, gathered, streamed};
use crate::{elementary, real, work};

/// Each reduction takes a real for each thread, out of 16 KiB of workgroup memory. This matches finish.wgsl.
const MAX_REDUCTIONS: usize = 32;
/// The elements of one workgroup, until there are too many partial results.
const GROUP_ELEMENTS: usize = 4 * THREADS;
const MAX_PARTIALS: usize = 1024;
const FIRST_VECTOR: usize = 4;

fn groups(elements: usize, reduces: bool) -> usize {
    let groups = elements.div_ceil(GROUP_ELEMENTS);
    if reduces { groups.div_ceil(2).clamp(1, MAX_PARTIALS) } else { groups }
}

/// Whether each thread takes a single element. Beside an elementary function a thread's start costs little, and FXC
/// takes nearly twice as long over code in a loop.
fn has_thread_for_each_element(program: &Program) -> bool {
    program.reductions().next().is_none() && program.nodes.iter().any(|&node| work::is_elementary(node))
}

/// The dispatches of a kernel with reductions.
pub(crate) fn reduction_dispatches(elements: usize) -> usize {
    if groups(elements, true) > 1 { 2 } else { 1 }
}

/// The slots of the vectors that a program reads.
fn inputs(program: &Program) -> impl Iterator<Item = u32> {
    program.nodes.iter().filter_map(|node| match *node {
        Node::Load(slot) | Node::Scalar(slot) | Node::Gather { vector: slot, .. } => Some(slot),
        _ => None,
    })
}

fn count(slots: impl Iterator<Item = u32>) -> usize {
    slots.max().map_or(0, |last| last as usize + 1)
}

/// Where the addresses of the indices begin among the arguments.
fn first_indices(program: &Program) -> usize {
    FIRST_VECTOR + 2 * count(inputs(program).chain(program.outputs.iter().map(|output| output.vector)))
}

/// How many arguments a program has.
pub(crate) fn arguments(program: &Program) -> usize {
    let indices = |node: &Node| if let Node::Gather { indices, .. } = *node { Some(indices) } else { None };
    first_indices(program) + count(program.nodes.iter().filter_map(indices))
}

/// Roughly the length of a program's code, in operations on reals.
pub(crate) fn operations(program: &Program) -> usize {
    let of_node = |&node: &Node| match node {
        Node::Constant(_) | Node::Scalar(_) | Node::Load(_) | Node::Gather { .. } => 1,
        _ => work::of_node(node),
    };
    program.nodes.iter().map(of_node).sum::<usize>() + 2 * program.outputs.len()
}

pub(crate) fn run(gpu: &mut Gpu, kernel: &Kernel, vectors: &[Place], indices: &[u32]) -> Result<()> {
    let (program, reductions) = (kernel.program(), kernel.program().reductions().count());
    Error::require(reductions <= MAX_REDUCTIONS, "a kernel has at most 32 reductions")?;
    let groups = match has_thread_for_each_element(program) {
        true => kernel.elements().div_ceil(THREADS),
        false => groups(kernel.elements(), reductions > 0),
    };
    let partials = gpu.scratch(groups * reductions)?;
    let mut arguments = vec![kernel.elements() as u32];
    arguments.extend([partials].iter().chain(vectors).flat_map(Place::words).chain(indices.iter().copied()));
    let span = |slot: u32| vectors[slot as usize].span(kernel.vectors()[slot as usize].len);
    let needs_finish = reductions > 0 && groups > 1;
    let written = program.outputs.iter().filter(|output| output.reduction.is_none() || !needs_finish);
    let efforts = gpu.is_recording().then(|| Workgroups { effort: effort(kernel, vectors, groups), count: groups });
    gpu.queue_job(Job {
        kind: Kind::Map(program.clone()),
        groups,
        arguments,
        work: work::of_kernel(kernel),
        reads: inputs(program).map(span).collect(),
        writes: written.map(|output| span(output.vector)).chain([partials.span(partials.stride)]).collect(),
        efforts: efforts.into_iter().collect(),
    })?;
    if !needs_finish {
        return Ok(());
    }
    let mut arguments = vec![groups as u32];
    arguments.extend(partials.words());
    for (output, reduction) in program.reductions() {
        arguments.push(reduction as u32);
        arguments.extend(vectors[output.vector as usize].words());
    }
    let effort = LOAD * (1 + groups.div_ceil(THREADS)) + join() + (REAL + FLOP) * groups;
    gpu.queue_job(Job {
        kind: Kind::Finish(reductions),
        groups: reductions,
        arguments,
        work: 0.0,
        reads: vec![partials.span(partials.stride)],
        writes: program.reductions().map(|(output, _)| span(output.vector)).collect(),
        efforts: vec![Workgroups { effort, count: reductions }],
    })
}

/// That of joining the totals of a workgroup's threads.
fn join() -> Effort {
    (BARRIER + SHARED) * THREADS.ilog2() as usize
}

/// That of one of a kernel's workgroups. It loads its member and the scalars, and then its elements in turns.
fn effort(kernel: &Kernel, vectors: &[Place], groups: usize) -> Effort {
    let (program, elements, mut seen) = (kernel.program(), kernel.elements().div_ceil(groups), FxHashSet::default());
    let nodes = program.nodes.iter().zip(program.live()).filter(|&(node, live)| live && seen.insert(node));
    let of_node = |(&node, _): (&Node, bool)| match node {
        Node::Load(vector) => streamed(vectors[vector as usize]) * elements,
        Node::Gather { vector, .. } => {
            gathered(elements, kernel.elements(), vectors[vector as usize], kernel.vectors()[vector as usize].len)
        }
        _ => FLOP * (work::of_node(node) * elements),
    };
    let (depth, reductions) = (1 + usize::from(!kernel.indices().is_empty()), program.reductions().count());
    nodes.map(of_node).sum::<Effort>()
        + REAL * ((program.outputs.len() - reductions) * elements)
        + LOAD * (2 + depth * elements.div_ceil(THREADS))
        + join() * usize::from(reductions > 0)
}

/// A function that does one workgroup's part of the program.
pub(crate) fn source(name: &str, program: &Program, precision: Precision) -> String {
    let (live, uniform, first_indices) = (program.live(), program.uniform(), first_indices(program));
    let (mut before, mut each, mut after) = (String::new(), String::new(), String::new());
    let mut angles = FxHashSet::default();
    for (index, &node) in program.nodes.iter().enumerate().filter(|&(index, _)| live[index]) {
        let lines = if uniform[index] { &mut before } else { &mut each };
        if let Node::Unary(operation, a) = node
            && elementary::is_circular(operation)
            && angles.insert(a)
        {
            let _ = writeln!(lines, "    let circular{a} = circular(v{a});");
        }
        let value = expression(node, first_indices, precision);
        let _ = writeln!(lines, "    let v{index} = {value};");
    }
    for output in program.outputs.iter().filter(|output| output.reduction.is_none()) {
        let _ = writeln!(each, "    store({} + element, v{});", address(output.vector), output.node);
    }

    let (mut join, mut write) = (String::new(), String::new());
    for (index, (output, reduction)) in program.reductions().enumerate() {
        let (operation, start) =
            (function(reduction.operation()), if reduction == Reduction::Min { "ONE" } else { "ZERO" });
        let row = format!("{}u", index * THREADS);
        let _ = writeln!(before, "    var total{index} = {start};");
        let _ = writeln!(each, "    total{index} = {operation}(total{index}, v{});", output.node);
        let _ = writeln!(after, "    totals[{row} + thread] = total{index};");
        let _ = writeln!(
            join,
            "    totals[{row} + thread] = {operation}(totals[{row} + thread], totals[{row} + thread + half]);"
        );
        let partial = format!("vector_argument(first + 2u, member) + {index}u * groups + group");
        let _ =
            writeln!(write, "    store(select({partial}, {}, groups == 1u), totals[{row}]);", address(output.vector));
    }
    if !join.is_empty() {
        let _ = write!(
            after,
            "    for (var half = {THREADS}u / 2u; half > 0u; half /= 2u) {{\n    workgroupBarrier();\n    \
             if thread < half {{\n{join}    }}\n    }}\n    if thread == 0u {{\n{write}    }}\n"
        );
    }
    let first = format!("element = group * {THREADS}u + thread");
    let elements = match has_thread_for_each_element(program) {
        true => format!("let {first};\n    if element < argument(first + 1u)"),
        false => format!("for (var {first}; element < argument(first + 1u); element += groups * {THREADS}u)"),
    };
    format!(
        "fn {name}(first: u32, group: u32, thread: u32, member: u32) {{
    let groups = argument(first);
{before}    {elements} {{
{each}    }}
{after}}}
"
    )
}

/// It is computed where it is used. Held for the whole loop, the addresses of a large kernel spill scalar registers.
fn address(slot: impl Into<u32>) -> String {
    format!("vector_argument(first + {}u, member)", FIRST_VECTOR as u32 + 2 * slot.into())
}

fn expression(node: Node, first_indices: usize, precision: Precision) -> String {
    match node {
        Node::Constant(bits) => real::literal(precision, f64::from_bits(bits)),
        Node::Load(slot) => format!("load({} + element)", address(slot)),
        Node::Scalar(slot) => format!("load({})", address(slot)),
        Node::Gather { vector, indices } => {
            format!(
                "load({} + word(argument(first + {}u) + element))",
                address(vector),
                first_indices + indices as usize
            )
        }
        Node::Unary(operation, a) if elementary::is_circular(operation) => {
            format!("circular{a}.{}", elementary::name(operation))
        }
        Node::Unary(operation, a) => {
            let function = match operation {
                Unary::Neg => "neg",
                Unary::Abs => "magnitude",
                Unary::Sqrt => "square_root",
                _ => &elementary::name(operation),
            };
            format!("{function}(v{a})")
        }
        Node::Binary(operation @ (Binary::Less | Binary::LessEqual), a, b) => {
            format!("flag({}(v{a}, v{b}))", function(operation))
        }
        Node::Binary(operation, a, b) => format!("{}(v{a}, v{b})", function(operation)),
        Node::Select(condition, yes, no) => format!("select(v{no}, v{yes}, less(ZERO, v{condition}))"),
    }
}

fn function(operation: Binary) -> &'static str {
    match operation {
        Binary::Add => "add",
        Binary::Sub => "sub",
        Binary::Mul => "mul",
        Binary::Div => "div",
        Binary::Min => "least",
        Binary::Max => "greatest",
        Binary::Less => "less",
        Binary::LessEqual => "less_equal",
        Binary::Pow => "real_pow",
        Binary::Atan2 => "real_atan2",
    }
}
