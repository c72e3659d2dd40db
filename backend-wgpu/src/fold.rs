//! Segmented folds. Long segments are cut into pieces, whose results further levels fold in turn.

use pivotless_backend_api::{Fold, Result};

use crate::gpu::{Gpu, Place};
use crate::shader::Shader;

// These match fold.wgsl.
const THREADS: usize = 64;
const ABSENT: u32 = u32::MAX;
const DIRECT: u32 = u32::MAX - 1;
const PARTIAL: u32 = 1 << 31;

/// The most terms that one invocation folds.
const PIECE: usize = 64;

struct Level {
    pieces: usize,
    /// Where the pieces' starts and targets are among the words.
    starts: u32,
    targets: u32,
    /// The partial results that it leaves for the next level.
    partials: usize,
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
        let count = starts.len() - 1;
        let mut segments: Vec<(usize, u32)> =
            (0..).zip(starts.windows(2)).map(|(target, ends)| (ends[1] - ends[0], target)).collect();
        let mut levels: Vec<Level> = Vec::new();
        while !segments.is_empty() {
            let (mut bounds, mut targets, mut long, mut partials) = (vec![0u32], Vec::new(), Vec::new(), 0);
            for (length, target) in segments {
                let (start, pieces) = (bounds[bounds.len() - 1], length.div_ceil(PIECE).max(1));
                bounds.extend((1..=pieces).map(|piece| start + length.min(piece * PIECE) as u32));
                if pieces == 1 {
                    targets.push(target);
                } else {
                    targets.extend((partials..partials + pieces).map(|partial| PARTIAL | partial as u32));
                    long.push((pieces, target));
                    partials += pieces;
                }
            }
            let pieces = targets.len();
            let targets = if levels.is_empty() && long.is_empty() { DIRECT } else { gpu.push_words(&targets)? };
            levels.push(Level { pieces, starts: gpu.push_words(&bounds)?, targets, partials });
            segments = long;
        }
        Ok(Self { levels, count, terms: starts[count] })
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
            gpu.dispatch(&Shader::Fold, level.pieces.div_ceil(THREADS), &arguments, 8.0 * self.terms as f64)?;
            operands = ((partials, None), None);
            partials = partials.offset(level.partials);
        }
        Ok(())
    }
}
