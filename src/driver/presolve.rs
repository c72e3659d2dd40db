//! Reduces a problem before its first attempt.

use std::time::Instant;

use pivotless_backend_api::require_host_memory;
use pivotless_ipm::{Candidate, PHASE};
use pivotless_model::{Instance, NonlinearProgram, Point};
use pivotless_presolve::Presolved;

use super::Call;
use super::attempts::Plan;
use super::classify::{ConvexJob, Job};
use super::ledger::{Finding, Ledger};
use super::verify::verify;
use crate::solution::Status;

/// What presolve takes for each nonzero, variable and row. Measured.
const BYTES: usize = 200;

/// What presolve leaves depends on the numbers, so it suits only a problem that is solved once.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Presolve {
    Allowed,
    Skipped,
}

/// Also refuses a convex problem that is not well stated.
pub(super) fn presolve(ledger: &mut Ledger, presolve: Presolve, call: &Call) {
    match ledger.job {
        Job::Convex(job) => reduce(ledger, job, presolve, call),
        Job::Nonlinear { program, instance } if presolve == Presolve::Allowed && instance.duals.is_none() => {
            substitute(ledger, program, instance);
        }
        Job::Nonlinear { .. } => {}
    }
}

fn substitute<'a>(ledger: &mut Ledger<'a>, program: &'a NonlinearProgram, instance: &'a Instance) {
    let start = Instant::now();
    ledger.substitution = program.substitute(instance).map(Box::new);
    ledger.report.seconds.presolve += start.elapsed().as_secs_f64();
    if let Some(small) = ledger.substitution.as_ref().map(|substitution| &substitution.program) {
        log::info!("presolve leaves {} variables, {} rows", small.variables(), small.rows());
        ledger.plan = ledger.plan.map(|plan| Plan { is_presolved: true, ..plan });
    }
}

fn reduce<'a>(ledger: &mut Ledger<'a>, job: &'a ConvexJob, presolve: Presolve, call: &Call) {
    if let Err(error) = job.program.validate() {
        return ledger.refuse(error.into());
    }
    let size = ledger.job.nonzeros() + job.program.cost.len() + job.program.rows.len();
    if presolve == Presolve::Skipped || job.warm_start.is_some() || require_host_memory(size, BYTES).is_err() {
        return;
    }
    log::info!(target: PHASE, "presolving");
    let start = Instant::now();
    let presolved = pivotless_presolve::presolve(&job.program, &|| call.settings.alarm.rings());
    ledger.report.seconds.presolve += start.elapsed().as_secs_f64();
    ledger.plan = ledger.plan.map(|plan| Plan { is_presolved: !matches!(presolved, Presolved::Unchanged), ..plan });
    match presolved {
        Presolved::Unchanged => {}
        Presolved::Infeasible(ray) => {
            let point = Point::nearest_zero(&job.program.bounds, job.program.rows.len());
            let candidate = Some(Candidate { point, ..Candidate::default() });
            let finding = verify(
                ledger,
                Finding { candidate, ray: Some(ray), ..Finding::from(Status::Infeasible) },
                call.settings,
            );
            ledger.record(finding, call);
        }
        Presolved::Reduced(reduction) => {
            let small = &reduction.program;
            let (variables, rows, nonzeros) =
                (small.cost.len(), small.rows.len(), small.matrix.nnz() + small.hessian.nnz());
            log::info!("presolve leaves {variables} variables, {rows} rows, {nonzeros} nonzeros");
            ledger.reduction = Some(reduction);
        }
    }
}
