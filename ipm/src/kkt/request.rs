//! What a method asks of a solve, and what it gets.

use pivotless_backend_api::{Device, Vector};

use crate::Result;
use crate::batch::Each;
use crate::scalars::{Numbers, fetch};

/// How hard to try.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// The most directions that GMRES may take. With 1 there is only a plain step.
    pub directions: usize,
    /// Whether the answer only guides a step, so that it needs no check while the factorization is trusted.
    pub is_rough: bool,
}

impl Effort {
    pub const fn checked(directions: usize) -> Self {
        Self { directions, is_rough: false }
    }

    pub const fn rough(directions: usize) -> Self {
        Self { directions, is_rough: true }
    }
}

/// One linear system, with what counts as solving it.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub rhs: Vector,
    /// The inverse of the residual that is good enough, for each equation.
    pub weights: Vector,
    pub solution: Vector,
    pub effort: Effort,
}

/// Work that uses a solution and leaves some scalars for the host.
///
/// Most solutions need no refinement. So a GPU does this work before the host has seen the residual, and one wait serves
/// both. If the solution is refined after all, the work is done again, so it must not change its own inputs.
#[derive(Clone, Copy)]
pub(crate) struct Sequel<'a> {
    pub queue: &'a dyn Fn(&mut dyn Device) -> Result<()>,
    pub results: &'a [Vector],
}

impl Sequel<'_> {
    /// Gives its results, one vector after the other. It runs now unless it ran `ahead`.
    pub fn finish(self, device: &mut dyn Device, ahead: Option<Numbers>) -> Result<Numbers> {
        ahead.map_or_else(|| (self.queue)(device).and_then(|()| Ok(fetch(device, self.results)?)), Ok)
    }
}

pub(crate) struct Solved {
    /// Each active member's largest weighted residual, which is at most 1 if the request was met, and 0 if it was rough
    /// and not checked.
    pub errors: Each<f64>,
    /// The results of the sequel, if it ran ahead and still holds.
    pub ahead: Option<Numbers>,
}
