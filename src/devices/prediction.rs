//! Predicts how long a solve takes on a device, from the shape of its factorization.
//!
//! ```text
//! iteration = members × (flops / rate + entries × entry time + member time) + height × pivot time + fixed time
//! ```
//!
//! The CPU's figures are at the fast
//! end of those measured on whole solves, so that a doubt favours the CPU. No GPU's were measured: they follow from
//! vendors' rates and from the dispatches that the backends make, and may be off by a factor of two.

use pivotless_sparse_ldl::Cost;

use super::entry::{DeviceEntry, Kind};

/// A solve takes about this many iterations.
const ITERATIONS: f64 = 40.0;

/// What a device would be given.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Workload {
    /// The flops of one factorization, the entries of its factor, and its longest chain of dependent pivots.
    pub flops: f64,
    pub entries: f64,
    pub height: f64,
    /// The problems of the batch.
    pub members: usize,
}

impl Workload {
    pub fn new(cost: Cost, members: usize) -> Self {
        Self { flops: cost.flops, entries: cost.nonzeros as f64, height: cost.height as f64, members }
    }
}

/// The times are those of a whole iteration, with its solves and its vector work, in seconds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Speed {
    flop_rate: f64,
    entry: f64,
    /// For each pivot of the longest chain, and for each iteration whatever its size.
    pivot: f64,
    fixed: f64,
    /// What each member adds in transfers.
    member: f64,
    /// To load the driver and compile the kernels.
    pub start: f64,
}

const CORE: Speed = Speed { flop_rate: 3e10, entry: 2e-8, pivot: 0.0, fixed: 0.0, member: 1e-4, start: 0.0 };
const CONSUMER: Speed = Speed { flop_rate: 4e11, entry: 3e-9, pivot: 2e-5, fixed: 3e-3, member: 5e-5, start: 1.0 };
const INTEGRATED: Speed = Speed { flop_rate: 2e10, entry: 1e-8, ..CONSUMER };
pub(super) const DATACENTRE: Speed = Speed { flop_rate: 5e12, entry: 5e-10, pivot: 5e-6, fixed: 1e-3, ..CONSUMER };
/// In pairs of `f32`, on a consumer card and on an integrated GPU.
const CONSUMER_PAIR_RATE: f64 = 1.2e11;
const INTEGRATED_PAIR_RATE: f64 = 5e10;

impl Speed {
    /// Members run side by side on the CPU's threads. Within one, sparse work gains only as the root of their number.
    pub fn of_cpu(threads: usize, members: usize) -> Self {
        let (threads, side_by_side) = (threads as f64, threads.min(members) as f64);
        let entry = CORE.entry / (side_by_side * threads).sqrt();
        Self { flop_rate: CORE.flop_rate * threads, entry, member: CORE.member / side_by_side, ..CORE }
    }

    /// `None` unless it is a real GPU that can be used.
    pub fn of_gpu(entry: &DeviceEntry) -> Option<Self> {
        let has_f64 = entry.precision? == "f64";
        Some(match entry.kind {
            Kind::Host => return None,
            Kind::Integrated if has_f64 => INTEGRATED,
            Kind::Integrated => Self { flop_rate: INTEGRATED_PAIR_RATE, ..INTEGRATED },
            Kind::Consumer if has_f64 => CONSUMER,
            Kind::Consumer => Self { flop_rate: CONSUMER_PAIR_RATE, ..CONSUMER },
            Kind::Datacentre => DATACENTRE,
        })
    }

    pub fn iteration_seconds(&self, work: &Workload) -> f64 {
        let members = work.members as f64;
        let latency = work.height * self.pivot + self.fixed;
        let each = work.flops / self.flop_rate + work.entries * self.entry + self.member;
        members * each + latency
    }

    /// Without [`start`](Self::start).
    pub fn solve_seconds(&self, work: &Workload) -> f64 {
        ITERATIONS * self.iteration_seconds(work)
    }
}
