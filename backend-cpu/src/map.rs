//! Runs a tape over the elements of a kernel.

use std::cell::RefCell;
use std::ops::Range;

use pivotless_backend_api::elementary::{self, MAX_REDUCED};
use pivotless_backend_api::{Binary, Node, Program, Reduction, Unary};

use crate::memory::{Positions, Region};
use crate::parallel::{Threads, vectorized};
use crate::tape::{Place, Tape};

/// Elements in a register: a typical kernel's registers then fit in the first-level cache.
const BLOCK: usize = 256;
/// Steps times elements in one piece of work: some tens of microseconds, well above the cost of sharing it.
const PIECE_WORK: usize = 1 << 17;
/// Independent accumulators of a reduction, which become vector lanes.
const LANES: usize = 16;

thread_local! {
    static REGISTERS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

/// A validated kernel with one member's vectors.
pub(crate) struct Run<'a> {
    pub program: &'a Program,
    pub tape: &'a Tape,
    pub elements: usize,
    pub vectors: &'a [Region<'a>],
    pub indices: &'a [&'a Positions],
}

impl Run<'_> {
    /// # Safety
    /// The kernel must have passed validation with these vectors, and nothing else may use them meanwhile.
    pub unsafe fn execute(&self, threads: &Threads) {
        // SAFETY: no output overlaps a scalar that is read.
        let uniform = self.evaluate_uniform(|slot| unsafe { self.vectors[slot].read() }[0]);
        let piece_len =
            (PIECE_WORK / (self.tape.steps.len() + self.vectors.len()).max(1)).max(1).next_multiple_of(BLOCK);
        let (pieces, reductions) = (self.elements.div_ceil(piece_len), self.program.reductions().count());
        let mut partials = vec![0.0; pieces * reductions];
        let shared = Region::new(&mut partials);
        threads.for_each(pieces, true, |piece| {
            let range = piece * piece_len..self.elements.min((piece + 1) * piece_len);
            REGISTERS.with_borrow_mut(|registers| {
                // SAFETY: each piece has its own partial results and its own elements, and validation showed that
                // no element reads what another writes.
                unsafe {
                    self.piece(
                        range,
                        &uniform,
                        registers,
                        shared.slice(piece * reductions..(piece + 1) * reductions).write(),
                    )
                }
            });
        });
        for (index, (output, reduction)) in self.program.reductions().enumerate() {
            let parts = partials.iter().skip(index).step_by(reductions);
            let total = parts.fold(reduction.start(), |total, &part| reduction.operation().apply(total, part));
            // SAFETY: all pieces have ended.
            let target = unsafe { self.vectors[output.vector as usize].write() };
            target[0] = total;
        }
    }

    fn evaluate_uniform(&self, scalar: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut values = vec![0.0; self.tape.uniform.last().map_or(0, |last| last + 1)];
        for &index in &self.tape.uniform {
            let value = |node: u32| values[node as usize];
            values[index] = match self.program.nodes[index] {
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Scalar(slot) => scalar(slot as usize),
                Node::Unary(operation, a) => operation.apply(value(a)),
                Node::Binary(operation, a, b) => operation.apply(value(a), value(b)),
                Node::Select(condition, yes, no) => value(if value(condition) > 0.0 { yes } else { no }),
                Node::Load(_) | Node::Gather { .. } => unreachable!("loads vary by element"),
            };
        }
        values
    }

    /// # Safety
    /// As for `execute`, and no other thread may work on these elements.
    unsafe fn piece(&self, range: Range<usize>, uniform: &[f64], storage: &mut Vec<f64>, partials: &mut [f64]) {
        let stride = range.len().min(BLOCK).next_multiple_of(8);
        storage.resize(storage.len().max(self.tape.registers * stride + 8), 0.0);
        let aligned = storage.as_ptr().align_offset(64).min(8);
        let storage = &mut storage[aligned..];
        for &(node, register) in &self.tape.broadcasts {
            storage[register * stride..][..stride].fill(uniform[node]);
        }
        partials.iter_mut().zip(self.program.reductions()).for_each(|(part, (_, reduction))| *part = reduction.start());
        let registers = Region::new(storage);
        for start in range.clone().step_by(BLOCK) {
            let block = Block { run: self, registers, stride, start, len: BLOCK.min(range.end - start) };
            // SAFETY: passed on from the caller; the registers are this thread's own.
            vectorized(
                #[inline(always)]
                || unsafe { block.execute(partials) },
            );
        }
    }
}

struct Block<'a> {
    run: &'a Run<'a>,
    registers: Region<'a>,
    stride: usize,
    start: usize,
    len: usize,
}

