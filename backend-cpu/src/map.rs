//! Runs a tape over the elements of a kernel.

use std::cell::{Cell, RefCell};
use std::ops::{Deref, Range};

use pivotless_backend_api::{Kernel, Node, Result};

use crate::parallel::{Threads, vectorized};
use crate::raw::{BLOCK, Chunks, LANES, Source, Stream, Streams, Within, cells, share};
use crate::step;
use crate::tape::{Place, Tape};

/// Steps times elements in one piece of work: some microseconds, well above the cost of sharing it.
const PIECE_WORK: usize = 1 << 15;

thread_local! {
    static SCRATCH: RefCell<(Vec<f64>, Vec<Stream>)> = const { RefCell::new((Vec::new(), Vec::new())) };
}

/// One member's vector for each of a kernel's slots.
type Vectors<'a> = &'a [&'a [Cell<f64>]];

/// A kernel that passed validation: no element of it reads or writes what another one writes.
#[derive(Clone, Copy)]
pub(crate) struct Valid<'a>(&'a Kernel);

impl<'a> Valid<'a> {
    pub fn new(kernel: &'a Kernel) -> Result<Self> {
        kernel.validate().map(|()| Self(kernel))
    }
}

impl Deref for Valid<'_> {
    type Target = Kernel;

    fn deref(&self) -> &Kernel {
        self.0
    }
}

/// A kernel with its tape and its indices.
pub(crate) struct Run<'a> {
    pub kernel: Valid<'a>,
    pub tape: &'a Tape,
    pub indices: &'a [Within<'a>],
}

impl Run<'_> {
    pub fn execute(&self, threads: &Threads, vectors: Vectors) {
        let (program, elements) = (self.kernel.program(), self.kernel.elements());
        let uniform = self.evaluate_uniform(|slot| vectors[slot][0].get());
        let piece_len =
            (PIECE_WORK / (self.tape.steps.len() + vectors.len()).max(1)).max(2 * BLOCK).next_multiple_of(BLOCK);
        let (pieces, reductions) = (elements.div_ceil(piece_len), program.reductions().count());
        let mut partials = vec![0.0; pieces * reductions];
        let task = |piece: usize, (vectors, partials): (Vectors, &[Cell<f64>])| {
            let range = piece * piece_len..elements.min((piece + 1) * piece_len);
            let partials = &partials[piece * reductions..(piece + 1) * reductions];
            SCRATCH.with_borrow_mut(|scratch| self.piece(range, vectors, &uniform, scratch, partials));
        };
        #[expect(unsafe_code)]
        // SAFETY: each piece has its own partial results and its own elements. The vectors are those of a valid
        // kernel, so no element uses what another one writes.
        unsafe {
            share(threads, true, (vectors, cells(&mut partials)), pieces, task)
        };
        for (index, (output, reduction)) in program.reductions().enumerate() {
            let parts = partials.iter().skip(index).step_by(reductions);
            let total = parts.fold(reduction.start(), |total, &part| reduction.operation().apply(total, part));
            vectors[output.vector as usize][0].set(total);
        }
    }

    fn evaluate_uniform(&self, scalar: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut values = vec![0.0; self.tape.uniform.last().map_or(0, |(last, _)| last + 1)];
        for &(index, node) in &self.tape.uniform {
            let value = |node: u32| values[node as usize];
            values[index] = match node {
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

    fn piece(
        &self,
        range: Range<usize>,
        vectors: Vectors,
        uniform: &[f64],
        (storage, room): &mut (Vec<f64>, Vec<Stream>),
        partials: &[Cell<f64>],
    ) {
        let Tape { places, registers, .. } = self.tape;
        let register_len = range.len().min(BLOCK).next_multiple_of(LANES);
        storage.resize(storage.len().max(registers * register_len + (partials.len() + places.len() + 1) * LANES), 0.0);
        let aligned = storage.as_ptr().align_offset(64).min(LANES);
        let (totals, mut rest) = storage[aligned..].split_at_mut(partials.len() * LANES);
        let reductions = || self.kernel.program().reductions().map(|(_, reduction)| reduction);
        totals.chunks_mut(LANES).zip(reductions()).for_each(|(totals, reduction)| totals.fill(reduction.start()));
        let totals = cells(totals);
        let mut take = |len: usize| rest.split_off_mut(..len).expect("the storage has room for every place");
        let sources = places.iter().map(|&place| match place {
            Place::Register(_) => Source::Register(cells(take(register_len))),
            Place::Vector(slot) => Source::Vector(&vectors[slot][range.clone()]),
            Place::Uniform(node) => {
                let lanes = take(LANES);
                lanes.fill(uniform[node]);
                Source::Lanes(cells(lanes))
            }
            Place::Totals(index) => Source::Lanes(&totals[index * LANES..(index + 1) * LANES]),
        });

        let (mut streams, mut start) = (Streams::new(range.len(), sources, room), range.start);
        streams.advance::<LANES>(|block| self.block(block, vectors, &mut start));
        streams.advance::<1>(|block| self.block(block, vectors, &mut start));
        for ((partial, totals), reduction) in partials.iter().zip(totals.chunks(LANES)).zip(reductions()) {
            partial
                .set(totals.iter().fold(reduction.start(), |all, total| reduction.operation().apply(all, total.get())));
        }
    }

    /// Runs the steps over the block whose first element is `start`, and moves that past it.
    fn block<const W: usize>(&self, block: Chunks<W>, vectors: Vectors, start: &mut usize) {
        let elements = *start..*start + block.len();
        *start = elements.end;
        vectorized(
            #[inline(always)]
            move || {
                for step in &self.tape.steps {
                    step::run(block, step, |vector, indices| {
                        self.indices[indices as usize].part(elements.clone()).of(vectors[vector as usize])
                    });
                }
            },
        );
    }
}
