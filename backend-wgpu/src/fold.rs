//! Segmented folds. Long segments are cut into pieces, whose results further levels fold in turn.

use pivotless_backend_api::{Fold, Pieces, Result};

use crate::gpu::{Gpu, Job, Place};
use crate::jobs::{Kind, THREADS};
use crate::record::{FLOP, LOAD, REAL, WORD, Workgroups, gathered, streamed};
use crate::work;

// These match fold.wgsl.
pub(crate) const ARGUMENTS: usize = 15;
const ABSENT: u32 = u32::MAX;
const DIRECT: u32 = u32::MAX - 1;

struct Level {
    pieces: usize,
    /// Where the pieces' starts and targets are among the words.
    starts: u32,
    targets: u32,
    /// The partial results that it leaves for the next level.
    partials: usize,
    /// The terms of each workgroup, if they are recorded.
    shares: Vec<Share>,
}

/// A workgroup's pieces, the terms of the longest, and those of all.
struct Share {
    pieces: usize,
    longest: usize,
    terms: usize,
}

fn shares(starts: &[u32]) -> Vec<Share> {
    let lengths: Vec<usize> = starts.windows(2).map(|ends| (ends[1] - ends[0]) as usize).collect();
    let share = |own: &[usize]| Share {
        pieces: own.len(),
        longest: own.iter().copied().max().unwrap_or(0),
        terms: own.iter().sum(),
    };
    lengths.chunks(THREADS).map(share).collect()
}

impl Share {
    fn workgroup(&self, operands: [Option<Source>; 2], all_terms: usize) -> Workgroups {
        let operands = operands.into_iter().flatten();
        let depth = 1 + usize::from(operands.clone().any(|source| source.indices.is_some()));
        let read = |Source { place, len, indices }| match indices {
            Some(_) => gathered(self.terms, all_terms, place, len) + FLOP * self.terms,
            None => (streamed(place) + FLOP) * self.terms,
        };
        let effort = LOAD * (2 + depth * self.longest) + operands.map(read).sum() + (REAL + WORD) * self.pieces;
        Workgroups { effort, count: 1 }
    }
}

pub(crate) struct Plan {
    levels: Vec<Level>,
    pub count: usize,
    pub terms: usize,
}

/// One factor of each term.
#[derive(Clone, Copy)]
pub(crate) struct Source {
    pub place: Place,
    pub len: usize,
    /// The address of the indices that it is gathered by.
    pub indices: Option<u32>,
}

impl Plan {
    pub fn new(gpu: &mut Gpu, starts: &[usize]) -> Result<Self> {
        let level = |Pieces { starts, targets, partials }| {
            let targets = targets.map_or(Ok(DIRECT), |targets| gpu.push_words(&targets))?;
            let shares = if gpu.is_recording() { shares(&starts) } else { Vec::new() };
            Ok(Level { pieces: starts.len() - 1, starts: gpu.push_words(&starts)?, targets, partials, shares })
        };
        let levels = Pieces::levels(starts).into_iter().map(level).collect::<Result<_>>()?;
        Ok(Self { levels, count: starts.len() - 1, terms: starts[starts.len() - 1] })
    }

    pub fn run(&self, gpu: &mut Gpu, fold: Fold, mut operands: [Option<Source>; 2], output: Place) -> Result<()> {
        let mut partials = gpu.scratch(self.levels.iter().map(|level| level.partials).sum())?;
        for level in &self.levels {
            let mut arguments = vec![level.pieces as u32, level.starts, level.targets, fold as u32];
            for operand in operands {
                arguments.extend(operand.map_or(output, |source| source.place).words());
                arguments.push(operand.map_or(ABSENT, |source| source.indices.unwrap_or(DIRECT)));
            }
            arguments.extend([output, partials].iter().flat_map(Place::words));
            gpu.queue_job(Job {
                kind: Kind::Fold,
                groups: level.pieces.div_ceil(THREADS),
                arguments,
                work: work::of_terms(self.terms),
                reads: operands.iter().flatten().map(|source| source.place.span(source.len)).collect(),
                writes: vec![output.span(self.count), partials.span(level.partials)],
                efforts: level.shares.iter().map(|share| share.workgroup(operands, self.terms)).collect(),
            })?;
            operands = [Some(Source { place: partials, len: level.partials, indices: None }), None];
            partials = partials.offset(level.partials);
        }
        Ok(())
    }
}
