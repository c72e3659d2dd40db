//! Runs a method once, on the problem that a plan asks for.

use std::borrow::Cow;
use std::cell::Cell;
use std::sync::PoisonError;
use std::time::Instant;

use pivotless_backend_api::Device;
use pivotless_ipm::convex::{self, Start, Task, auxiliary};
use pivotless_ipm::{Answer, Error, Monitor, Progress, Result, Run, Settings, Test, nonlinear};
use pivotless_model::{Instance, NonlinearProgram, Point, QuadraticProgram, Units};

use super::Call;
use super::attempts::Plan;
use super::classify::{ConvexJob, Job};
use super::ledger::Ledger;
use crate::solution::Reason;

/// A run that could not be carried out.
#[derive(Clone)]
pub(super) struct Failure {
    pub error: Error,
    /// How far it had come.
    pub iterations: usize,
}

/// Gives each member's answer, and adds the run's effort to its report.
pub(super) fn solve(
    device: &mut dyn Device,
    batch: &mut [&mut Ledger],
    plan: Plan,
    call: &Call,
) -> Vec<std::result::Result<Answer, Failure>> {
    let spent = batch.iter().map(|ledger| ledger.iterations()).max().unwrap_or(0);
    let (settings, before, mut reached) =
        (plan.settings(call.settings, spent), device.counters(), vec![0; batch.len()]);
    // The caller sees a problem by its place in the call, with its iterations counted through all attempts.
    let mut monitor = |progress: &Progress| {
        let (ledger, mut shown) = (&batch[progress.member], *progress);
        reached[progress.member] = progress.iteration;
        (shown.member, shown.iteration) = (ledger.place, ledger.iterations() + progress.iteration);
        call.monitor.lock().unwrap_or_else(PoisonError::into_inner)(&shown)
    };
    let postsolve_seconds = Cell::new(0.0);
    let run = match batch[0].job {
        Job::Convex(job) if plan.is_auxiliary() => {
            run_auxiliary(device, batch[0].program(job, plan), plan, &settings, &mut monitor)
        }
        Job::Convex(_) => run_convex(device, batch, plan, &settings, &postsolve_seconds, &mut monitor),
        Job::Nonlinear { program, .. } => run_nonlinear(device, program, batch, plan, &settings, &mut monitor),
    };
    for Ledger { report, .. } in batch.iter_mut().map(|ledger| &mut **ledger) {
        report.set_device(device.info());
        report.add_work(before, device.counters());
        report.shaders = device.shader_seconds();
        report.seconds.presolve += postsolve_seconds.get();
        run.iter().for_each(|run| report.add_run(&run.statistics));
    }
    match run {
        Ok(run) => run.answers.into_iter().map(Ok).collect(),
        Err(error) => reached.into_iter().map(|iterations| Err(Failure { error: error.clone(), iterations })).collect(),
    }
}

/// The method tests each point after postsolve, so it goes on until the user's own problem is solved.
fn run_convex(
    device: &mut dyn Device,
    batch: &[&mut Ledger],
    plan: Plan,
    settings: &Settings,
    postsolve_seconds: &Cell<f64>,
    monitor: &mut Monitor,
) -> Result<Run> {
    let members: Vec<(&Ledger, &ConvexJob)> = batch
        .iter()
        .filter_map(|ledger| if let Job::Convex(job) = ledger.job { Some((&**ledger, &**job)) } else { None })
        .collect();
    let tests: Vec<_> = members
        .iter()
        .map(|&(ledger, job)| {
            move |point: &Point| {
                let Some(reduction) = ledger.reduction(plan) else { return job.assess(point) };
                let (start, restored) = (Instant::now(), reduction.restore(point));
                postsolve_seconds.update(|seconds| seconds + start.elapsed().as_secs_f64());
                job.assess(&restored)
            }
        })
        .collect();
    let units: Vec<Cow<Units>> = members
        .iter()
        .map(|(ledger, job)| {
            ledger.reduction(plan).map_or_else(|| Cow::Borrowed(job.units()), |it| Cow::Owned(Units::of(&it.program)))
        })
        .collect();
    let tasks = members.iter().zip(&tests).zip(&units).map(|((&(ledger, job), test), units)| {
        let start = job.warm_start.as_ref().filter(|_| plan.may_start_warm).map_or(Start::Cold, Start::Warm);
        Task { program: ledger.program(job, plan), units, start, test, ends_centred: job.restatement.is_some() }
    });
    convex::solve(device, &tasks.collect::<Vec<_>>(), settings, monitor)
}

fn run_auxiliary(
    device: &mut dyn Device,
    program: &QuadraticProgram,
    plan: Plan,
    settings: &Settings,
    monitor: &mut Monitor,
) -> Result<Run> {
    let program = match plan.reason {
        Reason::FeasibilityProblem => auxiliary::elastic(program),
        _ => auxiliary::recession(program),
    };
    let units = &Units::of(&program);
    let test = |point: &Point| program.assess(units, point);
    convex::solve(
        device,
        &[Task { program: &program, units, start: Start::Cold, test: &test, ends_centred: false }],
        settings,
        monitor,
    )
}

fn run_nonlinear(
    device: &mut dyn Device,
    program: &NonlinearProgram,
    batch: &[&mut Ledger],
    plan: Plan,
    settings: &Settings,
    monitor: &mut Monitor,
) -> Result<Run> {
    // Only a problem that is solved alone is presolved.
    let substitution = batch[0].substitution(plan);
    let mut instances: Vec<Cow<Instance>> = Vec::new();
    for ledger in batch {
        let Job::Nonlinear { instance, .. } = ledger.job else { continue };
        let mut instance = Cow::Borrowed(substitution.map_or(&***instance, |small| &small.program.instance));
        if !plan.may_start_warm {
            instance.to_mut().duals = None;
        }
        let start = match plan.reason {
            Reason::BestPointRestart => ledger.best().map(|best| &best.point.x),
            Reason::OwnUnits => ledger.clues.last_point.as_ref(),
            _ => None,
        };
        if let Some(x) = start {
            instance.to_mut().start = substitution.map_or_else(|| x.clone(), |small| small.reduce(x));
        }
        instances.push(instance);
    }
    let test = substitution.map(|small| move |point: &Point| small.restore(point).1);
    let test = test.as_ref().map(|test| test as &Test);
    let tasks: Vec<_> = instances.iter().map(|instance| nonlinear::Task { instance, test }).collect();
    nonlinear::solve(device, substitution.map_or(program, |small| &small.program), &tasks, settings, monitor)
}
