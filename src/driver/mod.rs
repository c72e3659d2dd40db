//! The one path of every solve, in stages.
//!
//! | stage | what it does |
//! |---|---|
//! | [`classify`] | picks the method: convex or nonlinear |
//! | [`presolve`] | validates a convex problem, and reduces any that is solved only once |
//! | [`schedule`] | picks the device, and puts problems of one pattern into batches |
//! | [`solve`] | runs the method once, as a [`Plan`](attempts::Plan) says |
//! | [`postsolve`] | turns what it found into a finding about the user's problem |
//! | [`verify`] | tests a convex verdict on that problem, and a nonlinear one against the earlier attempts |
//! | [`confirm`] | holds back a nonlinear verdict that is in doubt |
//!
//! The last four are one attempt. Each problem's [`Ledger`] then merges the finding with the earlier ones, and
//! [`attempts`] decides whether another attempt follows. Every retry is decided there, and nowhere else.

mod attempts;
mod classify;
mod confirm;
mod ledger;
mod postsolve;
mod presolve;
mod schedule;
mod solve;
#[cfg(all(test, feature = "cpu"))]
mod tests;
mod verify;

use std::sync::Mutex;

use pivotless_backend_api::Device;
use pivotless_ipm::{self as ipm, Monitor};

use crate::devices::Pool;
use crate::error::Error;
use crate::problem::Problem;
pub(crate) use ledger::Closed;
use ledger::Ledger;
pub(crate) use presolve::Presolve;

/// What all problems of a call have in common.
struct Call<'a, 'm> {
    settings: &'a ipm::Settings,
    monitor: Mutex<&'a mut Monitor<'m>>,
    is_batch: bool,
    /// Whether the CPU takes over from a GPU that fails.
    can_fall_back: bool,
}

/// Solves problems, and gives their ends in the same order. An error here means that no device could be opened, or
/// that some problem could not be classified.
pub(crate) fn solve(
    pool: &mut Pool,
    problems: &[&Problem],
    settings: &ipm::Settings,
    presolve: Presolve,
    monitor: &mut Monitor,
) -> Result<Vec<Closed>, Error> {
    let call = Call {
        settings,
        monitor: Mutex::new(monitor),
        is_batch: problems.len() > 1,
        can_fall_back: pool.is_automatic(),
    };
    let (jobs, report) = classify::classify(pool, problems, settings)?;
    let mut ledgers: Vec<Ledger> =
        jobs.iter().enumerate().map(|(place, job)| Ledger::new(place, job, pool.first(), report.clone())).collect();
    ledgers.iter_mut().for_each(|ledger| presolve::presolve(ledger, presolve, &call));
    schedule::choose_devices(pool, &mut ledgers, &call);
    schedule::run_all(pool, &mut ledgers, &call, attempt);
    Ok(ledgers.into_iter().zip(problems).map(|(ledger, problem)| ledger.close(problem)).collect())
}

/// Makes one attempt at some problems that have the same plan.
fn attempt(device: &mut dyn Device, batch: &mut [&mut Ledger], call: &Call) {
    let (Some(plan), size) = (batch[0].plan, batch.len()) else { return };
    // A method hears the alarm itself, and still gives a point. Setting one up for each member left would take too long.
    if let Some(limit) = call.settings.alarm_limit().filter(|_| call.is_batch) {
        return batch.iter_mut().for_each(|ledger| ledger.stop(limit));
    }
    for (answer, ledger) in solve::solve(device, batch, plan, call).into_iter().zip(batch) {
        match answer {
            Ok(answer) => {
                let finding = postsolve::postsolve(ledger, plan, answer, call.settings);
                let finding = verify::verify(ledger, finding, call.settings);
                let finding = confirm::confirm(ledger, plan, finding, call.settings);
                ledger.record(finding, call);
            }
            Err(failure) => ledger.record_failure(failure, size, call),
        }
    }
}
