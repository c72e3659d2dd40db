//! A left-looking supernodal LDLᵀ with static pivots.
//!
//! Each panel pulls the updates of its descendants straight from L, so the factor is all the memory there is. Only
//! [`thin`] panels push theirs. Subtrees run in parallel, and so do the rows of a large panel.

#![expect(clippy::needless_range_loop, reason = "in a counted loop, the compiler sees that a block's checks hold")]

mod bundles;
mod dense;
mod factor;
mod lean;
mod packed;
mod plan;
mod solve;
mod thin;
mod update;

use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pivotless_backend_api::Result;
use pivotless_sparse_ldl::Symbolic;

use crate::parallel::Threads;
use crate::raw::{Buffer, Positions};
use plan::Plan;
use update::Scratch;

pub(crate) struct Ldl {
    common: Common,
    /// For each member: the panels, then D. A panel is stored by columns; its diagonal holds 1/D. The upper
    /// triangle holds D Lᵀ while the panel is factored.
    numbers: Buffer,
    /// The vector of a solve in elimination order, then the bundles' slots.
    work: Buffer,
}

/// All but the numbers, which every thread may use.
struct Common {
    symbolic: Arc<Symbolic>,
    plan: Plan,
    /// The rows of all supernodes.
    rows: Positions,
    /// The expected sign of each pivot in elimination order, or 0.
    signs: Vec<i8>,
    /// For each top panel, how many of its children have not ended.
    waiting: Vec<AtomicU32>,
    /// One for each thread.
    scratch: Vec<Mutex<Scratch>>,
    threads: Threads,
}

impl Ldl {
    pub fn new(symbolic: &Arc<Symbolic>, positive: Option<&[bool]>, members: usize, threads: &Threads) -> Result<Self> {
        let plan = Plan::new(symbolic)?;
        let sign = |&row: &u32| positive.map_or(0, |positive| if positive[row as usize] { 1 } else { -1 });
        let numbers = Buffer::zeros((plan.words + symbolic.size()).saturating_mul(members))?;
        let work = Buffer::zeros(symbolic.size() + plan.slot_rows.len())?;
        let common = Common {
            rows: Positions::rows_of(symbolic),
            signs: symbolic.permutation().iter().map(sign).collect(),
            waiting: plan.top.iter().map(|_| AtomicU32::new(0)).collect(),
            scratch: (0..threads.count()).map(|_| Mutex::new(Scratch::new(symbolic.size(), plan.tallest))).collect(),
            symbolic: symbolic.clone(),
            threads: threads.clone(),
            plan,
        };
        Ok(Self { common, numbers, work })
    }

    pub fn symbolic(&self) -> &Symbolic {
        &self.common.symbolic
    }

    pub fn span(&self) -> f64 {
        self.common.plan.span
    }

    /// The time that products in `f32` save, in solves.
    pub fn single_saving(&self) -> f64 {
        /// A solve takes as long for an entry of L as this many flops save. Measured.
        const FLOPS_AN_ENTRY: f64 = 250.0;
        let cost = self.symbolic().cost();
        cost.flops / (FLOPS_AN_ENTRY * cost.nonzeros.max(1) as f64)
    }

    pub fn bytes(&self) -> usize {
        8 * (self.numbers.len() + self.work.len()) + self.common.plan.bytes()
    }
}

impl Common {
    /// Where a member's numbers lie.
    fn numbers_of(&self, member: usize) -> Range<usize> {
        let stride = self.plan.words + self.symbolic.size();
        member * stride..(member + 1) * stride
    }

    /// This thread's scratch. It must be dropped before work is shared, since the thread may then take up other work.
    fn scratch(&self) -> MutexGuard<'_, Scratch> {
        self.scratch[self.threads.index()].lock().unwrap_or_else(PoisonError::into_inner)
    }
}
