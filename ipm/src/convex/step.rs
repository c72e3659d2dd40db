//! One step. Each part solves the Newton system for a change `r` of every side's product `t z`:
//!
//! ```text
//! predictor              r = −t z
//! Mehrotra's corrector   r = σ μ − t z − dt_aff dz_aff,   with σ = (μ_aff / μ)³
//! Gondzio's corrector    r = what would bring (t + α̃ dt)(z + α̃ dz) to within a factor of σ μ, for a longer α̃
//! ```
//!
//! Here `μ` is the mean product, and `μ_aff` that after the longest predictor step (Nocedal and Wright 2006, section
//! 14.2; Gondzio 1996). The first two also remove the residuals. The third is added to the step so far.

use pivotless_backend_api::{Builder, Device, Expr, Scalar, Vector};

use super::embedding::Embedding;
use super::workspace::Workspace;
use crate::Result;
use crate::batch::Each;
use crate::bounds::halves;
use crate::iterate::{Iterate, Lengths, SideStep, step_to_boundary};
use crate::kkt::{Effort, Kkt};

/// Correctors push products to within this factor of the target (Gondzio's `β_min` and `β_max`).
const CENTRALITY: f64 = 10.0;
// The rest are measured.
/// The share of the present residuals, and of the complementarity, that a step's equations may be wrong by.
const RESIDUAL_ACCURACY: f64 = 1e-2;
const GAP_ACCURACY: f64 = 1e-1;
/// Keeps that share of the complementarity finite where all values, or all duals, are zero.
const LEAST_SIZE: f64 = 1e-8;
const PREDICTOR_EFFORT: Effort = Effort::rough(1);
const CORRECTOR_EFFORT: Effort = Effort::checked(20);
const CENTRALITY_EFFORT: Effort = Effort::rough(4);
/// The least `σ`.
const MIN_CENTRING: f64 = 1e-6;
/// A step leaves each product this share of the mean, but leaves each `t` and `z` between these shares of itself.
const KEPT_PRODUCT: f64 = 0.1;
const MIN_KEPT: f64 = 1e-6;
const MAX_KEPT: f64 = 0.1;
/// A centrality corrector aims at `α̃ = AIMED_GROWTH α + AIMED_GAIN`.
const AIMED_GROWTH: f64 = 1.5;
pub(super) const AIMED_GAIN: f64 = 0.1;

/// The scalars of a step.
#[derive(Clone, Copy)]
pub(super) struct StepScalars {
    /// The longest lengths that keep `t` and `z` positive, along `step` and along `trial`.
    pub longest: Lengths<Scalar>,
    pub trial_longest: Lengths<Scalar>,
    /// The lengths that leave each product its share, and those that are taken.
    interior: Lengths<Scalar>,
    taken: Lengths<Scalar>,
    /// `Σ t z` after the longest steps.
    products: Scalar,
    /// `σ μ`
    target: Scalar,
}

impl StepScalars {
    pub fn new_on(device: &mut dyn Device) -> pivotless_backend_api::Result<Self> {
        let [products, target] = device.vector(2)?.scalars();
        let mut lengths = || Lengths::new_on(device);
        Ok(Self {
            longest: lengths()?,
            trial_longest: lengths()?,
            interior: lengths()?,
            taken: lengths()?,
            products,
            target,
        })
    }
}

impl Workspace {
    /// Sets the Newton system's diagonal, `Σ + ρ` and `ρ`, and how exactly it must be solved.
    pub fn linearize(&self, device: &mut dyn Device) -> Result<()> {
        let (point, columns, measures) = (&self.point, self.point.v.len, self.measures);
        let ((column_diagonal, row_diagonal), (column_weights, row_weights)) =
            (self.system.diagonal.split(columns), self.weights.split(columns));

        let tiny = 1.0 / device.info().precision.large();
        // An equation's error becomes the next residual. It should be small next to the present one, or else move
        // the objective little next to the complementarity. In the objective it is multiplied by its `partner`.
        let weight = |k: &Builder, weights: Vector, norm: Scalar, partner: Vector, partners: Scalar| {
            let mean = k.scalar(partners) / k.scalar(self.sides);
            let mu = k.scalar(measures.complementarity) / k.scalar(self.sides);
            // In the embedding `μ` starts at 1, and grows with a ray, whose leaks are these errors.
            let mu = if self.embedding.is_some() { mu.min(1.0) } else { mu };
            let allowed = (RESIDUAL_ACCURACY * k.scalar(norm))
                .max(GAP_ACCURACY * mu / (k.load(partner).abs() + mean + LEAST_SIZE));
            k.store(weights, 1.0 / allowed.max(tiny));
        };
        // The cones' basis adds `ρ` itself.
        let rho = self.controls.regularization;
        let regularized = f64::from(self.embedding.is_none());
        device.map(columns, |k| {
            k.store(column_diagonal, self.outside_cones(k, point.sigma(k)) + regularized * k.scalar(rho));
            weight(k, column_weights, measures.dual_norm, point.v, measures.values);
        })?;
        device.map(self.system.m, |k| {
            k.store(row_diagonal, regularized * k.scalar(rho));
            weight(k, row_weights, measures.primal_norm, point.y, measures.duals);
        })?;
        if let Some(Embedding { cones, .. }) = &self.embedding {
            cones.scale(device, point)?;
            cones.basis.refresh(device, [self.system.diagonal, self.weights], rho, |k| {
                let one = k.scalar(self.sides);
                (k.scalar(measures.duals) + one) / (k.scalar(measures.values) + one)
            })?;
        }
        Ok(())
    }

