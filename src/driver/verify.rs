//! Tests a finding on the user's own problem. A verdict that does not hold there is refuted, and is not reported.

use pivotless_ipm::Settings;

use super::classify::{ConvexJob, Job};
use super::ledger::{Finding, Ledger};
use crate::solution::{Outcome, Status};

pub(super) fn verify(ledger: &Ledger, mut finding: Finding, settings: &Settings) -> Finding {
    let holds = match ledger.job {
        Job::Convex(job) => holds_for_convex(job, &mut finding, settings),
        // The nonlinear method has tested its point on the user's problem, as far as derivatives can.
        Job::Nonlinear { program, instance } if finding.outcome.status() == Status::Optimal => {
            finding.candidate.as_ref().is_none_or(|candidate| !program.has_doubtful_kink(instance, &candidate.point.x))
        }
        // Its `infeasible` is a local claim, which a feasible point from another attempt refutes.
        Job::Nonlinear { .. } => {
            let is_feasible =
                ledger.best().is_some_and(|best| best.assessment.residuals.primal <= settings.acceptable());
            !(finding.outcome.status() == Status::Infeasible && is_feasible)
        }
    };
    if holds { finding } else { Finding { outcome: Outcome::Refuted, ray: None, doubt: None, ..finding } }
}

/// It also assesses a point that came with a ray, and normalizes the ray. The method has assessed the others.
fn holds_for_convex(job: &ConvexJob, finding: &mut Finding, settings: &Settings) -> bool {
    if let (Some(candidate), Some(_)) = (&mut finding.candidate, &finding.ray) {
        candidate.assessment = job.assess(&candidate.point);
    }
    let (program, assessment) = (&job.program, finding.candidate.as_ref().map(|candidate| candidate.assessment));
    match (finding.outcome.status(), &mut finding.ray) {
        (Status::Optimal, _) => assessment.is_some_and(|assessment| settings.distance(&assessment) <= 1.0),
        (Status::Infeasible, Some(ray)) => {
            let has_crossed_sides = program.bounds.crossed().or(program.rows.crossed()).is_some();
            has_crossed_sides || program.proves_infeasible(ray)
        }
        (Status::Unbounded, Some(ray)) => {
            assessment.is_some_and(|assessment| settings.infeasibility(&assessment) <= 1.0)
                && program.proves_unbounded(ray)
        }
        (status, _) => !status.is_verdict(),
    }
}
