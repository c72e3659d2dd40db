//! A trial point `v + α dv`, what the line search judges it by, and the move to it.
//!
//! Its violation is `θ = ‖c(x) − s‖₁`. Its barrier function is `φ = f + μ Σ (κ_d t − ln t)`, where the linear term is
//! only for a column with one side, so that nothing drifts away for the barrier's sake (W&B, section 3.7).
//!
//! A bound that leaves no interior makes its multiplier `μ / t` grow without limit. Such a bound is relaxed: `t` is kept
//! larger than the true distance, by at most the `relaxation` times the bound's size (compare W&B, section 3.5).

use pivotless_backend_api::{Builder, Device, Expr, Result, Scalar};

use super::workspace::{Step, Workspace};
use crate::batch::Each;
use crate::bounds::halves;
use crate::iterate::Lengths;
use crate::scalars::scalars;

/// `κ_d`, as in Ipopt.
const DAMPING: f64 = 1e-5;
/// `κ_Σ` of W&B, equation 16: each `z` stays within this factor of `μ / t`.
const MULTIPLIER_BAND: f64 = 1e10;
// The rest are measured.
/// A bound is relaxed where its multiplier would be this many times the gradient, until that is this many times less.
const MAX_MULTIPLIER: f64 = 1e9;
const RELIEF: f64 = 10.0;
/// A relaxed bound is tightened again once the true distance is this share of `t`.
const NEARLY_TRUE: f64 = 0.99;
/// The epsilons by which `t` and the true distance may differ through rounding alone.
const ROUNDINGS: f64 = 64.0;
/// A relaxation is at least this many times that difference, so that it is not taken for rounding.
const CLEARANCE: f64 = 4.0;

scalars! {
    /// What the line search judges a point by.
    Merit {
        objective,
        /// `θ`, and the sum of the rows' squared violations.
        violation,
        squares,
        /// What `μ` multiplies in `φ`.
        logarithms,
        /// The weighted squared distance from restoration's anchor.
        distance,
    }
}

impl Workspace<'_> {
    /// For each side, `κ_d` if it is the column's only one, and otherwise 0.
    pub fn damping<'k>(&self, k: &'k Builder) -> [Expr<'k>; 2] {
        let [lower, upper] = k.loads(halves(self.bounds.present));
        [(lower - upper).max(0.0) * DAMPING, (upper - lower).max(0.0) * DAMPING]
    }

    /// Evaluates the point at each member's length along a step.
    pub fn try_step(&self, device: &mut dyn Device, step: Step, lengths: &[f64]) -> Result<Each<Merit>> {
        device.upload(self.scalars.length.vector(), lengths)?;
        self.queue_trial(device, step, [self.scalars.length, self.scalars.one])?;
        self.merit.read(device)
    }

    /// The same at the smaller of two lengths, with the merit left on the device.
    pub fn queue_trial(&self, device: &mut dyn Device, step: Step, lengths: [Scalar; 2]) -> Result<()> {
        let (point, trial, out) = (&self.point, self.trial, self.merit);
        let rounding = ROUNDINGS * device.info().precision.epsilon;
        device.map(trial.v.len, |k| {
            let alpha = k.scalar(lengths[0]).min(k.scalar(lengths[1]));
            let (moved, dv) = (|from, by| k.load(from) + alpha * by, k.load(step.v));
            let [t_lower, t_upper] = halves(point.t);
            let (v, t) = self.relax_bounds(k, moved(point.v, dv), [moved(t_lower, dv), moved(t_upper, -dv)], rounding);
            let damping = self.damping(k);
            k.store(trial.v, v);
            (0..2).for_each(|side| k.store(halves(trial.t)[side], t[side]));
            k.sum(out.logarithms, damping[0] * t[0] + damping[1] * t[1] - (t[0] * t[1]).ln());
            if self.restores.get() {
                k.sum(out.distance, self.anchor_weight(k) * (v - k.load(self.anchor)).squared());
            }
        })?;
        self.evaluate_trial(device)?;
        self.definitions.iter().try_for_each(|definitions| definitions.restore(device, self, lengths))?;
        let ((rows, objective), (row_scales, objective_scale)) =
            (trial.values.split(self.system.m), self.scales.split(self.system.m));
        device.map(rows.len, |k| {
            let value = k.load(rows) * k.load(row_scales);
            let violation = value - k.load(trial.v.split(self.system.n).1);
            k.store(rows, value);
            k.sum(out.violation, violation.abs());
            k.sum(out.squares, violation.squared());
        })?;
        device.map(1, |k| {
            let value = k.load(objective) * k.load(objective_scale);
            k.store(objective, value);
            k.store(out.objective.vector(), value);
        })
    }

    /// Gives `v` and `t` after bounds were relaxed, or tightened again.
    fn relax_bounds<'k>(
        &self,
        k: &'k Builder,
        v: Expr<'k>,
        t: [Expr<'k>; 2],
        rounding: f64,
    ) -> (Expr<'k>, [Expr<'k>; 2]) {
        let (sides, present) = (k.loads(halves(self.bounds.values)), k.loads(halves(self.bounds.present)));
        let (distances, sizes) = (self.bounds.distances(k, v), sides.map(|side| side.abs().max(1.0)));
        let least = k.scalar(self.controls.barrier) / (MAX_MULTIPLIER * (1.0 + k.load(self.gradient).abs()));
        let most = [0, 1].map(|side| distances[side] + k.scalar(self.controls.relaxation) * sizes[side]);
        let t = [0, 1].map(|side| {
            let relaxed = (RELIEF * least + CLEARANCE * rounding * sizes[side]).min(most[side]).max(t[side]);
            let is_clear = (NEARLY_TRUE * t[side] + rounding * sizes[side]).lt(distances[side]);
            present[side].select(t[side].lt(least).select(relaxed, is_clear.select(distances[side], t[side])), 1.0)
        });
        // Where a bound is relaxed by more than is now allowed, the point moves back in.
        let excess =
            [0, 1].map(|side| present[side] * (t[side] - most[side] - rounding * (t[side] + v.abs())).max(0.0));
        let v = v + (excess[0] - excess[1]);
        // Rounding alone never takes a variable past a bound that is not relaxed.
        let is_exact =
            [0, 1].map(|side| present[side] * (t[side] - distances[side]).lt(rounding * (sides[side].abs() + t[side])));
        let v = is_exact[0].select(v.max(sides[0]), v);
        (is_exact[1].select(v.min(sides[1]), v), t)
    }

    /// Makes the trial point the present one. `y` moves by each member's primal length, and `z` by its dual one.
    pub fn accept(&self, device: &mut dyn Device, lengths: impl Iterator<Item = Lengths>) -> Result<()> {
        let (point, step, alpha) = (&self.point, &self.step, self.scalars.taken);
        alpha.write(device, lengths)?;
        device.copy(self.trial.v, point.v)?;
        device.copy(self.trial.values, self.values)?;
        device.map(point.y.len, |k| k.store(point.y, k.load(point.y) - k.scalar(alpha.primal) * k.load(step.y)))?;
        device.map(point.v.len, |k| {
            for (side, step) in self.side_steps(k, self.step).into_iter().enumerate() {
                let [t, z, present] = k.loads([self.trial.t, point.z, self.bounds.present].map(|v| halves(v)[side]));
                let (central, z) = (present * k.scalar(self.controls.barrier) / t, z + k.scalar(alpha.dual) * step.dz);
                k.store(halves(point.t)[side], t);
                k.store(halves(point.z)[side], z.min(central * MULTIPLIER_BAND).max(central * (1.0 / MULTIPLIER_BAND)));
            }
        })
    }
}
