//! The model of a card. A dispatch costs its launch, and the largest of three bounds:
//!
//! ```text
//! the longest chain of any workgroup
//! the sum of all chains, over the workgroups that the card holds at once
//! its roofline: the flops over the card's rate, or the bytes over its bandwidth
//! ```
//!
//! A chain is a workgroup's waits in a row, or its flops at the rate of one compute unit if that takes longer.

use pivotless_backend_wgpu::Products;
use pivotless_backend_wgpu::record::{Effort, Event, Launch};

const MICROSECOND: f64 = 1e-6;
/// What a chain waits for a load from storage, for one from workgroup memory or a barrier, and for a storage barrier.
const STORAGE_LOAD: f64 = 0.25 * MICROSECOND;
const SHARED_LOAD: f64 = 0.03 * MICROSECOND;
const STORAGE_BARRIER: f64 = 0.4 * MICROSECOND;
const DISPATCH: f64 = 5.0 * MICROSECOND;
/// The host's side. A copy is taken to cost what a dispatch does, and a new buffer twice that.
const COPY: f64 = DISPATCH;
const BUFFER: f64 = 2.0 * DISPATCH;
const SUBMISSION: f64 = 20.0 * MICROSECOND;
const WAIT: f64 = 50.0 * MICROSECOND;
const BUS_BYTES_A_SECOND: f64 = 1.2e10;
/// The share of its peak rate that a shader reaches.
const EFFICIENCY: f64 = 0.8;
/// The instructions of a multiply-add in the tile loop, in plain `f32` and in pairs. tests/shaders counts them.
const SINGLE_INSTRUCTIONS: f64 = 3.7;
const PAIR_INSTRUCTIONS: f64 = 25.0;

pub struct Card {
    pub name: &'static str,
    /// Its peak flops a second in `f64`, and in `f32`.
    flop_rate: f64,
    single_rate: f64,
    bandwidth: f64,
    /// Its compute units, and what each can hold.
    units: usize,
    threads: usize,
    shared_bytes: usize,
    workgroups: usize,
}

/// Like an RX 6600, and like an A100.
pub const CARDS: [Card; 2] = [
    Card {
        name: "consumer",
        flop_rate: 0.5e12,
        single_rate: 8e12,
        bandwidth: 220e9,
        units: 28,
        threads: 1024,
        shared_bytes: 64 << 10,
        workgroups: 16,
    },
    Card {
        name: "datacentre",
        flop_rate: 9.7e12,
        single_rate: 19.5e12,
        bandwidth: 1555e9,
        units: 108,
        threads: 2048,
        shared_bytes: 164 << 10,
        workgroups: 32,
    },
];

/// The three bounds on a dispatch, in seconds.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub longest: f64,
    pub summed: f64,
    pub roofline: f64,
}

impl Card {
    pub fn seconds(&self, event: &Event) -> f64 {
        match event {
            Event::Launch(launch) => {
                let Bounds { longest, summed, roofline } = self.bounds(launch);
                launch.dispatches as f64 * DISPATCH + longest.max(summed).max(roofline)
            }
            Event::Copy(bytes) => COPY + *bytes as f64 / BUS_BYTES_A_SECOND,
            Event::Buffer => BUFFER,
            Event::Submission => SUBMISSION,
            Event::Wait => WAIT,
        }
    }

    pub fn bounds(&self, launch: &Launch) -> Bounds {
        let peak = match launch.products {
            Products::Real => self.flop_rate,
            Products::Pairs => self.single_rate / PAIR_INSTRUCTIONS,
            Products::Single => self.single_rate / SINGLE_INSTRUCTIONS,
        };
        let rate = EFFICIENCY * peak;
        let chain = |effort: Effort| waits(effort).max(effort.flops as f64 * self.units as f64 / rate);
        let held = (self.threads / launch.threads).min(self.shared_bytes / launch.shared_bytes.max(1));
        let slots = self.units * held.min(self.workgroups);
        let total: Effort = launch.workgroups.iter().map(|groups| groups.effort * groups.count).sum();
        let bytes = total.bytes + total.index_bytes / launch.members;
        Bounds {
            longest: launch.workgroups.iter().map(|groups| chain(groups.effort)).fold(0.0, f64::max),
            summed: waits(total) / slots as f64,
            roofline: (total.flops as f64 / rate).max(bytes as f64 / self.bandwidth),
        }
    }
}

fn waits(effort: Effort) -> f64 {
    effort.storage_loads as f64 * STORAGE_LOAD
        + (effort.shared_loads + effort.barriers) as f64 * SHARED_LOAD
        + effort.storage_barriers as f64 * STORAGE_BARRIER
}
