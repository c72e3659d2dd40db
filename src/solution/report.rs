//! What a solve ran on, and what it took.

use pivotless_backend_api::{self as api, DeviceInfo};
use pivotless_ipm::{Form, Statistics};
use serde::Serialize;

use super::{Attempt, Violation};

/// What a solve ran on, and what it took. Members of a batch that ran in the same dispatches each report all of that work.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The backend's name.
    pub backend: &'static str,
    /// The device's name.
    pub device: String,
    /// The name of its arithmetic.
    pub precision: &'static str,
    /// The KKT form, unless nothing had to be factored.
    pub kkt: Option<Form>,
    /// The time by phase.
    pub seconds: Seconds,
    /// The factorization.
    pub factor: Factorization,
    /// The work that the device was given.
    pub counters: Counters,
    /// Each try at the problem, in order. A clean solve has one.
    pub attempts: Vec<Attempt>,
    /// The row that the point violates most, if it violates any.
    pub violation: Option<Violation>,
    /// How many variables the problem's file declares integer. They were solved for as continuous ones.
    pub relaxed_integers: usize,
    /// Each kind of shader's seconds since the device was opened, if it times them.
    pub(crate) shaders: Vec<(&'static str, f64)>,
}

/// Wall-clock seconds by phase. A GPU works while the host goes on, so its time falls to the phase that waits for it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Seconds {
    /// The whole solve, from opening the device on.
    pub solve: f64,
    /// Stating a built-in model, after its file was parsed.
    pub modelling: f64,
    /// Reducing the problem and undoing that.
    pub presolve: f64,
    /// Choosing the KKT form, ordering it and building its maps.
    pub analyze: f64,
    /// Compiling kernels, which happens within the other phases.
    pub compile: f64,
    /// Evaluating a nonlinear problem's functions and derivatives.
    pub derivatives: f64,
    /// Assembling and refactoring.
    pub factor: f64,
    /// Solving with the factor, and refining.
    pub refine: f64,
}

/// The shape of one refactorization or solve, and how many there were.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Factorization {
    /// The entries of L.
    pub nonzeros: u64,
    /// The flops of one refactorization.
    pub flops: u64,
    /// Those that cannot overlap. On wgpu: the busiest workgroup's, summed over the dispatches.
    pub span: u64,
    /// The height of the tree of supernodes.
    pub levels: usize,
    /// The number of orderings, which is 0 if an earlier one was used.
    pub orderings: usize,
    /// The number of refactorizations.
    pub count: usize,
    /// How many of them were in `f32`.
    pub f32_count: usize,
    /// The number of solves.
    pub solves: usize,
    /// The dispatches of one refactorization.
    pub dispatches: usize,
    /// The dispatches of one solve.
    pub solve_dispatches: usize,
}

/// Totals of the device's work, counted where the calls are made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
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
    /// The most device memory held at once since it was opened.
    pub peak_bytes: u64,
}

impl Report {
    /// Names the device that worked last.
    pub(crate) fn set_device(&mut self, info: &DeviceInfo) {
        (self.backend, self.device, self.precision) = (info.backend, info.name.clone(), info.precision.name);
    }

    /// Adds a run's effort. Its factorization is then the one that is described.
    pub(crate) fn add_run(&mut self, run: &Statistics) {
        let Self { seconds, factor: total, .. } = self;
        if let Some(factor) = run.factor {
            self.kkt = Some(factor.form);
            *total = Factorization {
                nonzeros: factor.cost.nonzeros,
                flops: factor.cost.flops as u64,
                span: factor.stats.span as u64,
                levels: factor.levels,
                dispatches: factor.stats.dispatches,
                solve_dispatches: factor.stats.solve_dispatches,
                ..*total
            };
        }
        total.orderings += run.orderings;
        total.count += run.factorizations;
        total.f32_count += run.single_factorizations;
        total.solves += run.solves;
        seconds.analyze += run.analyze_seconds;
        seconds.derivatives += run.derivative_seconds;
        seconds.factor += run.factor_seconds;
        seconds.refine += run.refine_seconds;
    }

    /// Adds a device's work between two readings of its counters.
    pub(crate) fn add_work(&mut self, before: api::Counters, after: api::Counters) {
        let total = &mut self.counters;
        total.kernels += after.kernels - before.kernels;
        total.dispatches += after.dispatches - before.dispatches;
        total.syncs += after.syncs - before.syncs;
        total.bytes_up += after.bytes_up - before.bytes_up;
        total.bytes_down += after.bytes_down - before.bytes_down;
        total.peak_bytes = after.peak_bytes;
        self.seconds.compile += after.compile_seconds - before.compile_seconds;
    }
}
