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
