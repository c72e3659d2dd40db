//! Polishing: the solution for a guessed active set, by one more factorization of the same pattern.
//!
//! An interior point comes near a degenerate bound only as fast as `√μ` falls. But which bounds are active is clear long
//! before: along the last step, `t` fell faster than `z` (El-Bakry, Tapia and Zhang 1994). Those columns are fixed at
//! their bounds, the other bounds are dropped, and what is left is one Newton step:
//!
//! ```text
//! [ Q + ρ   Jᵀ ] [dv]   [ −(c + Q x − Jᵀy) ]
//! [   J    −ρ  ] [ λ] = [    −(A x − s)    ]
//! ```
//!
//! Where the solution is not unique, `ρ` keeps the step short. A wrong guess gives a point that fails the test.

use pivotless_backend_api::Device;
use pivotless_model::Point;

use super::workspace::Workspace;
use crate::Result;
use crate::bounds::halves;
use crate::kkt::{Effort, Kkt, Shifts};

// All of these are measured.
/// Each equation is solved to this share of the largest residual, or to this many epsilons.
const ACCURACY: f64 = 1e-6;
const ROUNDINGS: f64 = 10.0;
/// `ρ`, in epsilons.
const REGULARIZATION: f64 = 45_000.0;
const EFFORT: Effort = Effort::checked(8);

impl Workspace {
    /// Gives each member's polished point, and leaves the iterate and its measures as they were.
    pub fn polished_points(&self, device: &mut dyn Device, kkt: &mut Kkt, shifts: &[Shifts]) -> Result<Vec<Point>> {
        device.copy(self.point.all, self.trial.all)?;
        device.copy(self.bounds.unfixed, self.kept_unfixed)?;
        self.fix_active_set(device)?;
        self.solve_for_active_set(device, kkt, shifts)?;
        self.multiply(device)?;
        let points = self.points(device)?;
        device.copy(self.trial.all, self.point.all)?;
        device.copy(self.kept_unfixed, self.bounds.unfixed)?;
        self.update_measures(device)?;
        Ok(points)
    }

    fn fix_active_set(&self, device: &mut dyn Device) -> Result<()> {
        let (point, step) = (&self.point, &self.step);
        Ok(device.map(point.v.len, |k| {
            let [at_lower, at_upper] = [0, 1].map(|side| {
                let [t, z, dt, dz, present] =
                    k.loads([point.t, point.z, step.t, step.z, self.bounds.present].map(|v| halves(v)[side]));
                k.store(halves(point.z)[side], 0.0);
                present * (dt / t).lt(dz / z)
            });
            let [lower, upper] = k.loads(halves(self.bounds.values));
            k.store(point.v, at_lower.select(lower, at_upper.select(upper, k.load(point.v))));
            k.store(self.bounds.unfixed, (at_lower + at_upper).select(0.0, k.load(self.bounds.unfixed)));
        })?)
    }

    fn solve_for_active_set(&self, device: &mut dyn Device, kkt: &mut Kkt, shifts: &[Shifts]) -> Result<()> {
        let (point, step, epsilon) = (&self.point, &self.step, device.info().precision.epsilon);
        self.update_measures(device)?;
        device.map(self.rhs.len, |k| {
            let largest = k.scalar(self.measures.primal_norm).max(k.scalar(self.measures.dual_norm));
            k.store(self.system.diagonal, REGULARIZATION * epsilon);
            k.store(self.rhs, k.load(self.residual));
            k.store(self.weights, 1.0 / (ACCURACY * largest).max(ROUNDINGS * epsilon));
        })?;
        kkt.refactor(device, shifts)?;
        kkt.solve(device, self.request(step, EFFORT))?;
        device.map(point.v.len, |k| k.store(point.v, k.load(point.v) + k.load(step.v)))?;
        Ok(device.map(point.y.len, |k| k.store(point.y, k.load(point.y) - k.load(step.y)))?)
    }
}
