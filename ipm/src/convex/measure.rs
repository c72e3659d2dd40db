//! The residuals of the present point, and the norms that decisions rest on.
//!
//! ```text
//! r_p = A x − s,   r_d = c + Q x − Jᵀy − z_l + z_u,   r_t = (v − l − t_l, u − v − t_u).
//! ```
//!
//! The primal objective exceeds the dual one by `Σ t z + yᵀr_p + zᵀr_t + vᵀr_d`. The gap adds the magnitudes of its primal
//! and its dual part, so that neither can cancel the complementarity. The vectors hold `−r_p` and `−r_d`.

use pivotless_backend_api::{Device, Fold, Result};
use pivotless_model::Residuals;

use super::scaling::Scaling;
use super::workspace::Workspace;
use crate::batch::Each;
use crate::bounds::halves;
use crate::record::Estimate;
use crate::scalars::scalars;

scalars! {
    /// Norms and sums of the scaled problem.
    Measures {
        objective,
        /// `Σ t z`
        complementarity,
        /// The largest violation of a row and of a bound, as the final test sees them.
        row_error,
        bound_error,
        /// The largest dual residual and the largest of its terms, per unit of the user's variables.
        dual_error,
        dual_size,
        /// `yᵀr_p`, `zᵀr_t` and `−vᵀr_d`.
        y_rp,
        z_rt,
        v_rd,
        /// The largest primal and dual residuals.
        primal_norm,
        dual_norm,
        /// The sums of the magnitudes of the values and of the duals.
        values,
        duals,
        /// The duals as a Farkas ray: `lᵀz_l − uᵀz_u`, which must be positive, and `max |Jᵀy + z|`, which must be 0.
        ray_bound,
        ray_residual,
    }
}

impl Measures {
    pub fn gap(&self) -> f64 {
        self.complementarity + (self.y_rp + self.z_rt).abs() + self.v_rd.abs()
    }

    /// An estimate of the final test.
    pub fn estimate(&self, scaling: &Scaling, offset: f64) -> Estimate {
        let (objective, scale) = (self.objective / scaling.objective + offset, scaling.objective.abs());
        let (primal, dual) = (self.row_error.max(self.bound_error), self.dual_error / (scale + self.dual_size));
        let residuals = Residuals::new(primal, dual, self.gap() / scale / (1.0 + objective.abs()));
        Estimate { objective, residuals, barrier: self.complementarity / scaling.units.len().max(1) as f64 }
    }
}

impl Workspace {
    /// Leaves `A x` in the rows of `residual`, and fills `qx` and `jty`.
    pub fn multiply(&self, device: &mut dyn Device) -> Result<()> {
        let (system, point) = (&self.system, &self.point);
        let (x, (jty_x, jty_s)) = (point.v.slice(0..system.n), self.jty.split(system.n));
        system.jacobian.multiply(device, x, system.parts(self.residual)[2])?;
        system.transposed.multiply(device, point.y, jty_x)?;
        device.map(system.m, |k| k.store(jty_s, -k.load(point.y)))?;
        system.hessian.map_or(Ok(()), |hessian| hessian.multiply(device, x, self.qx.slice(0..system.n)))
    }

    /// Computes the residuals, and reads their norms for each member.
    pub fn measure(&self, device: &mut dyn Device) -> Result<Each<Measures>> {
        device.repeat(&[], |device| self.update_measures(device))?;
        self.measures.read(device)
    }

    /// The same, with the norms left on the device.
    pub fn update_measures(&self, device: &mut dyn Device) -> Result<()> {
        let (system, point, out) = (&self.system, &self.point, self.measures);
        let ((x, s), (dual_residual, primal_residual)) = (point.v.split(system.n), self.residual.split(point.v.len));
        self.multiply(device)?;
        system.jacobian.fold(device, Fold::SumAbs, Some(x), self.row_sizes)?;
        device.map(system.m, |k| {
            let (residual, unit) = (k.load(s) - k.load(primal_residual), k.load(self.units.split(system.n).1));
            k.store(primal_residual, residual);
            k.max(out.primal_norm, residual.abs());
            k.max(out.row_error, residual.abs() * unit / (1.0 + k.load(self.row_sizes) * unit));
            k.sum(out.y_rp, -residual * k.load(point.y));
        })?;
        device.map(point.v.len, |k| {
            let [v, unfixed, unit, cost, jty] =
                k.loads([point.v, self.bounds.unfixed, self.units, self.cost, self.jty]);
            let (t, z, present) =
                (k.loads(halves(point.t)), k.loads(halves(point.z)), k.loads(halves(self.bounds.present)));
            let qx = if system.hessian.is_some() { k.load(self.qx) } else { k.constant(0.0) };
            let (reduced_cost, distances) = (cost + qx - jty, self.bounds.distances(k, v));
            let rt = [0, 1].map(|side| self.outside_cones(k, present[side] * (distances[side] - t[side])));
            let dual = unfixed.select(z[0] - z[1], reduced_cost);
            let residual = dual - reduced_cost;
            k.store(dual_residual, residual);
            (0..2).for_each(|side| k.store(halves(self.side_residual)[side], rt[side]));

            let outside = self.outside_cones(k, -(present[0] * distances[0]).min(present[1] * distances[1]));
            k.max(out.bound_error, outside * unit / (1.0 + v.abs() * unit));
            k.max(out.dual_norm, residual.abs());
            k.max(out.dual_error, residual.abs() / unit);
            k.max(out.dual_size, cost.abs().max(qx.abs()).max(jty.abs()) / unit);
            k.sum(out.objective, v * (cost + 0.5 * qx));
            k.sum(out.complementarity, t[0] * z[0] + t[1] * z[1]);
            k.sum(out.z_rt, z[0] * rt[0] + z[1] * rt[1]);
            k.sum(out.v_rd, v * residual);
            k.sum(out.values, v.abs());
            k.sum(out.duals, dual.abs());
            let [lower, upper] = k.loads(halves(self.bounds.values));
            k.sum(out.ray_bound, unfixed.select(z[0] * lower - z[1] * upper, -jty * lower));
            k.max(out.ray_residual, unfixed * (jty + dual).abs());
        })
    }
}
