//! What a device says of itself and of its work.

use pivotless_sparse_ldl::Target;

/// The arithmetic of a device. The solver derives its numerical constants from it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Precision {
    /// The name that `--precision` knows it by.
    pub name: &'static str,
    /// The distance from 1 to the next real.
    pub epsilon: f64,
    /// The largest finite real.
    pub max: f64,
}

impl Precision {
    /// IEEE double precision.
    pub const F64: Self = Self { name: "f64", epsilon: f64::EPSILON, max: f64::MAX };

    /// The sum of two `f32`. An operation on them is right to a few units of their 48th bit.
    pub const F32X2: Self = Self { name: "f32x2", epsilon: 1.0 / (1u64 << 46) as f64, max: f32::MAX as f64 };

    /// A magnitude whose square, and whose inverse's square, are still ordinary numbers.
    pub fn large(&self) -> f64 {
        self.max.powf(0.4)
    }
}

/// The identity of a device.
#[derive(Clone, Debug, PartialEq)]
pub struct DeviceInfo {
    /// The name that `--backend` knows it by.
    pub backend: &'static str,
    /// The name that its driver gives.
    pub name: String,
    /// Its arithmetic.
    pub precision: Precision,
    /// What orderings should optimize for.
    pub target: Target,
    /// Whether its factorization replaces pivots of the wrong sign. If not, they show only in the counts.
    pub honours_signs: bool,
    /// Whether its factorization is fast only with the separator tree of a nested dissection.
    pub needs_separators: bool,
}

/// Totals since the device was opened, counted where the calls are made.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counters {
    /// Kernels compiled.
    pub kernels: u64,
    /// Kernels launched.
    pub dispatches: u64,
    /// Times that the host waited for the device.
    pub syncs: u64,
    /// Bytes sent to the device.
    pub bytes_up: u64,
    /// Bytes fetched from it.
    pub bytes_down: u64,
    /// The most memory held at once.
    pub peak_bytes: u64,
    /// Time spent compiling kernels.
    pub compile_seconds: f64,
}

/// The shape of one refactorization and one solve.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FactorStats {
    /// The flops that cannot overlap. On a GPU: those of the busiest workgroup, summed over the dispatches.
    pub span: f64,
    /// Dispatches to refactor.
    pub dispatches: usize,
    /// Dispatches to solve.
    pub solve_dispatches: usize,
    /// The distance from 1 to the next real in a full factorization. It may be more than the device's.
    pub epsilon: f64,
    /// The time that a factorization in `f32` should save, in solves.
    pub single_saving: f64,
}
