//! The tries that a solve was made of.

use serde::{Serialize, Serializer};

use super::Status;

/// One run of a method. All attempts of a solve share its limits on time and iterations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Attempt {
    /// Why it was made.
    pub reason: Reason,
    /// How it ended.
    pub outcome: Outcome,
    /// The iterations that it took.
    pub iterations: usize,
    /// How often the nonlinear method turned to feasibility restoration in it.
    pub restorations: usize,
    /// The backend that it ran on.
    pub backend: &'static str,
}

/// Why an attempt was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// Every solve begins with this one.
    First,
    /// The batch did not fit on the device, or one of its members could not be started, so it was halved.
    SmallerBatch,
    /// The GPU that `auto` chose failed, so the CPU takes over.
    OtherDevice,
    /// The warm start of a convex problem stalled.
    ColdStart,
    /// A convex problem stalled, so its violation is minimized. That finds a feasible point, or proves there is none.
    FeasibilityProblem,
    /// It has a feasible point, so a direction is sought in which its objective falls without end.
    RecessionProblem,
    /// A convex problem stalled in a condensed KKT form. The augmented one is the most exact.
    AugmentedForm,
    /// What presolve left gave no answer that holds for the problem itself.
    NoPresolve,
    /// A nonlinear problem stalled, and starts again with damped steps and a monotone barrier.
    DampedRestart,
    /// A nonlinear problem stalled, and starts again near its best point, scaled to its sizes there.
    BestPointRestart,
    /// A nonlinear problem was left unsettled, and goes on from near that point, scaled to its sizes there.
    OwnUnits,
}

impl Reason {
    /// The reason as the command's JSON has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::First => "first",
            Self::SmallerBatch => "smaller_batch",
            Self::OtherDevice => "other_device",
            Self::ColdStart => "cold_start",
            Self::FeasibilityProblem => "feasibility_problem",
            Self::RecessionProblem => "recession_problem",
            Self::AugmentedForm => "augmented_form",
            Self::NoPresolve => "no_presolve",
            Self::DampedRestart => "damped_restart",
            Self::BestPointRestart => "best_point_restart",
            Self::OwnUnits => "own_units",
        }
    }
}

/// How an attempt ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Outcome {
    /// As a whole solve can. [`NumericalError`](Status::NumericalError) means that the method got no further.
    Status(Status),
    /// The objective falls without end in some direction, but no feasible point is known yet.
    Diverged,
    /// The feasibility problem found a feasible point.
    Feasible,
    /// Its verdict did not hold when it was verified on the problem as given.
    Refuted,
    /// Its nonlinear verdict is in doubt, or its point has outgrown the scaling.
    Unsettled,
    /// A function is not defined at the start, in this problem or in another of its batch.
    Undefined,
    /// The device ran out of memory.
    OutOfMemory,
    /// The device failed, or the method does not suit the problem.
    Error,
}

impl Outcome {
    /// The outcome as the command's JSON has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Status(status) => status.name(),
            Self::Diverged => "diverged",
            Self::Feasible => "feasible",
            Self::Refuted => "refuted",
            Self::Unsettled => "unsettled",
            Self::Undefined => "undefined",
            Self::OutOfMemory => "out_of_memory",
            Self::Error => "error",
        }
    }

    /// The status of a solve that ends with it.
    pub(crate) fn status(self) -> Status {
        if let Self::Status(status) = self { status } else { Status::NumericalError }
    }
}

impl Serialize for Reason {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

impl Serialize for Outcome {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
