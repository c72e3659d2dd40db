//! Orders several forms, each only until it is seen to cost more than the best so far.
//!
//! Threads order large forms side by side. That ends the losers sooner or later, and never changes the winner.

use std::ops::ControlFlow::{Break, Continue};
use std::sync::{Mutex, MutexGuard, PoisonError};

use pivotless_backend_api::{Alarm, Error as DeviceError, require_host_memory};
use pivotless_sparse_ldl::{Cost, Method, Options, Ordering, thread_count};

use super::assembly::Reduced;
use super::cancel::{may_begin, order};
use super::form::{Elimination, Form};
use super::pairs::pairs;
use super::{Convexity, Structure};
use crate::Result;

/// A lower bound is summed in another order than the cost, so it may pass that by rounding.
const ROUNDING: f64 = 1.0 + 1e-9;
// The rest are measured.
/// About this many products fall on one entry of a condensed matrix.
pub(super) const PRODUCTS_PER_NEW_ENTRY: usize = 4;
/// Seconds for one product in assembly, with its share of listing the products beforehand.
pub(super) const PRODUCT_SECONDS: f64 = 3e-9;
/// The augmented form needs more refinement than the others, which its cost does not show.
const AUGMENTED_PENALTY: f64 = 1.5;
/// What the host takes for each entry to make a pattern.
const PATTERN_BYTES: usize = 32;
/// A form of this many entries is worth a thread of its own.
const THREAD_ENTRIES: usize = 20_000;

/// A form that is yet to be ordered.
pub(super) struct Entrant {
    pub elimination: Elimination,
    /// About how many its matrix has.
    pub entries: usize,
    /// It counts as taking at least so many seconds.
    pub price: f64,
}

/// One that is ordered.
pub(super) struct Candidate {
    pub elimination: Elimination,
    pub ordering: Ordering,
    pub options: Options,
    seconds: f64,
}

/// Of equal ones, the first wins.
pub(super) fn cheapest(
    structure: &Structure,
    entrants: &[Entrant],
    options: Options,
    alarm: &Alarm,
) -> Result<Candidate> {
    let contest = &Contest { structure, options, alarm, record: Mutex::new(f64::INFINITY) };
    let outcomes: Vec<Result<Option<Candidate>>> = std::thread::scope(|scope| {
        let (rivals, mut idle) = (&entrants[1..], None);
        let mut threads: Vec<_> = rivals.iter().map(|_| None).collect();
        let first = contest.enter(&entrants[0], &mut |least| {
            for (rival, thread) in rivals.iter().zip(&mut threads) {
                if thread.is_none()
                    && rival.entries >= THREAD_ENTRIES
                    && rival.price <= least
                    && let idle @ 1.. = idle.get_or_insert_with(|| thread_count(contest.options.threads) - 1)
                {
                    *idle -= 1;
                    *thread =
                        std::thread::Builder::new().spawn_scoped(scope, move || contest.enter(rival, &mut drop)).ok();
                }
            }
        });
        let own = rivals.iter().zip(&threads).map(|(rival, thread)| match thread {
            None if first.is_ok() => contest.enter(rival, &mut drop),
            _ => Ok(None),
        });
        let own: Vec<_> = own.collect();
        let others = threads.into_iter().zip(own).map(|(thread, own)| {
            thread.map_or(own, |thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        });
        [first].into_iter().chain(others).collect()
    });
    let candidates = outcomes.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten();
    candidates.min_by(|a, b| a.seconds.total_cmp(&b.seconds)).ok_or(DeviceError::Stopped.into())
}

struct Contest<'a> {
    structure: &'a Structure,
    options: Options,
    alarm: &'a Alarm,
    /// The seconds of the best form that is ordered.
    record: Mutex<f64>,
}

impl Contest<'_> {
    fn record(&self) -> MutexGuard<'_, f64> {
        self.record.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Orders a form, unless it is seen to lose. `watch` is shown lower bounds on its seconds.
    fn enter(&self, entrant: &Entrant, watch: &mut dyn FnMut(f64)) -> Result<Option<Candidate>> {
        let (&Self { structure, alarm, .. }, Entrant { elimination, price, .. }) = (self, entrant);
        let has_lost = |least: f64| least > ROUNDING * *self.record();
        if has_lost(*price) {
            return Ok(None);
        }
        let products = elimination.products(structure);
        let penalty = if elimination.form == Form::Augmented { AUGMENTED_PENALTY } else { 1.0 };
        let seconds =
            |cost: Cost| price.max(penalty * cost.seconds(self.options.target) + PRODUCT_SECONDS * products as f64);
        require_host_memory(structure.size() + products / PRODUCTS_PER_NEW_ENTRY, PATTERN_BYTES)?;
        let (reduced, mut options) = (Reduced::new(structure, elimination), self.options.clone());
        if let Convexity::Nonconvex { jacobian } = &structure.convexity {
            let place = |(variable, row): (usize, usize)| (reduced.position[variable], reduced.position[row]);
            options.pairs = pairs(structure, elimination, jacobian).into_iter().map(place).collect();
        }
        let pattern = reduced.pattern()?;
        let ordering = if options.method == Method::Metis {
            let options = options.clone();
            order(pattern.entries(), alarm, move || Ordering::first(pattern, &options, &mut |_| Continue(())))?
        } else {
            may_begin(pattern.entries(), alarm)?;
            Ordering::first(pattern, &options, &mut |least| {
                watch(seconds(least));
                if has_lost(seconds(least)) || alarm.rings() { Break(()) } else { Continue(()) }
            })?
        };
        let Some(ordering) = ordering else {
            log::debug!("{:?} is given up", elimination.form);
            return if alarm.rings() { Err(DeviceError::Stopped.into()) } else { Ok(None) };
        };
        let (seconds, mut record) = (seconds(ordering.cost()), self.record());
        log::debug!("{:?} takes {seconds:.2e} s", elimination.form);
        *record = record.min(seconds);
        Ok(Some(Candidate { elimination: elimination.clone(), ordering, options, seconds }))
    }
}
