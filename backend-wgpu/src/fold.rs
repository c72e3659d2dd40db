//! Segmented folds. Long segments are cut into pieces, whose results further levels fold in turn.

use pivotless_backend_api::{Fold, Pieces, Result};

use crate::gpu::{Gpu, Place};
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
            Ok(Level { pieces: starts.len() - 1, starts: gpu.push_words(&starts)?, targets, partials })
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
            gpu.dispatch(&Shader::Fold, level.pieces.div_ceil(THREADS), &arguments, work::of_terms(self.terms))?;
            operands = ((partials, None), None);
            partials = partials.offset(level.partials);
        }
        Ok(())
    }
}
