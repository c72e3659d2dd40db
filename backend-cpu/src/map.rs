//! Runs a tape over the elements of a kernel.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use pivotless_backend_api::{Indices, Kernel, Node, Reduction, Result, Vector};

use crate::parallel::{Threads, widest};
use crate::raw::{BLOCK, CellBuffers, Chunks, LANES, Source, Stream, Streams, cells, share};
use crate::step;
use crate::store::{Location, Resources};
use crate::tape::Tape;

/// Steps times elements in one piece of work: some microseconds, well above the cost of sharing it.
const PIECE_WORK: usize = 1 << 15;
/// Threads share a kernel from this many elements. Shorter vectors are better kept in one core's cache. Measured.
const SHARED_ELEMENTS: usize = 8192;
/// They share a shorter one too if it has this many pieces.
const SHARED_PIECES: usize = 6;

thread_local! {
    static SCRATCH: RefCell<(Vec<f64>, Vec<Stream>)> = const { RefCell::new((Vec::new(), Vec::new())) };
}

/// A kernel that passed validation, with the number of its tape: no element reads or writes what another one writes.
#[derive(Clone, Copy)]
pub(crate) struct Valid<'a> {
    tape: usize,
    elements: usize,
    vectors: &'a [Vector],
    indices: &'a [Indices],
}

/// The same, kept for a replay.
#[derive(PartialEq)]
pub(crate) struct Recorded {
    tape: usize,
    elements: usize,
    vectors: Box<[Vector]>,
    indices: Box<[Indices]>,
}

impl<'a> Valid<'a> {
    /// `tape` finds the number of the kernel's own tape.
    pub fn new(kernel: &'a Kernel, tape: impl FnOnce() -> usize) -> Result<Self> {
        kernel.validate()?;
        Ok(Self { tape: tape(), elements: kernel.elements(), vectors: kernel.vectors(), indices: kernel.indices() })
    }

    pub fn tape(self) -> usize {
        self.tape
    }

    pub fn record(self) -> Recorded {
        Recorded {
            tape: self.tape,
            elements: self.elements,
            vectors: self.vectors.into(),
            indices: self.indices.into(),
        }
    }
}

impl Recorded {
    pub fn kernel(&self) -> Valid<'_> {
        Valid { tape: self.tape, elements: self.elements, vectors: &self.vectors, indices: &self.indices }
    }
}

/// The lists that each run fills anew. They are kept so that it allocates nothing.
#[derive(Default)]
pub(crate) struct Room {
    vectors: Vec<Location>,
    uniform: Vec<f64>,
    partials: Vec<f64>,
}

/// A kernel with its tape.
pub(crate) struct Run<'a> {
    pub kernel: Valid<'a>,
    pub tape: &'a Tape,
    pub resources: &'a Resources,
}

/// What a run has found for one member.
#[derive(Clone, Copy)]
struct Bound<'a> {
    /// Where the vector of each slot lies.
    vectors: &'a [Location],
    /// The value of each of the tape's uniform nodes.
    uniform: &'a [f64],
}

