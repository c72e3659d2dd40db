//! Sums over segments: sparse products and assembly.

use crate::{Error, Indices, Result, Segments, Vector};

/// How the terms of a segment become one number. An empty segment gives 0, and a NaN is passed on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fold {
    /// Their sum.
    Sum,
    /// The sum of their magnitudes.
    SumAbs,
    /// The largest magnitude.
    MaxAbs,
}

/// One factor of each term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Operand {
    /// Where it is read.
    pub vector: Vector,
    /// Term `t` reads `vector[indices[t]]`, or `vector[t]` without indices.
    pub indices: Option<Indices>,
}

impl Operand {
    /// Term `t` reads `vector[t]`.
    pub fn direct(vector: Vector) -> Self {
        Self { vector, indices: None }
    }

    /// Term `t` reads `vector[indices[t]]`.
    pub fn gathered(vector: Vector, indices: Indices) -> Self {
        Self { vector, indices: Some(indices) }
    }
}

/// `output[s]` is the fold of `left × right` over the terms of segment `s`. Devices split long segments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SegmentedFold {
    /// The terms of each output.
    pub segments: Segments,
    /// The first factor.
    pub left: Operand,
    /// The second factor, or 1.
    pub right: Option<Operand>,
    /// What joins the terms.
    pub fold: Fold,
    /// Receives a number for each segment.
    pub output: Vector,
}

impl SegmentedFold {
    /// Checks that every access is in range, and that the output is apart from the inputs.
    pub fn validate(&self) -> Result<()> {
        Error::require(self.output.len == self.segments.count, "a fold has one output for each segment")?;
        for Operand { vector, indices } in [Some(self.left), self.right].into_iter().flatten() {
            let (terms, bound) = indices.map_or((vector.len, vector.len), |indices| (indices.len, indices.bound));
            Error::require(
                terms == self.segments.terms && bound <= vector.len,
                "a fold's operands must fit its terms",
            )?;
            Error::require(!vector.overlaps(self.output), "a fold's output must not overlap its inputs")?;
        }
        Ok(())
    }
}

/// One level of a fold for a device of many small threads, each of which takes a piece of at most 64 terms. The
/// results of a long segment's pieces are the terms of the next level.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pieces {
    /// Where each piece's terms begin, and where the last one's end.
    pub starts: Vec<u32>,
    /// The segment that each piece's result belongs to or, with the top bit set, its place among the partial
    /// results. `None` if the pieces are the segments.
    pub targets: Option<Vec<u32>>,
    /// The number of partial results.
    pub partials: usize,
}

impl Pieces {
    /// The levels for segments with these starts.
    pub fn levels(starts: &[usize]) -> Vec<Self> {
        const PIECE: usize = 64;
        const PARTIAL: u32 = 1 << 31;
        let mut segments: Vec<(usize, u32)> =
            (0..).zip(starts.windows(2)).map(|(target, ends)| (ends[1] - ends[0], target)).collect();
        let mut levels = Vec::new();
        while !segments.is_empty() {
            let (mut starts, mut targets, mut long, mut partials) = (vec![0u32], Vec::new(), Vec::new(), 0);
            for (length, target) in segments {
                let (start, pieces) = (starts[starts.len() - 1], length.div_ceil(PIECE).max(1));
                starts.extend((1..=pieces).map(|piece| start + length.min(piece * PIECE) as u32));
                if pieces == 1 {
                    targets.push(target);
                } else {
                    targets.extend((partials..partials + pieces).map(|partial| PARTIAL | partial as u32));
                    long.push((pieces, target));
                    partials += pieces;
                }
            }
            levels.push(Self {
                starts,
                targets: (!levels.is_empty() || !long.is_empty()).then_some(targets),
                partials,
            });
            segments = long;
        }
        levels
    }
}
