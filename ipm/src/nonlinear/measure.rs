//! The residuals of the present point (W&B, equation 4), and the norms that decisions rest on:
//!
//! ```text
//! r_p = c(x) − s + ρ y,   r_d = ∇f − Jᵀy − z_l + z_u,
//! ```
//!
//! where `ρ` is 0 outside restoration.

use pivotless_backend_api::{Device, Fold, Result};
use pivotless_model::Residuals;

use super::setup::Setup;
use super::workspace::Workspace;
use crate::batch::Each;
use crate::bounds::halves;
use crate::scalars::scalars;

scalars! {
    /// Norms and sums of the scaled problem.
    Measures {
        /// The largest violation of a row as the final test sees it, and `yᵀ(s − c(x))`.
        row_error,
        y_violation,
        /// The size of all rows' terms together, and weighted by their multipliers.
        row_terms,
        y_row_terms,
        /// The largest primal and dual residuals of the problem being solved, which may be restoration's.
        primal_norm,
        dual_norm,
        /// The largest dual residual over its own column's terms, and the largest term of all.
        local_error,
        dual_size,
        /// The sum of the products `t z`, the largest, and the most that one falls short of the barrier.
        complementarity,
        largest_product,
        product_deficit,
        /// The sum of all multipliers' magnitudes, and the largest value.
        duals,
        largest_value,
    }
}

impl Measures {
    /// An estimate of the final test.
    pub fn estimate(&self, setup: &Setup, objective: f64, epsilon: f64) -> Residuals {
        let gap = self.complementarity + (self.y_violation.abs() - epsilon * self.y_row_terms).max(0.0);
        Residuals::new(
            self.row_error,
            self.dual_norm / (setup.objective_unit() + self.dual_size),
            gap / setup.objective_size(objective),
        )
    }
}

impl Workspace<'_> {
    /// Computes the residuals, and reads their norms for each member.
    pub fn measure(&self, device: &mut dyn Device) -> Result<Each<Measures>> {
        let (system, point, out, controls) = (&self.system, &self.point, self.measures, self.controls);
        let ((x, s), (dual_residual, primal_residual)) = (point.v.split(system.n), self.residual.split(point.v.len));
        let (jty_x, jty_s) = self.jty.split(system.n);
        system.transposed.multiply(device, point.y, jty_x)?;
        system.jacobian.fold(device, Fold::SumAbs, Some(x), self.row_sizes)?;
        device.map(system.m, |k| {
            let (y, violation) = (k.load(point.y), k.load(s) - k.load(self.values.slice(0..system.m)));
            let residual = violation - k.scalar(controls.elastic) * y;
            k.store(primal_residual, residual);
            k.store(jty_s, -y);
            k.max(out.primal_norm, residual.abs());
            k.max(
                out.row_error,
                violation.abs() / (k.load(self.scales.slice(0..system.m)).min(1.0) + k.load(self.row_sizes)),
            );
            k.sum(out.y_violation, violation * y);
            k.sum(out.y_row_terms, k.load(self.row_sizes) * y.abs());
            k.sum(out.row_terms, k.load(self.row_sizes) + k.load(s).abs());
        })?;
        device.map(point.v.len, |k| {
            let [v, unfixed, jty] = k.loads([point.v, self.bounds.unfixed, self.jty]);
            let (t, z, present) =
                (k.loads(halves(point.t)), k.loads(halves(point.z)), k.loads(halves(self.bounds.present)));
            let (gradient, products, barrier) =
                (self.objective_gradient(k, v), [t[0] * z[0], t[1] * z[1]], k.scalar(controls.barrier));
            let (residual, size) = (unfixed * (z[0] - z[1] + jty - gradient), gradient.abs().max(jty.abs()));
            k.store(dual_residual, residual);
            k.max(out.dual_norm, residual.abs());
            k.max(out.local_error, residual.abs() / (1.0 + size));
            k.max(out.dual_size, unfixed * size);
            k.sum(out.complementarity, products[0] + products[1]);
            k.max(out.largest_product, products[0].max(products[1]));
            k.max(out.product_deficit, (present[0] * barrier - products[0]).max(present[1] * barrier - products[1]));
            k.sum(out.duals, unfixed.select(z[0] + z[1], jty.abs()));
            k.max(out.largest_value, v.abs());
        })?;
        self.measures.read(device)
    }
}
