//! The Newton steps: towards the barrier's target, affine, and with a second-order correction.

use pivotless_backend_api::{Builder, Device, Expr, Vector};

use super::workspace::{Step, Workspace};
use crate::Result;
use crate::barrier::{halves, reach};
use crate::batch::only;
use crate::kkt::{Kkt, Request, Shifts};

/// The most GMRES directions for the step itself. Fine meshes leave a few slow modes for them to find.
const EFFORT: usize = 32;
/// First multipliers larger than this say more about a poor start than about the solution.
const MAX_FIRST_MULTIPLIER: f64 = 1e3;

/// What is known of a step before any function is evaluated along it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Direction {
    /// The longest steps that the sides allow, for the values and for their multipliers.
    pub primal: f64,
    pub dual: f64,
    /// The derivative of the barrier function along it.
    pub slope: f64,
    /// Its largest entry, relative to 1 plus the value that it changes.
    pub size: f64,
}

impl Workspace<'_> {
    /// Sets `y` to the multipliers that leave the least dual residual. The Hessian must still be zero.
    pub fn estimate_multipliers(&self, device: &mut dyn Device, kkt: &mut Kkt, shifts: &[Shifts]) -> Result<()> {
        let (point, columns) = (&self.point, self.point.v.len);
        let ((column_rhs, row_rhs), (column_diagonal, row_diagonal)) =
            (self.rhs.split(columns), self.system.diagonal.split(columns));
        device.map(columns, |k| {
            k.store(column_diagonal, 1.0);
            k.store(column_rhs, k.load(self.bounds.moves) * (k.load(self.gradient) - point.net_multiplier(k)));
        })?;
        device.map(self.system.m, |k| {
            [(row_diagonal, 1e-8), (row_rhs, 0.0)].into_iter().for_each(|(vector, value)| k.store(vector, value))
        })?;
        device.map(self.weights.len, |k| k.store(self.weights, 1e3))?;
        kkt.refactor(device, shifts)?;
        kkt.solve(device, self.request(self.other.newton, 1))?;
        device.map(self.system.m, |k| k.max(self.scalars.at(0), k.load(self.other.y).abs()))?;
        let largest = device.download(self.scalars.slice(0..1))?;
        only(device, |member| largest[member] <= MAX_FIRST_MULTIPLIER, |device| Ok(device.copy(self.other.y, point.y)?))
            .map(drop)
    }

    fn request(&self, solution: Vector, effort: usize) -> Request {
        Request::new(self.rhs, self.weights, solution, effort)
    }

    /// Sets the Newton system's diagonal, and how exactly it must be solved.
    pub fn linearize(&self, device: &mut dyn Device) -> Result<()> {
        let (point, columns, controls) = (&self.point, self.point.v.len, self.controls.1);
        let ((column_diagonal, row_diagonal), (column_weights, row_weights)) =
            (self.system.diagonal.split(columns), self.weights.split(columns));
        let rounding = 8.0 * device.info().precision.epsilon;
        device.map(columns, |k| {
            let curvature =
                point.curvature(k) + k.scalar(controls.primal_shift) + k.scalar(controls.proximity) * self.closeness(k);
            k.store(column_diagonal, curvature);
            let floor = k.scalar(controls.floor_accuracy) / (1.0 + k.load(point.v).abs())
                + rounding * k.load(self.prices).abs();
            k.store(column_weights, 1.0 / (k.scalar(controls.column_accuracy) + floor));
        })?;
        Ok(device.map(self.system.m, |k| {
            k.store(row_diagonal, k.scalar(controls.elastic) + k.scalar(controls.dual_shift));
            let floor =
                k.scalar(controls.floor_accuracy) / (1.0 + k.load(point.y).abs()) + rounding * k.load(self.sizes);
            k.store(row_weights, 1.0 / (k.scalar(controls.row_accuracy) + floor));
        })?)
    }

    /// Solves for the affine step, into `other`. Returns each member's error, and `Σ t z` after the longest such step.
    pub fn probe(&self, device: &mut dyn Device, kkt: &mut Kkt) -> Result<(Vec<f64>, Vec<f64>)> {
        let (point, affine, [primal, dual, products]) = (&self.point, &self.other, self.scalars.scalars());
        device.map(point.v.len, |k| {
            k.store(
                self.rhs.slice(0..point.v.len),
                k.load(self.residual.slice(0..point.v.len)) - point.net_multiplier(k),
            );
        })?;
        device.copy(self.system.parts(self.residual)[2], self.system.parts(self.rhs)[2])?;
        let errors = kkt.solve(device, self.request(affine.newton, 1))?;
        device.map(point.v.len, |k| self.limit_lengths(k, self.affine_steps(k)))?;
        device.map(point.v.len, |k| {
            let (t, z, steps) = (k.loads(halves(point.t)), k.loads(halves(point.z)), self.affine_steps(k));
            let [lower, upper] = [0, 1].map(|side| {
                (t[side] + k.scalar(primal) * steps[side][0]) * (z[side] + k.scalar(dual) * steps[side][1])
            });
            k.sum(products, lower + upper);
        })?;
        Ok((errors, device.download(products.vector())?))
    }

    /// Solves for the step towards the barrier's target, into `step`. Returns each member's error.
    pub fn centre(&self, device: &mut dyn Device, kkt: &mut Kkt) -> Result<Vec<f64>> {
        let (point, controls, columns) = (&self.point, self.controls.1, self.point.v.len);
        device.map(columns, |k| {
            let (barrier, damping, affine) = (k.scalar(controls.barrier), self.damping(k), self.affine_steps(k));
            let pulls = [0, 1].map(|side| {
                let [t, z, present] = k.loads([point.t, point.z, self.bounds.present].map(|v| halves(v)[side]));
                let [dt, dz] = affine[side];
                let second_order = k.scalar(controls.corrector).select(k.scalar(controls.corrector) * dt * dz, 0.0);
                let pull = (present * barrier - second_order) / t - z;
                k.store(halves(self.pulls)[side], pull);
                pull - barrier * damping[side]
            });
            k.store(self.rhs.slice(0..columns), k.load(self.residual.slice(0..columns)) + pulls[0] - pulls[1]);
        })?;
        device.copy(self.system.parts(self.residual)[2], self.system.parts(self.rhs)[2])?;
        kkt.solve(device, self.request(self.step.newton, EFFORT))
    }

    /// Solves, into `other`, for a step that also removes the violation at the trial point, which lay at `lengths`.
    pub fn correct(&self, device: &mut dyn Device, kkt: &mut Kkt, lengths: &[f64]) -> Result<Vec<Direction>> {
        let (rows, length, m) = (self.system.parts(self.rhs)[2], self.scalars.at(4), self.system.m);
        device.upload(length.vector(), lengths)?;
        device.map(m, |k| {
            let violation = k.load(self.trial.0.split(self.system.n).1) - k.load(self.trial_values.slice(0..m));
            k.store(rows, k.scalar(length) * k.load(rows) + violation);
        })?;
        kkt.solve(device, self.request(self.other.newton, 4))?;
        self.direction(device, self.other)
    }

    /// Reads what the line search needs to know of a step.
    pub fn direction(&self, device: &mut dyn Device, step: Step) -> Result<Vec<Direction>> {
        let (point, controls, [_, _, columns, size, rows]) = (&self.point, self.controls.1, self.scalars.scalars());
        device.map(point.v.len, |k| {
            let ([v, dv], damping) = (k.loads([point.v, step.v]), self.damping(k));
            let steps = self.side_steps(k, step);
            self.limit_lengths(k, steps);
            let sides = [0, 1].map(|side| steps[side][0] * (damping[side] - 1.0 / k.load(halves(point.t)[side])));
            k.sum(columns, self.cost(k, v) * dv + k.scalar(controls.barrier) * (sides[0] + sides[1]));
            k.max(size, dv.abs() / (1.0 + v.abs()));
        })?;
        // In restoration the squared violation is part of the barrier function.
        if self.restores.get() {
            device.map(self.system.m, |k| {
                let (elastic, [residual, y, lambda]) =
                    (k.scalar(controls.elastic), k.loads([self.system.parts(self.residual)[2], point.y, step.y]));
                k.sum(rows, elastic.select(-(residual + elastic * y) * (residual / elastic + lambda), 0.0));
            })?;
        }
        let direction = |[primal, dual, columns, size, rows]: [f64; 5]| Direction {
            primal,
            dual,
            slope: if self.restores.get() { columns + rows } else { columns },
            size,
        };
        Ok(device.read(self.scalars.slice(0..5))?.into_iter().map(direction).collect())
    }

    /// For each side, the steps of its slack and its multiplier that go with a step towards the barrier's target.
    pub fn side_steps<'k>(&self, k: &'k Builder, step: Step) -> [[Expr<'k>; 2]; 2] {
        self.point.side_steps(k, &self.bounds, step.v, k.loads(halves(self.pulls)))
    }

    /// The same for the affine step.
    fn affine_steps<'k>(&self, k: &'k Builder) -> [[Expr<'k>; 2]; 2] {
        self.point.side_steps(k, &self.bounds, self.other.v, self.point.affine_pulls(k))
    }

    /// Leaves the longest primal and dual lengths that the sides allow in the first two scalars.
    fn limit_lengths<'k>(&self, k: &'k Builder, steps: [[Expr<'k>; 2]; 2]) {
        let fraction = k.scalar(self.controls.1.fraction);
        for (kind, values) in [self.point.t, self.point.z].into_iter().enumerate() {
            let [lower, upper] = [0, 1].map(|side| reach(fraction * k.load(halves(values)[side]), steps[side][kind]));
            k.min(self.scalars.at(kind), lower.min(upper));
        }
    }
}
