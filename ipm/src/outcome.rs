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
    /// The method got no further, and the best point is within the acceptable tolerance.
    Acceptable,
    /// The method got no further.
    Stalled,
    /// The method was not allowed to go on.
    Stopped(Limit),
}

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
