//! Which attempt follows which. This is the whole policy of retries.
//!
//! A verdict or a limit ends a solve. A stall is an attempt that ends as `acceptable` or `numerical_error`. The first
//! of these that applies, and stands below the attempt that has just ended, comes next:
//!
//! | problem | after | comes |
//! |---|---|---|
//! | any | too little memory, or an undefined start, in a batch | half the batch |
//! | convex | a stall or divergence from a warm start | a cold start |
//! | | a stall with no acceptable point, or divergence | the feasibility problem |
//! | | a feasible point from that | the recession problem |
//! | | a stall in a condensed form that `auto` chose | the augmented form |
//! | | a stall, or a refuted verdict, with presolve | all of the above without presolve |
//! | nonlinear | an unsettled attempt | one in the problem's own units |
//! | | anything else but a minimum, with presolve | one without presolve |
//! | | a stall | the next of [`RESTARTS`] |
//! | any | a failure, or no acceptable point, on a GPU that `auto` chose | all of the above on the CPU |

use std::sync::Arc;

use pivotless_ipm::{Form, Settings};
use pivotless_model::RAY_ACCURACY;

use crate::devices::DeviceId;
use crate::solution::{Outcome, Reason, Status};

const RESTARTS: [Reason; 2] = [Reason::DampedRestart, Reason::BestPointRestart];
// These are measured.
/// The first barrier of a damped restart.
const DAMPED_BARRIER: f64 = 0.1;
/// An auxiliary problem's residuals are the leaks of a ray, so it is solved more exactly than a ray must be.
const AUXILIARY_TOLERANCE: f64 = 0.1 * RAY_ACCURACY;

/// An attempt that is yet to be made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Plan {
    pub reason: Reason,
    pub device: DeviceId,
    /// The most problems that may run together.
    pub max_batch: usize,
    pub is_presolved: bool,
    pub may_start_warm: bool,
    /// How many of [`RESTARTS`] have been made, and how many attempts in own units have followed the last.
    pub restarts: usize,
    pub looks: usize,
}

/// What the policy knows of a problem when an attempt has ended.
#[derive(Clone, Copy, Debug)]
pub(super) struct Situation {
    pub outcome: Outcome,
    /// The status of the solve if it ended now.
    pub status: Status,
    /// How many problems ran together.
    pub batch: usize,
    pub method: Kind,
    /// Whether the CPU may take over.
    pub can_fall_back: bool,
    /// Whether presolve made a smaller problem, which the CPU then starts with too.
    pub has_reduction: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    Convex { has_warm_start: bool, can_change_form: bool },
    Nonlinear,
}

impl Plan {
    pub fn first(device: DeviceId) -> Self {
        Self {
            reason: Reason::First,
            device,
            max_batch: usize::MAX,
            is_presolved: false,
            may_start_warm: true,
            restarts: 0,
            looks: 0,
        }
    }

    pub fn is_auxiliary(self) -> bool {
        matches!(self.reason, Reason::FeasibilityProblem | Reason::RecessionProblem)
    }

    pub fn is_restart(self) -> bool {
        RESTARTS.contains(&self.reason) || self.reason == Reason::OwnUnits
    }

    /// The attempt that follows this one, if any does.
    pub fn next(self, now: Situation) -> Option<Self> {
        let on_cpu = (now.can_fall_back && self.device != DeviceId::CPU).then_some(Self {
            reason: Reason::OtherDevice,
            is_presolved: now.has_reduction,
            ..Self::first(DeviceId::CPU)
        });
        match now.outcome {
            Outcome::Status(status) if !status.is_stall() => None,
            Outcome::OutOfMemory | Outcome::Undefined if now.batch > 1 => {
                Some(Self { reason: Reason::SmallerBatch, max_batch: now.batch.div_ceil(2), ..self })
            }
            Outcome::OutOfMemory | Outcome::Error => on_cpu,
            Outcome::Undefined if !self.is_restart() && !self.is_presolved => None,
            _ => self.retry(now).or(on_cpu.filter(|_| now.status == Status::NumericalError)),
        }
    }

    /// Another way to the answer on the same device. It runs alone, and from a cold start.
    fn retry(self, now: Situation) -> Option<Self> {
        let with = |reason| Self { reason, max_batch: 1, may_start_warm: false, ..self };
        let without_presolve =
            self.is_presolved.then_some(Self { is_presolved: false, looks: 0, ..with(Reason::NoPresolve) });
        let Kind::Convex { has_warm_start, can_change_form } = now.method else {
            if now.outcome == Outcome::Unsettled {
                return Some(Self { looks: self.looks + 1, ..with(Reason::OwnUnits) });
            }
            let restart = |&reason: &Reason| Self { restarts: self.restarts + 1, looks: 0, ..with(reason) };
            return without_presolve.or(RESTARTS.get(self.restarts).map(restart));
        };
        match now.outcome {
            Outcome::Refuted => without_presolve,
            _ if self.reason == Reason::AugmentedForm => without_presolve,
            _ if has_warm_start && self.may_start_warm => Some(with(Reason::ColdStart)),
            Outcome::Feasible => Some(with(Reason::RecessionProblem)),
            Outcome::Diverged | Outcome::Status(Status::NumericalError) if !self.is_auxiliary() => {
                Some(with(Reason::FeasibilityProblem))
            }
            _ if can_change_form => Some(with(Reason::AugmentedForm)),
            _ => without_presolve,
        }
    }

    /// The method's settings, after `spent` iterations of the one budget that all attempts share.
    pub fn settings(self, asked: &Settings, spent: usize) -> Settings {
        let settings = Settings { max_iterations: asked.max_iterations.saturating_sub(spent), ..asked.clone() };
        // A restart must take another path, so it sets the barrier and the push whatever the user asked for.
        let restart = Settings { monotone_barrier: None, bound_push: None, ..settings.clone() };
        // A matrix that is used once gets analyses of its own, so that it pushes out none of those that are kept.
        match self.reason {
            Reason::FeasibilityProblem | Reason::RecessionProblem => {
                Settings { tolerance: AUXILIARY_TOLERANCE, feasibility: None, analyses: Arc::default(), ..settings }
            }
            Reason::AugmentedForm => Settings { form: Some(Form::Augmented), analyses: Arc::default(), ..settings },
            Reason::DampedRestart => Settings { monotone_barrier: Some(DAMPED_BARRIER), damps_steps: true, ..restart },
            Reason::OwnUnits | Reason::BestPointRestart => Settings { own_units: true, ..restart },
            _ => settings,
        }
    }
}
