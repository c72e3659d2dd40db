//! Holds back a nonlinear verdict that is in doubt, until an attempt in the problem's own units has looked again.
//!
//! That attempt starts a little way from the point, with variables and functions scaled to their sizes there. From a
//! minimum it comes back. From a saddle, or from a point that passed only because of its units, it goes on to a better
//! one, which is judged in the same way. A run that has outgrown its scaling is carried on by such an attempt too.

use pivotless_ipm::{Candidate, Doubt, Settings};
use pivotless_model::Assessment;

use super::attempts::Plan;
use super::ledger::{Finding, Ledger};
use crate::solution::{Outcome, Status};

// All of these are measured.
/// The most attempts in own units that may follow each other.
const MAX_LOOKS: usize = 12;
/// The objective has converged once an attempt changes it by no more than this share of what the last one did.
const CONVERGED: f64 = 1e-3;
/// A point was no minimum of the violation if one nearby leads to this share of it.
const CLEAR_FALL: f64 = 0.5;

/// A verdict that waits for the next attempt.
pub(super) struct Claim {
    status: Status,
    candidate: Candidate,
    doubt: Doubt,
    /// How much the attempt that made it changed the objective, if it followed another claim.
    change: f64,
}

pub(super) fn confirm(ledger: &mut Ledger, plan: Plan, finding: Finding, settings: &Settings) -> Finding {
    let (earlier, status) = (ledger.claim.take(), finding.outcome.status());
    let Some(candidate) = &finding.candidate else { return finding };
    let (mut doubt, mut change) = (finding.doubt, 0.0);
    // An attempt that a limit cut short confirms nothing.
    let has_looked = status.is_stall() || matches!(status, Status::Optimal | Status::Infeasible);
    if let Some(earlier) = earlier.filter(|_| has_looked) {
        let (before, now) = (earlier.candidate.assessment, candidate.assessment);
        let gain = ledger.job.sense().sign() * (before.objective - now.objective);
        let is_feasible = now.residuals.primal <= settings.acceptable();
        let is_beaten = match earlier.status {
            Status::Infeasible => is_feasible || violation(&now) < CLEAR_FALL * violation(&before),
            _ => is_feasible && gain > earlier.doubt.margin(),
        };
        let is_rescaled = matches!(earlier.doubt, Doubt::Scale { .. }) && status == Status::Optimal;
        if !is_beaten && !is_rescaled && earlier.doubt.is_slight() {
            return Finding { outcome: Outcome::Status(earlier.status), candidate: Some(earlier.candidate), ..finding };
        }
        change = gain.abs();
        let has_converged = change <= earlier.doubt.margin().max(CONVERGED * earlier.change);
        if status == Status::Optimal && earlier.status == Status::Optimal && has_converged {
            doubt = None;
        }
    }
    // This attempt has already left whatever saddle the last one was on.
    let doubt = doubt.filter(|doubt| plan.looks == 0 || !matches!(doubt, Doubt::Curvature { .. }));
    if doubt.is_none() && finding.outcome != Outcome::Unsettled {
        return finding;
    }
    if plan.looks >= MAX_LOOKS {
        let status = if status == Status::Optimal { Status::Acceptable } else { Status::NumericalError };
        return Finding { outcome: Outcome::Status(status), ..finding };
    }
    ledger.clues.last_point = Some(candidate.point.x.clone());
    ledger.claim = doubt.map(|doubt| Claim { status, candidate: candidate.clone(), doubt, change });
    Finding { outcome: Outcome::Unsettled, ..finding }
}

fn violation(assessment: &Assessment) -> f64 {
    assessment.worst_row.map_or(0.0, |row| row.amount)
}
