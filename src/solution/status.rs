use pivotless_ipm::Limit;

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// The point meets the tolerance on the problem as it was given.
    Optimal,
    /// The method could get no further, and the point is within the acceptable tolerance.
    Acceptable,
    /// No point satisfies the constraints.
    Infeasible,
    /// The objective improves without end.
    Unbounded,
    /// The iterations ran out.
    IterationLimit,
    /// The time ran out.
    TimeLimit,
    /// The caller stopped the solve.
    Interrupted,
    /// The method could get no further.
    NumericalError,
}

impl Status {
    /// The status as the command prints it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Optimal => "optimal",
            Self::Acceptable => "acceptable",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
            Self::IterationLimit => "iteration_limit",
            Self::TimeLimit => "time_limit",
            Self::Interrupted => "interrupted",
            Self::NumericalError => "numerical_error",
        }
    }

    /// Whether the status settles the problem: optimal, infeasible or unbounded.
    pub fn is_verdict(self) -> bool {
        matches!(self, Self::Optimal | Self::Infeasible | Self::Unbounded)
    }

    /// Whether the method got no further, so that another attempt might.
    pub(crate) fn is_stall(self) -> bool {
        matches!(self, Self::Acceptable | Self::NumericalError)
    }

    pub(crate) fn from_limit(limit: Limit) -> Self {
        match limit {
            Limit::Iterations => Self::IterationLimit,
            Limit::Time => Self::TimeLimit,
            Limit::Interrupt => Self::Interrupted,
        }
    }
}