impl Run<'_> {
    pub fn execute(&self, threads: &Threads, buffers: CellBuffers, member: usize, room: &mut Room) -> Result<()> {
        let (Room { vectors, uniform, partials }, elements) = (room, self.kernel.elements);
        self.kernel.indices.iter().try_for_each(|&indices| self.resources.positions(indices).map(drop))?;
        vectors.clear();
        for &vector in self.kernel.vectors {
            vectors.push(self.resources.locate(vector, member)?);
        }
        self.evaluate_uniform(uniform, |slot| vectors[slot].cells(buffers)[0].get());

        let piece_len = if elements <= BLOCK { BLOCK } else { self.piece_len() };
        let pieces = if elements <= piece_len { usize::from(elements > 0) } else { elements.div_ceil(piece_len) };
        let reductions = &self.tape.reductions;
        partials.resize(partials.len().max(pieces * reductions.len()), 0.0);
        let bound = Bound { vectors, uniform };
        let task = |piece: usize, (buffers, partials): (CellBuffers, &[Cell<f64>])| {
            let range = piece * piece_len..elements.min((piece + 1) * piece_len);
            let partials = &partials[piece * reductions.len()..][..reductions.len()];
            SCRATCH.with_borrow_mut(|scratch| self.piece(range, bound, buffers, scratch, partials));
        };
        let is_shared = elements >= SHARED_ELEMENTS || pieces >= SHARED_PIECES;
        #[expect(unsafe_code)]
        // SAFETY: each piece has its own partial results and its own elements. It uses only the vectors of a valid
        // kernel, so no element uses what another one writes.
        unsafe {
            share(threads, is_shared, (buffers, cells(partials)), pieces, task)
        };
        for (index, &(reduction, slot)) in reductions.iter().enumerate() {
            let parts = (0..pieces).map(|piece| partials[piece * reductions.len() + index]);
            let total = parts.fold(reduction.start(), |total, part| reduction.operation().apply(total, part));
            vectors[slot as usize].cells(buffers)[0].set(total);
        }
        Ok(())
    }

    fn piece_len(&self) -> usize {
        let work = (self.tape.steps.len() + self.kernel.vectors.len()).max(1);
        (PIECE_WORK / work).max(BLOCK).next_multiple_of(BLOCK)
    }

    fn evaluate_uniform(&self, values: &mut Vec<f64>, scalar: impl Fn(usize) -> f64) {
        values.clear();
        for &node in &self.tape.uniform {
            let value = |node: u32| values[node as usize];
            values.push(match node {
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Scalar(slot) => scalar(slot as usize),
                Node::Unary(operation, a) => operation.apply(value(a)),
                Node::Binary(operation, a, b) => operation.apply(value(a), value(b)),
                Node::Select(condition, yes, no) => value(if value(condition) > 0.0 { yes } else { no }),
                Node::Load(_) | Node::Gather { .. } => unreachable!("loads vary by element"),
            });
        }
    }

    fn piece(
        &self,
        range: Range<usize>,
        bound: Bound,
        buffers: CellBuffers,
        (storage, room): &mut (Vec<f64>, Vec<Stream>),
        partials: &[Cell<f64>],
    ) {
        let Tape { registers, vectors, lanes, reductions, .. } = self.tape;
        let register_len = range.len().min(BLOCK).next_multiple_of(LANES);
        storage.resize(storage.len().max(registers * register_len + (reductions.len() + lanes.len() + 1) * LANES), 0.0);
        let aligned = storage.as_ptr().align_offset(64).min(LANES);
        let (totals, rest) = storage[aligned..].as_chunks_mut().0.split_at_mut(reductions.len());
        let (uniform, rest) = rest.split_at_mut(lanes.len());
        totals.iter_mut().zip(reductions).for_each(|(totals, (reduction, _))| *totals = [reduction.start(); LANES]);
        uniform.iter_mut().zip(lanes).for_each(|(lanes, &index)| *lanes = [bound.uniform[index as usize]; LANES]);
        let [totals, uniform, rest] = [totals, uniform, rest].map(|chunks| cells(chunks.as_flattened_mut()));

        // In the order of the tape's places.
        let (mut streams, mut start) = (Streams::new(range.len(), room), range.start);
        streams.add(totals.chunks_exact(LANES).map(Source::Lanes));
        streams.add(uniform.chunks_exact(LANES).map(Source::Lanes));
        streams.add((0..*registers).map(|index| Source::Register(&rest[index * register_len..])));
        streams.add(
            vectors.iter().map(|&slot| Source::Vector(&bound.vectors[slot as usize].cells(buffers)[range.clone()])),
        );
        streams.advance::<LANES>(|block| self.block(block, bound, buffers, &mut start));
        streams.advance::<1>(|block| self.block(block, bound, buffers, &mut start));
        for ((partial, totals), &(reduction, _)) in partials.iter().zip(totals.as_chunks().0).zip(reductions) {
            partial.set(if range.len() < LANES { totals[0].get() } else { join_lanes(reduction, totals) });
        }
    }

    /// Runs the steps over the block whose first element is `start`, and moves that past it.
    fn block<const W: usize>(&self, block: Chunks<W>, bound: Bound, buffers: CellBuffers, start: &mut usize) {
        let elements = *start..*start + block.len();
        *start = elements.end;
        widest(
            #[inline(always)]
            move || {
                for step in &self.tape.steps {
                    step::run(block, step, |vector, indices| {
                        let indices = self.resources.positions(self.kernel.indices[indices as usize]);
                        let indices = indices.expect("the run has checked them");
                        indices.part(elements.clone()).of(bound.vectors[vector as usize].cells(buffers))
                    });
                }
            },
        );
    }
}

/// Joins them by halves, so that few joins wait for each other.
fn join_lanes(reduction: Reduction, totals: &[Cell<f64>; LANES]) -> f64 {
    let halve = |reduction: Reduction| {
        let mut totals: [f64; LANES] = std::array::from_fn(|lane| totals[lane].get());
        for half in [8, 4, 2, 1] {
            (0..half).for_each(|lane| totals[lane] = reduction.operation().apply(totals[lane], totals[lane + half]));
        }
        totals[0]
    };
    match reduction {
        Reduction::Sum => halve(Reduction::Sum),
        Reduction::Min => halve(Reduction::Min),
        Reduction::Max => halve(Reduction::Max),
    }
}
