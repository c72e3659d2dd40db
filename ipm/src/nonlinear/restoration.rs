//! Feasibility restoration (compare W&B, section 3.3). When no step is acceptable, the same loop turns to
//!
//! ```text
//! minimize ‖c(x) − s‖² / (2ρ) + (ζ / 2) ‖D_R (v − v_R)‖² − μ Σ ln t,
//! ```
//!
//! where the anchor `v_R` is the point at which it began. With `y = (s − c(x)) / ρ`, its Newton system is the usual one
//! without the objective, with `ρ` added to `δ_c` and `ζ D_R²` to `δ_w`. It ends once the filter admits a point with
//! clearly less violation. If it converges first, the problem is locally infeasible.

use pivotless_backend_api::{Device, Result};

use super::barrier::Barrier;
use super::filter::{Origin, Pair};
use super::member::Member;
use super::regularization::Regularization;
use super::trial::Merit;
use super::workspace::Workspace;

/// `κ_resto` of W&B: restoration ends when the violation has fallen to this share.
const RESTORED: f64 = 0.9;
// The rest are measured.
/// A jammed run would only jam again nearby, so its violation must fall to this share.
const UNJAMMED: f64 = 1e-2;
/// `ρ` over the violation, and `ζ` over `√μ`.
const ELASTICITY: f64 = 1e-4;
const PROXIMITY: f64 = 1e-3;
/// Gauss-Newton steps are the surer way to a feasible point, and Newton's the quicker to a minimum of the violation. So
/// it begins with this many of the first kind.
const GAUSS_NEWTON_STEPS: usize = 8;
/// Its first `μ`, and each `z` on entering and on leaving, is at most this.
const MAX_BARRIER: f64 = 1e3;
const MAX_MULTIPLIER: f64 = 1e3;

pub(super) struct Restoration {
    /// `ρ`
    pub elastic: f64,
    /// The iteration at its start, and the violation that it must reach.
    began: usize,
    target: f64,
    /// The barrier to return to.
    barrier: Barrier,
}

impl Restoration {
    /// `ζ`
    pub fn proximity(barrier: f64) -> f64 {
        PROXIMITY * barrier.sqrt()
    }

    pub fn takes_newton_step(&self, iteration: usize) -> bool {
        iteration >= self.began + GAUSS_NEWTON_STEPS
    }

    /// Its objective, without the barrier.
    pub fn objective(&self, merit: &Merit, barrier: f64) -> f64 {
        (merit.squares / self.elastic + Self::proximity(barrier) * merit.distance) / 2.0
    }
}

impl Member<'_> {
    pub fn is_restoring(&self) -> bool {
        self.restoration.is_some()
    }

    /// Whether to restore although the line search found a step.
    pub fn needs_restoration(&self) -> bool {
        !self.is_restoring() && self.stalls.is_jammed() && !self.is_feasible()
    }

    pub fn begin_restoration(&mut self, origin: Origin) {
        self.filter.add(origin.envelope());
        self.barrier.leave_free_mode(&self.measures, self.least_barrier());
        let inner = self.barrier.monotone(self.barrier.value.max(self.measures.primal_norm).min(MAX_BARRIER));
        self.restoration = Some(Restoration {
            elastic: self.measures.primal_norm * ELASTICITY,
            began: self.record.iterations,
            target: self.merit.violation * if self.stalls.is_jammed() { UNJAMMED } else { RESTORED },
            barrier: std::mem::replace(&mut self.barrier, inner),
        });
        (self.merit.distance, self.record.steps, self.regularization) = (0.0, [0.0; 2], Regularization::default());
        self.stalls.forced = 0;
        if self.stalls.is_jammed() {
            self.stalls.cut = 0;
        }
        self.record.restorations += 1;
    }

    /// Whether restoration has done its job.
    pub fn is_restored(&self) -> bool {
        self.restoration.as_ref().is_some_and(|restoration| {
            let Merit { violation, objective, logarithms, .. } = self.merit;
            let pair = Pair { violation, value: objective + restoration.barrier.value * logarithms };
            self.is_feasible() || (violation <= restoration.target && self.filter.admits(pair))
        })
    }

    pub fn end_restoration(&mut self) {
        let Some(restoration) = self.restoration.take() else { return };
        if self.is_feasible() {
            self.filter.clear();
        }
        (self.barrier, self.regularization, self.stalls.forced) = (restoration.barrier, Regularization::default(), 0);
    }
}

impl Workspace<'_> {
    /// On entering or leaving restoration: sets `y = (s − c(x)) / ρ` or 0, `z = μ / t`, and the anchor.
    pub fn reset_multipliers(&self, device: &mut dyn Device) -> Result<()> {
        let (point, controls, (n, m)) = (&self.point, self.controls, (self.system.n, self.system.m));
        device.copy(point.v, self.anchor)?;
        device.map(m, |k| {
            let (elastic, violation) =
                (k.scalar(controls.elastic), k.load(point.v.slice(n..n + m)) - k.load(self.values.slice(0..m)));
            k.store(point.y, elastic.select(violation / elastic, 0.0));
        })?;
        device.map(point.t.len, |k| {
            let central = k.load(self.bounds.present) * k.scalar(controls.barrier) / k.load(point.t);
            k.store(point.z, central.min(MAX_MULTIPLIER));
        })
    }
}
