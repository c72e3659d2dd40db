//! Picks each problem's device, and puts problems of one pattern into batches.

use pivotless_backend_api::{Device, DeviceInfo};
use pivotless_ipm::{FactorReport, convex, nonlinear};

use super::Call;
use super::attempts::Plan;
use super::classify::Job;
use super::ledger::Ledger;
use super::solve::Failure;
use crate::devices::{DeviceId, Opened, Pool, Workload};

/// Below this many nonzeros in all, `auto` takes the CPU without a look at the factorization.
const SMALL: usize = 50_000;
/// The CPU shares one problem of this many nonzeros well among its threads.
const LARGE: usize = 100_000;
/// A problem is compared with this many groups, the latest first, before it begins its own.
const RECENT_GROUPS: usize = 8;

/// Makes one attempt at a batch.
type AttemptFn = fn(&mut dyn Device, &mut [&mut Ledger], &Call);

/// Problems that have one pattern and one plan.
struct Group<'l, 'a> {
    plan: Plan,
    ledgers: Vec<&'l mut Ledger<'a>>,
}

fn groups<'l, 'a>(ledgers: &'l mut [Ledger<'a>]) -> Vec<Group<'l, 'a>> {
    let mut groups: Vec<Group> = Vec::new();
    for ledger in ledgers {
        let Some(plan) = ledger.plan else { continue };
        let mut recent = groups.iter_mut().rev().take(RECENT_GROUPS);
        match recent.find(|group| group.plan == plan && group.ledgers[0].job.is_like(ledger.job)) {
            Some(group) => group.ledgers.push(ledger),
            None => groups.push(Group { plan, ledgers: vec![ledger] }),
        }
    }
    groups
}

/// Under `auto`, orders each large group on the host and gives it to the device that is predicted to be fastest.
pub(super) fn choose_devices(pool: &mut Pool, ledgers: &mut [Ledger], call: &Call) {
    if !pool.is_automatic() {
        return;
    }
    for Group { plan, mut ledgers } in groups(ledgers) {
        let members = ledgers.len();
        if members * ledgers[0].job.nonzeros() < SMALL {
            log::debug!("auto takes the CPU: the problem is small, so no driver is loaded");
        } else if let Ok(cpu) = pool.get(DeviceId::CPU)
            && let Some(factor) = analyze(cpu.info(), ledgers[0], plan, call)
        {
            let device = pool.choose(&Workload::new(factor.cost, members));
            ledgers.iter_mut().for_each(|ledger| ledger.plan = Some(Plan { device, ..plan }));
        }
    }
}

/// Orders a problem, for its attempts to find. An error is left to them, since they meet it too.
fn analyze(device: &DeviceInfo, ledger: &mut Ledger, plan: Plan, call: &Call) -> Option<FactorReport> {
    let statistics = match ledger.job {
        Job::Convex(job) => convex::analyze(device, ledger.program(job, plan), call.settings),
        Job::Nonlinear { program, instance } => match ledger.substitution(plan) {
            Some(small) => nonlinear::analyze(device, &small.program, &small.program.instance, call.settings),
            None => nonlinear::analyze(device, program, instance, call.settings),
        },
    };
    statistics.ok().inspect(|statistics| ledger.report.add_run(statistics))?.factor
}

/// Makes attempts until no problem has a plan left.
pub(super) fn run_all(pool: &mut Pool, ledgers: &mut [Ledger], call: &Call, attempt: AttemptFn) {
    while ledgers.iter().any(|ledger| ledger.plan.is_some()) {
        run_round(pool, ledgers, call, attempt);
    }
}

fn run_round(pool: &mut Pool, ledgers: &mut [Ledger], call: &Call, attempt: AttemptFn) {
    for mut group in groups(ledgers) {
        let device = group.plan.device;
        if let Err(error) = pool.get(device).map(|opened| run_group(opened, &mut group, call, attempt)) {
            let failure = Failure { error: error.into(), iterations: 0 };
            group.ledgers.iter_mut().for_each(|ledger| ledger.record_failure(failure.clone(), 1, call));
        }
        if group.ledgers.iter().any(|ledger| ledger.has_given_up_on(device)) {
            pool.close(device);
        }
    }
}

fn run_group(opened: &mut Opened, Group { plan, ledgers }: &mut Group, call: &Call, attempt: AttemptFn) {
    let Some(threads) = opened.threads() else {
        return ledgers.chunks_mut(plan.max_batch).for_each(|batch| attempt(opened.device(), batch, call));
    };
    // A CPU's caches hold one problem better than a batch.
    if threads == 1 || ledgers.len() == 1 || (ledgers.len() < threads && ledgers[0].job.nonzeros() >= LARGE) {
        return ledgers.chunks_mut(1).for_each(|one| attempt(opened.device(), one, call));
    }
    // The first member settles the ordering, so that no result depends on which thread came first.
    if ledgers[0].report.kkt.is_none() {
        analyze(opened.info(), ledgers[0], *plan, call);
    }
    opened.spread(ledgers, |device, ledger| attempt(device, &mut [ledger], call));
}
