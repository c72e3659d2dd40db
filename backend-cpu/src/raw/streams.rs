//! The memory that a tape's steps work on, a block of elements at a time.

use std::cell::Cell;
use std::marker::PhantomData;

/// Elements in a block: a typical kernel's registers then fit in the first-level cache.
pub(crate) const BLOCK: usize = 384;
/// The most elements that a step takes at a time, and so the independent totals of a reduction.
pub(crate) const LANES: usize = 16;

/// The cells of one stream.
pub(crate) enum Source<'a> {
    /// One for each element.
    Vector(&'a [Cell<f64>]),
    /// One for each element of a block, used again for the next block.
    Register(&'a [Cell<f64>]),
    /// One for each lane, used again for the next chunk.
    Lanes(&'a [Cell<f64>]),
}

/// Where a stream is for the present block. Only [`Streams`] can make or read one.
#[derive(Clone, Copy)]
pub(crate) struct Stream {
    start: *mut f64,
    /// 1, or 0 for lanes.
    stride: u32,
    /// 1 for a vector, which moves on after each block, and otherwise 0.
    pace: u32,
}

/// The rule: a vector holds all elements that are left, a register a block of them, and lanes [`LANES`] values. That
/// is checked when a stream is added, so steps need no check of their own.
pub(crate) struct Streams<'a> {
    streams: &'a mut Vec<Stream>,
    left: usize,
    cells: PhantomData<&'a [Cell<f64>]>,
}

impl<'a> Streams<'a> {
    /// Streams of so many elements. `room` saves an allocation, and what it holds is dropped.
    #[inline(always)]
    pub fn new(elements: usize, room: &'a mut Vec<Stream>) -> Self {
        room.clear();
        Self { streams: room, left: elements, cells: PhantomData }
    }

    /// Each gets the next number.
    #[inline(always)]
    pub fn add(&mut self, sources: impl Iterator<Item = Source<'a>>) {
        let stream = |cells: &[Cell<f64>], needed: usize, stride, pace| {
            assert!(needed <= cells.len());
            Stream { start: cells.as_ptr().cast::<f64>().cast_mut(), stride, pace }
        };
        let left = self.left;
        self.streams.extend(sources.map(|source| match source {
            Source::Vector(cells) => stream(cells, left, 1, 1),
            Source::Register(cells) => stream(cells, left.min(BLOCK), 1, 0),
            Source::Lanes(cells) => stream(cells, LANES, 0, 0),
        }));
    }

    /// Gives `work` each block that chunks of `W` elements fill, and moves past them.
    #[inline(always)]
    pub fn advance<const W: usize>(&mut self, mut work: impl FnMut(Chunks<'_, W>)) {
        const { assert!(W > 0 && W <= LANES) };
        while self.left >= W {
            let count = self.left.min(BLOCK) / W;
            work(Chunks { streams: self.streams, count });
            self.left -= count * W;
            if self.left == 0 {
                return;
            }
            for stream in self.streams.iter_mut() {
                stream.start = stream.start.wrapping_add(stream.pace as usize * count * W);
            }
        }
    }
}

/// One block of every stream, as chunks of `W` elements, which become vector lanes.
#[derive(Clone, Copy)]
pub(crate) struct Chunks<'a, const W: usize> {
    streams: &'a [Stream],
    count: usize,
}

impl<'a, const W: usize> Chunks<'a, W> {
    /// The number of elements.
    #[inline(always)]
    pub fn len(self) -> usize {
        self.count * W
    }

    /// A stream's cells: one for each element, or for each lane.
    #[inline(always)]
    pub fn cells(self, stream: u32) -> &'a [Cell<f64>] {
        let Stream { start, stride, .. } = self.streams[stream as usize];
        // SAFETY: the stream was made from cells, of which it holds that many.
        unsafe { std::slice::from_raw_parts(start.cast(), if stride == 0 { W } else { self.len() }) }
    }

    /// `result = value(operands)`. A chunk is read whole before it is written, so the result may be an operand.
    #[inline(always)]
    pub fn map<const N: usize>(self, operands: [u32; N], result: u32, value: impl Fn([f64; N]) -> f64) {
        let operands: [Stream; N] = std::array::from_fn(|index| self.streams[operands[index] as usize]);
        let result = self.streams[result as usize];
        assert!(result.stride == 1);
        for chunk in 0..self.count {
            keep_chunks_apart();
            let mut results = [0.0; W];
            // SAFETY: each stream holds the chunk, in cells.
            unsafe {
                for (lane, result) in results.iter_mut().enumerate() {
                    *result = value(std::array::from_fn(|index| (*operands[index].chunk::<W>(chunk))[lane]));
                }
                result.start.add(chunk * W).cast::<[f64; W]>().write(results);
            }
        }
    }

    /// Joins each chunk of the operand to the totals, lane by lane.
    #[inline(always)]
    pub fn reduce(self, operand: u32, totals: u32, join: impl Fn(f64, f64) -> f64) {
        let (operand, result) = (self.streams[operand as usize], self.streams[totals as usize].chunk::<W>(0));
        // SAFETY: each stream holds each chunk, in cells, and there is at least one.
        unsafe {
            let mut totals = result.read();
            for chunk in 0..self.count {
                keep_chunks_apart();
                let values = operand.chunk::<W>(chunk).read();
                for lane in 0..W {
                    totals[lane] = join(totals[lane], values[lane]);
                }
            }
            result.write(totals);
        }
    }
}

/// The compiler would otherwise make vectors across chunks, by gathers and scatters, where the processor has those.
#[inline(always)]
fn keep_chunks_apart() {
    std::hint::black_box(());
}

impl Stream {
    #[inline(always)]
    fn chunk<const W: usize>(self, index: usize) -> *mut [f64; W] {
        self.start.wrapping_add(index * W * self.stride as usize).cast()
    }
}
