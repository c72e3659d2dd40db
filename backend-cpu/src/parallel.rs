//! The threads of a device.
//!
//! An iteration shares hundreds of small jobs, each shorter than it takes to wake a sleeping thread, or to pass through
//! a general pool's queues. So the caller works on each job itself, and a thread that has helped stays awake for a
//! while. Helpers are started for the first job that is worth sharing, so a small problem never pays for them.

use std::cell::Cell;
use std::num::NonZeroUsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread::Thread;
use std::time::{Duration, Instant};

use crate::raw::{Board, Idle};

/// How long a thread without work looks for more before it sleeps.
const VIGIL: Duration = Duration::from_millis(1);
/// That of a main thread, since a helper may run a whole solve.
const STACK: usize = 8 << 20;

thread_local! {
    /// A helper's number, from 1.
    static INDEX: Cell<usize> = const { Cell::new(0) };
}

/// The caller's thread, with any helpers.
#[derive(Clone)]
pub struct Threads {
    count: usize,
    pool: Option<Arc<Pool>>,
}

struct Pool {
    shared: Arc<Shared>,
    helpers: OnceLock<Vec<Thread>>,
}

struct Shared {
    board: Board,
    sleepers: AtomicUsize,
    is_closed: AtomicBool,
}

impl Threads {
    /// So many threads, or one for each core. The caller's is one of them.
    pub fn new(count: Option<NonZeroUsize>) -> Self {
        let count = pivotless_sparse_ldl::thread_count(count);
        let shared = || Shared { board: Board::new(count), sleepers: 0.into(), is_closed: false.into() };
        let pool = (count > 1).then(|| Arc::new(Pool { shared: Arc::new(shared()), helpers: OnceLock::new() }));
        Self { count, pool }
    }

    /// The number of threads.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Runs `work` on each item, on as many threads as there are.
    pub fn for_each_mut<T: Send>(&self, items: &mut [T], work: impl Fn(&mut T) + Sync) {
        let items: Vec<Mutex<&mut T>> = items.iter_mut().map(Mutex::new).collect();
        self.for_each(items.len(), true, |index| {
            work(&mut items[index].lock().unwrap_or_else(PoisonError::into_inner))
        });
    }

    /// Which of the threads this is. Any but a helper counts as the first.
    pub(crate) fn index(&self) -> usize {
        if self.count > 1 { INDEX.get() % self.count } else { 0 }
    }

    /// Runs `piece` for `0..count`, on several threads if that is `worth_it`.
    #[inline]
    pub(crate) fn for_each(&self, count: usize, worth_it: bool, piece: impl Fn(usize) + Sync) {
        match &self.pool {
            Some(pool) if worth_it && count > 1 => self.share(pool, count, &piece),
            _ => (0..count).for_each(piece),
        }
    }

    fn share(&self, pool: &Pool, count: usize, piece: &(dyn Fn(usize) + Sync)) {
        let helpers = pool.helpers.get_or_init(|| (1..self.count).map_while(|index| pool.start(index)).collect());
        pool.shared.board.post(self.index(), count, piece, || {
            if pool.shared.sleepers.load(SeqCst) > 0 {
                helpers.iter().take(count - 1).for_each(Thread::unpark);
            }
        });
    }
}

impl Pool {
    /// Where the system refuses a thread, the others do its share.
    fn start(&self, index: usize) -> Option<Thread> {
        let shared = self.shared.clone();
        let helper = std::thread::Builder::new().stack_size(STACK).spawn(move || shared.serve(index));
        helper.ok().map(|helper| helper.thread().clone())
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.shared.is_closed.store(true, Relaxed);
        self.helpers.get().into_iter().flatten().for_each(Thread::unpark);
    }
}

impl Shared {
    fn serve(&self, index: usize) {
        INDEX.set(index);
        let (mut idle, mut idle_since) = (Idle::default(), None);
        while !self.is_closed.load(Relaxed) {
            if self.board.help(index) {
                (idle, idle_since) = (Idle::default(), None);
            } else if idle.pause() && idle_since.get_or_insert_with(Instant::now).elapsed() > VIGIL {
                // A job that is posted after this last look finds a sleeper to wake.
                self.sleepers.fetch_add(1, SeqCst);
                if !self.board.help(index) {
                    std::thread::park();
                }
                self.sleepers.fetch_sub(1, SeqCst);
                idle_since = None;
            }
        }
    }
}

/// Runs `work` compiled for vectors of up to 256 bits. It must be inlined to gain from them. With wider ones the compiler
/// would turn indexed loops into gathers and scatters, which are slower.
#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new() {
        return simd.vectorize(work);
    }
    work()
}

/// The same with the widest vectors of this processor, for loops over contiguous numbers.
#[inline(always)]
pub(crate) fn widest<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}
