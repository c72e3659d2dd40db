//! The residuals of the present point, and the merit of a trial point.

use pivotless_backend_api::{Builder, Device, Expr, Fold, Result};
use pivotless_model::Residuals;

use super::workspace::{Step, Workspace};
use crate::barrier::halves;
use crate::scalars::scalars;

/// The barrier of a variable with one side also grows along it, so that nothing drifts away for its sake.
const DAMPING: f64 = 1e-5;
/// A multiplier stays within this factor of the barrier over its slack.
const MULTIPLIER_BAND: f64 = 1e10;

/// A side gives way where its multiplier would be this many times the gradient.
const MAX_MULTIPLIER: f64 = 1e9;

scalars! {
    /// Norms and sums of the scaled problem.
    Measures {
        /// The largest violation of a row as the final test sees it, and what all could add to the objective.
        row_error,
        priced_rows,
        /// The size of all rows' terms together, and weighted by their multipliers.
        row_terms,
        priced_terms,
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

scalars! {
    /// What the line search judges a point by.
    Merit {
        objective,
        /// The sum of the rows' violations, and of their squares.
        violation,
        squares,
        /// What the barrier parameter multiplies.
        logarithms,
        /// The weighted squared distance from the anchor.
        distance,
    }
}

impl Measures {
    /// An estimate of the final test. `scale` is the scaled objective over the user's.
    pub fn estimate(&self, objective: f64, scale: f64) -> Residuals {
        let gap = self.complementarity + (self.priced_rows.abs() - f64::EPSILON * self.priced_terms).max(0.0);
        Residuals::new(
            self.row_error,
            self.dual_norm / (scale.abs() + self.dual_size),
            gap / (scale.abs() + objective.abs()),
        )
    }
}

impl Workspace<'_> {
    /// For each side, the slope of its damping term.
    pub fn damping<'k>(&self, k: &'k Builder) -> [Expr<'k>; 2] {
        let [lower, upper] = k.loads(halves(self.bounds.present));
        [(lower - upper).max(0.0) * DAMPING, (upper - lower).max(0.0) * DAMPING]
    }

    /// Computes the residuals, and reads their norms for each member.
    pub fn measure(&self, device: &mut dyn Device) -> Result<Vec<Measures>> {
        let (system, point, out, controls) = (&self.system, &self.point, Measures::on(self.measures), self.controls.1);
        let ((x, s), (dual_residual, primal_residual)) = (point.v.split(system.n), self.residual.split(point.v.len));
        let (column_prices, slack_prices) = self.prices.split(system.n);
        system.transposed.multiply(device, point.y, column_prices)?;
        system.jacobian.fold(device, Fold::SumAbs, Some(x), self.sizes)?;
        device.map(system.m, |k| {
            let (y, violation) = (k.load(point.y), k.load(s) - k.load(self.values.slice(0..system.m)));
            let residual = violation - k.scalar(controls.elastic) * y;
            k.store(primal_residual, residual);
            k.store(slack_prices, -y);
            k.max(out.primal_norm, residual.abs());
            k.max(out.row_error, violation.abs() / (k.load(self.scales.slice(0..system.m)) + k.load(self.sizes)));
            k.sum(out.priced_rows, violation * y);
            k.sum(out.priced_terms, k.load(self.sizes) * y.abs());
            k.sum(out.row_terms, k.load(self.sizes) + k.load(s).abs());
        })?;
        device.map(point.v.len, |k| {
            let [v, moves, price] = k.loads([point.v, self.bounds.moves, self.prices]);
            let (t, z, present) =
                (k.loads(halves(point.t)), k.loads(halves(point.z)), k.loads(halves(self.bounds.present)));
            let (cost, products, barrier) = (self.cost(k, v), [t[0] * z[0], t[1] * z[1]], k.scalar(controls.barrier));
            let (residual, size) = (moves * (z[0] - z[1] + price - cost), cost.abs().max(price.abs()));
            k.store(dual_residual, residual);
            k.max(out.dual_norm, residual.abs());
            k.max(out.local_error, residual.abs() / (1.0 + size));
            k.max(out.dual_size, moves * size);
            k.sum(out.complementarity, products[0] + products[1]);
            k.max(out.largest_product, products[0].max(products[1]));
            k.max(out.product_deficit, (present[0] * barrier - products[0]).max(present[1] * barrier - products[1]));
            k.sum(out.duals, moves.select(z[0] + z[1], price.abs()));
            k.max(out.largest_value, v.abs());
        })?;
        Ok(device.read(self.measures)?.into_iter().map(Measures::from_array).collect())
    }

    /// Evaluates the point at the given lengths along a step.
    pub fn try_step(&self, device: &mut dyn Device, step: Step, lengths: &[f64]) -> Result<Vec<Merit>> {
        let (point, (trial, slacks), out, length) =
            (&self.point, self.trial, Merit::on(self.merit), self.scalars.at(4));
        device.upload(length.vector(), lengths)?;
        let rounding = 64.0 * device.info().precision.epsilon;
        device.map(trial.len, |k| {
            let moved = |from, by| k.load(from) + k.scalar(length) * by;
            let ([lower, upper], present) = (k.loads(halves(self.bounds.values)), k.loads(halves(self.bounds.present)));
            let dv = k.load(step.v);
            let (v, inward) = (moved(point.v, dv), [dv, -dv]);
            let t = [0, 1].map(|side| moved(halves(point.t)[side], inward[side]));
            // Where a side leaves no interior, its multiplier grows without limit. Such a side gives way a little.
            let (controls, sides, distances) = (self.controls.1, [lower, upper], self.bounds.distances(k, v));
            let wanted = k.scalar(controls.barrier) / (MAX_MULTIPLIER * (1.0 + k.load(self.gradient).abs()));
            let sizes = sides.map(|side| side.abs().max(1.0));
            let rooms = [0, 1].map(|side| distances[side] + k.scalar(controls.leeway) * sizes[side]);
            let t = [0, 1].map(|side| {
                let opened = (10.0 * wanted + 4.0 * rounding * sizes[side]).min(rooms[side]).max(t[side]);
                let closed =
                    (0.99 * t[side] + rounding * sizes[side]).lt(distances[side]).select(distances[side], t[side]);
                present[side].select(t[side].lt(wanted).select(opened, closed), 1.0)
            });
            // A side that is no longer near closes again. What was given beyond the present leeway is taken back.
            let owed =
                [0, 1].map(|side| present[side] * (t[side] - rooms[side] - rounding * (t[side] + v.abs())).max(0.0));
            let v = v + (owed[0] - owed[1]);
            // Rounding alone never takes a variable past a side.
            let holds = [0, 1]
                .map(|side| present[side] * (t[side] - distances[side]).lt(rounding * (sides[side].abs() + t[side])));
            let v = holds[0].select(v.max(lower), v);
            let (v, damping) = (holds[1].select(v.min(upper), v), self.damping(k));
            k.store(trial, v);
            (0..2).for_each(|side| k.store(halves(slacks)[side], t[side]));
            k.sum(out.logarithms, damping[0] * t[0] + damping[1] * t[1] - (t[0] * t[1]).ln());
            if self.restores.get() {
                k.sum(out.distance, self.closeness(k) * (v - k.load(self.anchor)).squared());
            }
        })?;
        self.evaluate_trial(device)?;
        let (rows, objective) = self.trial_values.split(self.system.m);
        device.map(rows.len, |k| {
            let violation = k.load(rows) - k.load(trial.split(self.system.n).1);
            k.sum(out.violation, violation.abs());
            k.sum(out.squares, violation.squared());
        })?;
        device.copy(objective, out.objective.vector())?;
        Ok(device.read(self.merit)?.into_iter().map(Merit::from_array).collect())
    }

    /// Makes the trial point the present one, and moves the multipliers of the rows and sides by the given lengths.
    pub fn accept(&self, device: &mut dyn Device, lengths: impl Iterator<Item = [f64; 2]>) -> Result<()> {
        let (point, step, [_, _, _, _, rows, sides]) = (&self.point, &self.step, self.scalars.scalars());
        device.write(self.scalars.slice(4..6), lengths)?;
        device.copy(self.trial.0, point.v)?;
        device.copy(self.trial_values, self.values)?;
        device.map(point.y.len, |k| k.store(point.y, k.load(point.y) - k.scalar(rows) * k.load(step.y)))?;
        device.map(point.v.len, |k| {
            for (side, [_, dz]) in self.side_steps(k, self.step).into_iter().enumerate() {
                let [t, z, present] = k.loads([self.trial.1, point.z, self.bounds.present].map(|v| halves(v)[side]));
                let (central, z) = (present * k.scalar(self.controls.1.barrier) / t, z + k.scalar(sides) * dz);
                k.store(halves(point.t)[side], t);
                k.store(halves(point.z)[side], z.min(central * MULTIPLIER_BAND).max(central * (1.0 / MULTIPLIER_BAND)));
            }
        })
    }

    /// Restarts the multipliers, for restoration or after it, and anchors restoration at the present point.
    pub fn restart(&self, device: &mut dyn Device) -> Result<()> {
        let (point, controls, (n, m)) = (&self.point, self.controls.1, (self.system.n, self.system.m));
        device.copy(point.v, self.anchor)?;
        device.map(m, |k| {
            let (elastic, violation) =
                (k.scalar(controls.elastic), k.load(point.v.slice(n..n + m)) - k.load(self.values.slice(0..m)));
            k.store(point.y, elastic.select(violation / elastic, 0.0));
        })?;
        device.map(point.t.len, |k| {
            let central = k.load(self.bounds.present) * k.scalar(controls.barrier) / k.load(point.t);
            k.store(point.z, central.min(1e3));
        })
    }
}