impl<'a> Block<'a> {
    #[inline(always)]
    fn at(&self, place: Place) -> Region<'a> {
        match place {
            Place::Register(register) => {
                self.registers.slice(register * self.stride..register * self.stride + self.len)
            }
            Place::Vector(slot) => self.run.vectors[slot].slice(self.start..self.start + self.len),
        }
    }

    /// # Safety
    /// As for `Run::piece`.
    #[inline(always)]
    unsafe fn execute(&self, partials: &mut [f64]) {
        let Run { tape, program, vectors, indices, .. } = self.run;
        // SAFETY: a step writes a register that it does not read, and outputs are copied from registers.
        let (read, write) = (|place| unsafe { self.at(place).read() }, |place| unsafe { self.at(place).write() });
        let value = |node: u32| read(tape.places[node as usize]);
        for &(node, register) in &tape.steps {
            let out = write(Place::Register(register));
            match node {
                Node::Load(slot) => out.copy_from_slice(read(Place::Vector(slot as usize))),
                Node::Gather { vector, indices: slot } => {
                    // SAFETY: no output overlaps a gathered vector.
                    let source = indices[slot as usize].of(unsafe { vectors[vector as usize].read() });
                    out.iter_mut().zip(source.run(self.start..self.start + self.len)).for_each(|(out, x)| *out = x);
                }
                Node::Unary(operation, a) => unary(operation, out, value(a)),
                Node::Binary(operation, a, b) => binary(operation, out, value(a), value(b)),
                Node::Select(condition, yes, no) => {
                    for (((out, &condition), &yes), &no) in
                        out.iter_mut().zip(value(condition)).zip(value(yes)).zip(value(no))
                    {
                        *out = if condition > 0.0 { yes } else { no };
                    }
                }
                Node::Constant(_) | Node::Scalar(_) => unreachable!("uniform nodes are not steps"),
            }
        }
        let mut partials = partials.iter_mut();
        for output in &program.outputs {
            match output.reduction.and_then(|reduction| Some((reduction, partials.next()?))) {
                None => write(Place::Vector(output.vector as usize)).copy_from_slice(value(output.node)),
                Some((Reduction::Sum, total)) => reduce(Reduction::Sum, total, value(output.node)),
                Some((Reduction::Min, total)) => reduce(Reduction::Min, total, value(output.node)),
                Some((Reduction::Max, total)) => reduce(Reduction::Max, total, value(output.node)),
            }
        }
    }
}

/// Gives each listed operation a loop of its own, in which it is a constant.
macro_rules! specialize {
    ($operation:ident in $kind:ident::{$($name:ident),*} => $body:expr) => {
        match $operation {
            $($kind::$name => {
                let $operation = $kind::$name;
                $body
            })*
        }
    };
}

#[inline(always)]
fn unary(operation: Unary, out: &mut [f64], a: &[f64]) {
    specialize!(operation in Unary::{Neg, Abs, Sqrt, Exp, Log, Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh} => {
        for (out, &a) in out.iter_mut().zip(a) {
            *out = elementary::unary(operation, a);
        }
    });
    if matches!(operation, Unary::Sin | Unary::Cos | Unary::Tan)
        && a.iter().fold(false, |any, a| any | (a.abs() > MAX_REDUCED))
    {
        out.iter_mut().zip(a).filter(|(_, a)| a.abs() > MAX_REDUCED).for_each(|(out, &a)| *out = operation.apply(a));
    }
}

#[inline(always)]
fn binary(operation: Binary, out: &mut [f64], a: &[f64], b: &[f64]) {
    specialize!(operation in Binary::{Add, Sub, Mul, Div, Min, Max, Less, LessEqual, Pow, Atan2} => {
        for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
            *out = match operation {
                Binary::Pow => elementary::pow(a, b),
                Binary::Atan2 => elementary::atan2(a, b),
                _ => operation.apply(a, b),
            };
        }
    })
}

#[inline(always)]
fn reduce(reduction: Reduction, total: &mut f64, values: &[f64]) {
    let join = reduction.operation();
    let (chunks, rest) = values.as_chunks::<LANES>();
    let mut lanes = [reduction.start(); LANES];
    for chunk in chunks {
        for lane in 0..LANES {
            lanes[lane] = join.apply(lanes[lane], chunk[lane]);
        }
    }
    for half in [8, 4, 2, 1] {
        for lane in 0..half {
            lanes[lane] = join.apply(lanes[lane], lanes[lane + half]);
        }
    }
    *total = rest.iter().fold(join.apply(*total, lanes[0]), |total, &value| join.apply(total, value));
}