    /// Leaves the predictor, which is also called the affine step, in `trial`.
    pub fn predict(&self, device: &mut dyn Device, kkt: &mut Kkt) -> Result<()> {
        let point = &self.point;
        device.repeat(&[self.trial.all], |device| {
            device.copy(self.system.parts(self.residual)[2], self.system.parts(self.rhs)[2])?;
            self.set_rhs(device, &self.trial, |k, side| -k.load(halves(point.t)[side]) * k.load(halves(point.z)[side]))
        })?;
        kkt.solve(device, self.request(&self.trial, PREDICTOR_EFFORT))?;
        device.repeat(&[self.trial.all], |device| self.complete(device, &self.trial, self.scalars.trial_longest, None))
    }

    /// Leaves Mehrotra's step in `step`. Returns each member's error in solving for it.
    pub fn correct(&self, device: &mut dyn Device, kkt: &mut Kkt) -> Result<Each<f64>> {
        device.repeat(&[self.step.all], |device| self.aim_at_centre(device))?;
        let errors = kkt.solve(device, self.request(&self.step, CORRECTOR_EFFORT))?;
        device.repeat(&[self.step.all], |device| self.complete(device, &self.step, self.scalars.longest, None))?;
        Ok(errors)
    }

    /// Sets the right-hand side of Mehrotra's step.
    fn aim_at_centre(&self, device: &mut dyn Device) -> Result<()> {
        let (point, affine, scalars) = (&self.point, &self.trial, self.scalars);
        self.sum_products(device, affine, scalars.trial_longest)?;
        device.map(1, |k| {
            let now = k.scalar(self.measures.complementarity);
            let ratio = now.select(k.scalar(scalars.products) / now, 0.0).min(1.0);
            k.store(scalars.target.vector(), (ratio * ratio * ratio).max(MIN_CENTRING) * now / k.scalar(self.sides));
        })?;
        self.set_rhs(device, &self.step, |k, side| {
            let [t, z, dt, dz, present] =
                k.loads([point.t, point.z, affine.t, affine.z, self.bounds.present].map(|v| halves(v)[side]));
            present * k.scalar(scalars.target) - t * z - dt * dz
        })
    }

    /// Clears the rows' right-hand side, since the step so far already removes their residual.
    pub fn keep_rows(&self, device: &mut dyn Device) -> Result<()> {
        Ok(device.map(self.system.m, |k| k.store(self.system.parts(self.rhs)[2], 0.0))?)
    }

    /// Leaves `step` plus one of Gondzio's correctors in `trial`. Returns each member's error in solving for it.
    pub fn correct_centrality(&self, device: &mut dyn Device, kkt: &mut Kkt) -> Result<Each<f64>> {
        let (step, longest) = (&self.step, self.scalars.trial_longest);
        device.repeat(&[step.all], |device| self.aim_further(device))?;
        let errors = kkt.solve(device, self.request(&self.trial, CENTRALITY_EFFORT))?;
        device.repeat(&[step.all], |device| self.complete(device, &self.trial, longest, Some(step))).map(|()| errors)
    }

    /// Sets the right-hand side of Gondzio's corrector.
    fn aim_further(&self, device: &mut dyn Device) -> Result<()> {
        let (point, step, scalars) = (&self.point, &self.step, self.scalars);
        Ok(device.map(point.v.len, |k| {
            let [primal, dual] =
                self.tied(k, scalars.longest).map(|alpha| (AIMED_GROWTH * alpha + AIMED_GAIN).min(1.0));
            let (low, high) = (k.scalar(scalars.target) / CENTRALITY, k.scalar(scalars.target) * CENTRALITY);
            let dz0 = [0, 1].map(|side| {
                let [t, z, dt, dz, present] =
                    k.loads([point.t, point.z, step.t, step.z, self.bounds.present].map(|v| halves(v)[side]));
                let product = (t + primal * dt) * (z + dual * dz);
                let dz0 = present * (product.max(low).min(high) - product).max(-high) / t;
                k.store(halves(self.trial.z)[side], dz0);
                dz0
            });
            k.store(self.rhs.slice(0..point.v.len), dz0[0] - dz0[1]);
        })?)
    }

    /// Moves the point, and returns the lengths.
    pub fn advance(&self, device: &mut dyn Device) -> Result<Each<Lengths>> {
        device.repeat(&[self.step.all], |device| self.take_step(device))?;
        Ok(self.scalars.taken.read(device)?)
    }

