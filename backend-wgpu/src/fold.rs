//! Segmented folds. Long segments are cut into pieces, whose results further levels fold in turn.

use pivotless_backend_api::{Fold, Pieces, Result};

use crate::gpu::{Gpu, Place};
use crate::record::{FLOP, LOAD, REAL, WORD, Workgroups, gathered};
use crate::shader::Shader;
use crate::work;

// These match fold.wgsl.
const THREADS: usize = 64;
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

/// The terms of a workgroup's longest piece, and of all its pieces.
struct Share {
    longest: usize,
    terms: usize,
}

fn shares(starts: &[u32]) -> Vec<Share> {
    let lengths: Vec<usize> = starts.windows(2).map(|ends| (ends[1] - ends[0]) as usize).collect();
    let share = |own: &[usize]| Share { longest: own.iter().copied().max().unwrap_or(0), terms: own.iter().sum() };
    lengths.chunks(THREADS).map(share).collect()
}

impl Share {
    fn workgroup(&self, operands: (Source, Option<Source>), all_terms: usize) -> Workgroups {
        let operands = [Some(operands.0), operands.1].into_iter().flatten();
        let depth = 1 + usize::from(operands.clone().any(|(_, indices)| indices.is_some()));
        let read = |(place, indices): Source| match indices {
            Some(_) => gathered(self.terms, all_terms, place.stride) + FLOP * self.terms,
            None => (REAL + FLOP) * self.terms,
        };
        let effort = LOAD * (2 + depth * self.longest) + operands.map(read).sum() + (REAL + WORD) * THREADS;
        Workgroups { effort, count: 1 }
    }
}

pub(crate) struct Plan {
    levels: Vec<Level>,
    pub count: usize,
    pub terms: usize,
}

/// A vector, and the address of the indices that it is gathered by.
pub(crate) type Source = (Place, Option<u32>);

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

    pub fn run(&self, gpu: &mut Gpu, fold: Fold, mut operands: (Source, Option<Source>), output: Place) -> Result<()> {
        let mut partials = gpu.scratch(self.levels.iter().map(|level| level.partials).sum())?;
        for level in &self.levels {
            let mut arguments = vec![level.pieces as u32, level.starts, level.targets, fold as u32];
            for operand in [Some(operands.0), operands.1] {
                arguments.extend(operand.map_or(output, |(place, _)| place).words());
                arguments.push(operand.map_or(ABSENT, |(_, indices)| indices.unwrap_or(DIRECT)));
            }
            arguments.extend([output, partials].iter().flat_map(Place::words));
            let efforts = || level.shares.iter().map(|share| share.workgroup(operands, self.terms)).collect();
            let groups = level.pieces.div_ceil(THREADS);
            gpu.dispatch(&Shader::Fold, groups, &arguments, work::of_terms(self.terms), efforts)?;
            operands = ((partials, None), None);
            partials = partials.offset(level.partials);
        }
        Ok(())
    }
}
