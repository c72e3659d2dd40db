//! How a run of a method ends.

use pivotless_model::{Assessment, Point};

use crate::Statistics;

/// What forbids another iteration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    /// The iterations ran out.
    Iterations,
    /// The time ran out.
    Time,
    /// The caller asked for a stop.
    Interrupt,
}

/// Why a run ended for one problem.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    /// A point passed the test.
    Optimal,
    /// No point is feasible. A convex problem has a ray as its proof, with a weight for each row.
    Infeasible {
        /// Positive where it takes the row's lower side.
        ray: Option<Vec<f64>>,
    },
    /// The objective fell without end at feasible points.
    Unbounded,
    /// The objective falls without end along a direction. That proves nothing until a feasible point is known.
    Diverged {
        /// It has an entry for each variable.
        direction: Vec<f64>,
    },
    /// The point has moved so far from the start that the scaling no longer suits it.
    Outgrown,
    /// The method got no further, and the best point is within the acceptable tolerance.
    Acceptable,
    /// The method got no further.
    Stalled,
    /// The method was not allowed to go on.
    Stopped(Limit),
}

/// Why a nonlinear verdict may be wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Doubt {
    /// The point is stationary, but no factorization there had the inertia of a minimum.
    Curvature {
        /// A change of the objective up to this is no change.
        margin: f64,
    },
    /// The point passes in the user's units, but not in its own.
    Scale {
        /// A change of the objective up to this is no change.
        margin: f64,
        /// Whether it nearly passes.
        is_slight: bool,
    },
}

impl Doubt {
    /// A change of the objective up to this is no change.
    pub fn margin(self) -> f64 {
        let (Self::Curvature { margin } | Self::Scale { margin, .. }) = self;
        margin
    }

    /// Whether the verdict stands if a further run finds nothing against it.
    pub fn is_slight(self) -> bool {
        !matches!(self, Self::Scale { is_slight: false, .. })
    }
}

/// Judges a point by the user's program, which a reduced one may stand for.
pub type Test<'a> = dyn Fn(&Point) -> Assessment + 'a;

/// A point in the user's units that was tested on the host.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Candidate {
    /// The point.
    pub point: Point,
    /// What the test found.
    pub assessment: Assessment,
}

/// What a run found for one problem.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    /// Why it ended.
    pub outcome: Outcome,
    /// The best point that it tested.
    pub best: Candidate,
    /// Why its verdict may be wrong.
    pub doubt: Option<Doubt>,
    /// The iterations that it took.
    pub iterations: usize,
    /// How often it entered feasibility restoration.
    pub restorations: usize,
}

/// One run of a method on a batch.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Run {
    /// One for each problem.
    pub answers: Vec<Answer>,
    /// Where its effort went.
    pub statistics: Statistics,
}
