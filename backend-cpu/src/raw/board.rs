//! Where a thread posts a job, for others to help with while it works on it itself.
//!
//! The rule: a helper uses a job only while it counts as a visitor of the job's place, and the poster returns only
//! once the job is taken down and the last visitor has left. So a job may borrow from the poster's stack.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
use std::sync::{Mutex, PoisonError};

/// A job's pieces are dealt into at most this many parts.
const MAX_PARTS: usize = 16;

/// A value on a cache line of its own.
#[derive(Default)]
#[repr(align(64))]
struct Apart<T>(T);

struct Job<'a> {
    piece: &'a (dyn Fn(usize) + Sync),
    count: usize,
    /// The next piece of each part.
    cursors: &'a [Apart<AtomicUsize>],
    /// What a piece panicked with, for the poster to go on with.
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

impl Job<'_> {
    /// Does the thread's own part, which its cache still holds from the last job, and then what is left of the others.
    /// Returns whether any piece was left.
    fn drain(&self, thread: usize) -> bool {
        let (parts, mut has_worked) = (self.cursors.len(), false);
        for part in (thread..).take(parts).map(|part| part % parts) {
            let (cursor, end) = (&self.cursors[part].0, (part + 1) * self.count / parts);
            while cursor.load(Relaxed) < end
                && let index = cursor.fetch_add(1, Relaxed)
                && index < end
            {
                has_worked = true;
                if let Err(payload) = catch_unwind(AssertUnwindSafe(|| (self.piece)(index))) {
                    *self.panic.lock().unwrap_or_else(PoisonError::into_inner) = Some(payload);
                }
            }
        }
        has_worked
    }
}

#[derive(Default)]
struct Place {
    is_taken: AtomicBool,
    /// A [`Job`], or null.
    job: AtomicPtr<()>,
    visitors: AtomicUsize,
}

pub(crate) struct Board {
    places: Vec<Apart<Place>>,
    threads: usize,
}

impl Board {
    pub fn new(threads: usize) -> Self {
        Self { places: (0..threads.min(MAX_PARTS) + 2).map(|_| Apart::default()).collect(), threads }
    }

    /// Runs `piece` once for each of `0..count`. `announce` is called once others can see the job.
    pub fn post(&self, thread: usize, count: usize, piece: &(dyn Fn(usize) + Sync), announce: impl FnOnce()) {
        let Some(Apart(place)) = self.places.iter().find(|place| !place.0.is_taken.swap(true, Acquire)) else {
            return (0..count).for_each(piece);
        };
        let (parts, mut cursors) =
            (self.threads.min(count).min(MAX_PARTS), <[Apart<AtomicUsize>; MAX_PARTS]>::default());
        (0..parts).for_each(|part| *cursors[part].0.get_mut() = part * count / parts);
        let job = Job { piece, count, cursors: &cursors[..parts], panic: Mutex::new(None) };
        place.job.store((&raw const job).cast_mut().cast(), SeqCst);
        // Nothing may unwind from here until the job is taken down.
        let announced = catch_unwind(AssertUnwindSafe(announce));
        job.drain(thread);
        place.job.store(null_mut(), SeqCst);
        let mut idle = Idle::default();
        while place.visitors.load(SeqCst) > 0 {
            if !self.help(thread) {
                idle.pause();
            }
        }
        place.is_taken.store(false, Release);
        if let Some(payload) = job.panic.into_inner().unwrap_or_else(PoisonError::into_inner).or(announced.err()) {
            resume_unwind(payload);
        }
    }

    /// Works on the posted jobs. Returns whether any had a piece left.
    pub fn help(&self, thread: usize) -> bool {
        self.places.iter().filter(|place| !place.0.job.load(SeqCst).is_null()).any(|Apart(place)| {
            place.visitors.fetch_add(1, SeqCst);
            // SAFETY: the poster takes the job down before it looks at the visitors, and this thread counts itself
            // before it looks at the job. So a job that it sees lives until it has left.
            let job = unsafe { place.job.load(SeqCst).cast::<Job>().as_ref() };
            let has_worked = job.is_some_and(|job| job.drain(thread));
            place.visitors.fetch_sub(1, SeqCst);
            has_worked
        })
    }
}

/// A thread that looks for something again and again.
#[derive(Default)]
pub(crate) struct Idle(usize);

impl Idle {
    /// Now and then it gives the core to other processes, if they want it. Returns whether it did so.
    pub fn pause(&mut self) -> bool {
        const LOOKS: usize = 256;
        self.0 += 1;
        let yields = self.0.is_multiple_of(LOOKS);
        if yields {
            std::thread::yield_now()
        } else {
            std::hint::spin_loop()
        }
        yields
    }
}