    /// As in Mehrotra's rule, the entry that blocks the step stops where its product is a share of the mean.
    fn take_step(&self, device: &mut dyn Device) -> Result<()> {
        let (point, step, StepScalars { longest, interior, taken, products, .. }) =
            (&self.point, &self.step, self.scalars);
        self.sum_products(device, step, longest)?;
        device.map(point.t.len, |k| {
            let ([t, z, dt, dz], [primal, dual]) = (k.loads([point.t, point.z, step.t, step.z]), self.tied(k, longest));
            let product = KEPT_PRODUCT * k.scalar(products) / k.scalar(self.sides);
            for (alpha, value, change, partner) in
                [(interior.primal, t, dt, z + dual * dz), (interior.dual, z, dz, t + primal * dt)]
            {
                let kept = partner.select(product / partner, value).min(MAX_KEPT * value).max(MIN_KEPT * value);
                k.min(alpha, step_to_boundary(value - kept, change));
            }
        })?;
        device.map(1, |k| {
            let [primal, dual] = self.tied(k, interior);
            k.store(taken.primal.vector(), primal);
            k.store(taken.dual.vector(), dual);
        })?;
        Ok(point.advance(device, step, taken)?)
    }

    /// A Hessian ties the dual residual to the primal step, so both then have one length, unless that would be short.
    fn tied<'k>(&self, k: &'k Builder, lengths: Lengths<Scalar>) -> [Expr<'k>; 2] {
        let (primal, dual) = (k.scalar(lengths.primal), k.scalar(lengths.dual));
        if self.system.hessian.is_none() {
            return [primal, dual];
        }
        let common = primal.min(dual);
        [primal, dual].map(|own| common.lt(k.scalar(self.controls.short_step)).select(own, common))
    }

    /// `products = Σ (t + α_primal dt)(z + α_dual dz)`
    fn sum_products(&self, device: &mut dyn Device, step: &Iterate, lengths: Lengths<Scalar>) -> Result<()> {
        Ok(device.map(self.point.t.len, |k| {
            let ([t, z, dt, dz], [primal, dual]) =
                (k.loads([self.point.t, self.point.z, step.t, step.z]), self.tied(k, lengths));
            k.sum(self.scalars.products, ((t + primal * dt) * (z + dual * dz)).max(0.0));
        })?)
    }

    /// `dz0 = (r − z r_t) / t`, for a side of the orthant.
    pub fn dz0<'k>(&self, k: &'k Builder, side: usize, r: Expr<'k>) -> Expr<'k> {
        let [t, z, rt] = k.loads([self.point.t, self.point.z, self.side_residual].map(|v| halves(v)[side]));
        (r - z * rt) / t
    }

    /// Sets the columns' right-hand side for a change `r` of each side's product.
    fn set_rhs(&self, device: &mut dyn Device, step: &Iterate, r: impl Fn(&Builder, usize) -> Expr<'_>) -> Result<()> {
        self.set_dz0(device, step, |k, side| self.dz0(k, side, r(k, side)))
    }

    /// Sets the columns' right-hand side, `−r_d + dz0_l − dz0_u`, and leaves `dz0` in `step.z`.
    pub fn set_dz0(
        &self,
        device: &mut dyn Device,
        step: &Iterate,
        dz0: impl Fn(&Builder, usize) -> Expr<'_>,
    ) -> Result<()> {
        let columns = self.point.v.len;
        Ok(device.map(columns, |k| {
            let dz0 = [0, 1].map(|side| {
                let dz0 = dz0(k, side);
                k.store(halves(step.z)[side], dz0);
                dz0
            });
            k.store(self.rhs.slice(0..columns), k.load(self.residual.slice(0..columns)) + dz0[0] - dz0[1]);
        })?)
    }

    /// Recovers `dt` and `dz` from the Newton system's solution, and finds the longest lengths. A step of its own also
    /// removes `r_t`; one that corrects a `base` has that added instead.
    fn complete(
        &self,
        device: &mut dyn Device,
        step: &Iterate,
        longest: Lengths<Scalar>,
        base: Option<&Iterate>,
    ) -> Result<()> {
        device.map(step.v.len, |k| {
            let steps = self.point.side_steps(k, &self.bounds, step.v, k.loads(halves(step.z)));
            let [lower, upper] = [0, 1].map(|side| {
                let (load, SideStep { dt, dz }) = (|vector| k.load(halves(vector)[side]), steps[side]);
                let dt = dt + load(base.map_or(self.side_residual, |base| base.t));
                let dz = base.map_or(dz, |base| dz + load(base.z));
                k.store(halves(step.t)[side], dt);
                k.store(halves(step.z)[side], dz);
                Lengths {
                    primal: step_to_boundary(load(self.point.t), dt),
                    dual: step_to_boundary(load(self.point.z), dz),
                }
            });
            k.min(longest.primal, lower.primal.min(upper.primal));
            k.min(longest.dual, lower.dual.min(upper.dual));
        })?;
        if let Some(base) = base {
            device.map(step.newton.len, |k| k.store(step.newton, k.load(step.newton) + k.load(base.newton)))?;
        }
        Ok(())
    }
}
