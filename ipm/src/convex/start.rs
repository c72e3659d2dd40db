//! Mehrotra's starting point (Nocedal and Wright 2006, section 14.2), for any kind of bounds.
//!
//! With `v₀` the point within the bounds that is nearest to zero, it solves two least-squares problems with one factor:
//!
//! ```text
//! minimize ‖v − v₀‖ subject to A x = s,      minimize ‖c + Q x − Jᵀy‖.
//! ```
//!
//! That gives `t` and `z` of any sign. All `t` are shifted by one amount and all `z` by another, first until they are
//! positive, and then by a share of `tᵀz / Σ z` and of `tᵀz / Σ t`, which balances their products.

use pivotless_backend_api::Device;

use super::workspace::Workspace;
use crate::Result;
use crate::bounds::halves;
use crate::kkt::{Effort, Kkt, Shifts};
use crate::scalars::scalars;

// All of these are measured.
/// The first shift over the most negative entry, and the share of the second. Mehrotra has 1.5 and 0.5. But what is
/// added to `t` is a violation of its bound, and a large one makes for many short steps.
const OVERSHOOT: f64 = 1.2;
const BALANCING: f64 = 0.05;
/// Every `t` and `z` starts at least this far from zero.
const MARGIN: f64 = 1e-2;
/// The least-squares problems need little accuracy, and dependent rows must not upset them.
const ACCURACY: f64 = 1e-3;
const ROW_REGULARIZATION: f64 = 1e-6;
/// A side this many times farther than the point is large says nothing about the problem's scale.
const FAR: f64 = 1e3;

scalars! {
    Sums {
        /// How negative a `t` and a `z` get, and the largest `|v|`.
        t_deficit,
        z_deficit,
        size,
        /// Over the sides that are not far: `tᵀz`, `Σ t`, `Σ z`, and their number.
        products,
        t_sum,
        z_sum,
        near_count,
    }
}

impl Workspace {
    pub fn start_cold(&self, device: &mut dyn Device, kkt: &mut Kkt, shifts: &[Shifts]) -> Result<()> {
        self.least_squares(device, kkt, shifts)?;
        self.enter_interior(device)
    }

    /// Finds the point nearest to the bounds' smallest values that satisfies the rows, and the smallest bound duals.
    fn least_squares(&self, device: &mut dyn Device, kkt: &mut Kkt, shifts: &[Shifts]) -> Result<()> {
        let (point, step, columns) = (&self.point, &self.step, self.point.v.len);
        let ((column_rhs, row_rhs), (column_diagonal, row_diagonal)) =
            (self.rhs.split(columns), self.system.diagonal.split(columns));
        device.map(columns, |k| {
            let ([lower, upper], [has_lower, has_upper]) =
                (k.loads(halves(self.bounds.values)), k.loads(halves(self.bounds.present)));
            let nearest = has_lower * lower.max(0.0) + has_upper * upper.min(0.0);
            k.store(point.v, k.load(self.bounds.unfixed).select(nearest, lower));
            k.store(column_diagonal, 1.0);
            k.store(column_rhs, 0.0);
        })?;
        self.multiply(device)?;
        device.map(self.system.m, |k| {
            k.store(row_diagonal, ROW_REGULARIZATION);
            k.store(row_rhs, k.load(self.system.parts(point.newton)[1]) - k.load(self.system.parts(self.residual)[2]));
        })?;
        device.map(self.weights.len, |k| k.store(self.weights, 1.0 / ACCURACY))?;
        kkt.refactor(device, shifts)?;
        let request = self.request(step, Effort::checked(1));
        kkt.solve(device, request)?;

        device.map(columns, |k| k.store(point.v, k.load(point.v) + k.load(step.v)))?;
        self.multiply(device)?;
        device.map(columns, |k| {
            k.store(column_rhs, k.load(self.bounds.unfixed) * (k.load(self.cost) + k.load(self.qx)))
        })?;
        device.map(self.system.m, |k| k.store(row_rhs, 0.0))?;
        kkt.solve(device, request)?;
        device.copy(step.y, point.y)?;
        Ok(self.multiply(device)?)
    }

    /// Shifts all slacks by one amount and all multipliers by another, so that their products are balanced.
    fn enter_interior(&self, device: &mut dyn Device) -> Result<()> {
        let (point, columns) = (&self.point, self.point.v.len);
        let Sums { t_deficit, z_deficit, size, products, t_sum, z_sum, near_count } = self.sums;
        device.map(columns, |k| {
            let (v, present) = (k.load(point.v), k.loads(halves(self.bounds.present)));
            let reduced_cost =
                (k.load(self.cost) + k.load(self.qx) - k.load(self.jty)) / (present[0] + present[1]).max(1.0);
            let (distances, duals) = (self.bounds.distances(k, v), [reduced_cost, -reduced_cost]);
            let [t, z] = [distances, duals].map(|values| [0, 1].map(|side| present[side] * values[side]));
            for side in 0..2 {
                k.store(halves(point.t)[side], t[side]);
                k.store(halves(point.z)[side], z[side]);
            }
            k.max(t_deficit, -t[0].min(t[1]));
            k.max(z_deficit, -z[0].min(z[1]));
            k.max(size, v.abs());
        })?;

        device.map(point.t.len, |k| {
            let near = k.load(self.bounds.present) * k.load(point.t).le(FAR * (1.0 + k.scalar(size)));
            let t = k.load(point.t) + (OVERSHOOT * k.scalar(t_deficit) + MARGIN);
            let z = k.load(point.z) + (OVERSHOOT * k.scalar(z_deficit) + MARGIN);
            k.store(point.t, t);
            k.store(point.z, near * z);
            k.sum(products, near * t * z);
            k.sum(t_sum, near * t);
            k.sum(z_sum, near * z);
            k.sum(near_count, near);
        })?;
        Ok(device.map(point.t.len, |k| {
            let [products, t_sum, z_sum, count] =
                [products, t_sum, z_sum, near_count].map(|sum| k.scalar(near_count).select(k.scalar(sum), 1.0));
            let (present, near) = (k.load(self.bounds.present), k.load(point.z));
            let t = k.load(point.t) + BALANCING * products / z_sum;
            k.store(point.t, present.select(t, 1.0));
            // A far side gets the multiplier that makes its product twice the mean.
            let z = near.select(near + BALANCING * products / t_sum, 2.0 * products / count / t);
            k.store(point.z, present.select(z, 0.0));
        })?)
    }
}
