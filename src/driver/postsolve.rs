//! Turns what a run found into a finding about the user's problem.
//!
//! An auxiliary problem's solution becomes a ray or a feasible point. Whatever belongs to a reduced problem is then
//! carried back through presolve's reductions.

use std::time::Instant;

use pivotless_ipm::{self as ipm, Answer, Candidate, Settings};
use pivotless_model::{Point, QuadraticProgram, Substitution, Units};

use super::attempts::Plan;
use super::classify::Job;
use super::ledger::{Clues, Finding, Ledger};
use crate::solution::{Outcome, Reason, Status};

pub(super) fn postsolve(ledger: &mut Ledger, plan: Plan, answer: Answer, settings: &Settings) -> Finding {
    let (iterations, restorations, mut clues) =
        (answer.iterations, answer.restorations, std::mem::take(&mut ledger.clues));
    let mut finding = match (ledger.job, plan.reason) {
        (Job::Convex(job), Reason::FeasibilityProblem) => {
            of_feasibility(ledger.program(job, plan), answer, &mut clues, settings)
        }
        (Job::Convex(job), Reason::RecessionProblem) => of_recession(ledger.program(job, plan), answer, &mut clues),
        _ => of_problem_itself(answer, &mut clues),
    };
    ledger.clues = clues;
    if let Some(reduction) = ledger.reduction(plan) {
        let start = Instant::now();
        finding.candidate.iter_mut().for_each(|candidate| candidate.point = reduction.restore(&candidate.point));
        finding.ray = finding.ray.map(|ray| match finding.outcome.status() {
            Status::Infeasible => reduction.restore_weights(&ray),
            _ => reduction.restore_direction(&ray),
        });
        ledger.report.seconds.presolve += start.elapsed().as_secs_f64();
    }
    if let Some(substitution) = ledger.substitution(plan) {
        let start = Instant::now();
        finding = of_substituted(substitution, finding, settings);
        ledger.report.seconds.presolve += start.elapsed().as_secs_f64();
    }
    Finding { iterations, restorations, ..finding }
}

/// Only a minimum carries over. Where the violation is least, for one, depends on which rows may be violated.
fn of_substituted(substitution: &Substitution, finding: Finding, settings: &Settings) -> Finding {
    let restored = finding.candidate.map(|candidate| substitution.restore(&candidate.point));
    let candidate = restored.map(|(point, assessment)| Candidate { point, assessment });
    let holds = match finding.outcome.status() {
        Status::Optimal => candidate.as_ref().is_some_and(|it| settings.distance(&it.assessment) <= 1.0),
        status => !status.is_verdict() && finding.outcome != Outcome::Unsettled,
    };
    if holds { Finding { candidate, ..finding } } else { Finding { candidate, ..Outcome::Refuted.into() } }
}

fn of_problem_itself(Answer { outcome, best, doubt, .. }: Answer, clues: &mut Clues) -> Finding {
    *clues = Clues::default();
    let finding = match outcome {
        ipm::Outcome::Optimal => Status::Optimal.into(),
        ipm::Outcome::Infeasible { ray } => Finding { ray, ..Status::Infeasible.into() },
        ipm::Outcome::Unbounded => Status::Unbounded.into(),
        ipm::Outcome::Diverged { direction } => {
            clues.direction = Some(direction);
            Outcome::Diverged.into()
        }
        ipm::Outcome::Outgrown => Outcome::Unsettled.into(),
        ipm::Outcome::Acceptable => Status::Acceptable.into(),
        ipm::Outcome::Stalled => Status::NumericalError.into(),
        ipm::Outcome::Stopped(limit) => Status::from_limit(limit).into(),
    };
    Finding { candidate: Some(best), doubt, ..finding }
}

/// The duals prove that the problem is infeasible, or else the values may be a feasible point.
fn of_feasibility(program: &QuadraticProgram, answer: Answer, clues: &mut Clues, settings: &Settings) -> Finding {
    let Point { mut x, mut y, .. } = answer.best.point;
    if program.proves_infeasible(&mut y) {
        return Finding { ray: Some(y), ..Status::Infeasible.into() };
    }
    x.truncate(program.cost.len());
    let point = Point { y: vec![0.0; y.len()], z: vec![0.0; x.len()], x };
    if matches!(answer.outcome, ipm::Outcome::Stopped(_))
        || settings.infeasibility(&program.assess(&Units::of(program), &point)) > 1.0
    {
        return without_proof(&answer.outcome);
    }
    match clues.direction.take() {
        Some(direction) => unbounded(point, direction),
        None => {
            clues.feasible_point = Some(point);
            Outcome::Feasible.into()
        }
    }
}

fn of_recession(program: &QuadraticProgram, answer: Answer, clues: &mut Clues) -> Finding {
    let mut direction = answer.best.point.x;
    match clues.feasible_point.take() {
        Some(point) if program.proves_unbounded(&mut direction) => unbounded(point, direction),
        _ => without_proof(&answer.outcome),
    }
}

fn unbounded(point: Point, direction: Vec<f64>) -> Finding {
    let candidate = Some(Candidate { point, ..Candidate::default() });
    Finding { candidate, ray: Some(direction), ..Status::Unbounded.into() }
}

fn without_proof(outcome: &ipm::Outcome) -> Finding {
    if let ipm::Outcome::Stopped(limit) = *outcome { Status::from_limit(limit) } else { Status::NumericalError }.into()
}
