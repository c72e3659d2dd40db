//! One step: the predictor, Mehrotra's corrector, Gondzio's correctors, and the step lengths.

use pivotless_backend_api::{Builder, Device, Expr, Scalar};

use super::measure::Measures;
use super::workspace::Workspace;
use crate::Result;
use crate::barrier::{Iterate, halves, reach};
use crate::batch::{active, only};
use crate::kkt::{Kkt, Request};

/// The share of the present residuals, and of the complementarity, that a step's equations may be wrong by.
const RESIDUAL_ACCURACY: f64 = 1e-2;
const GAP_ACCURACY: f64 = 1e-1;
/// For the affine step, the corrected step, and a further corrector: the most GMRES directions, and whether it is rough.
const EFFORTS: [(usize, bool); 3] = [(1, true), (20, false), (4, true)];
/// The least share of the complementarity that a step aims at.
const MIN_CENTRING: f64 = 1e-6;
/// A step leaves each product this share of the mean, but each factor between these shares of itself.
const KEPT_PRODUCT: f64 = 0.1;
const KEPT: [f64; 2] = [1e-6, 0.1];
/// A step this long needs no corrector, and one that is this many times less exact than asked is dropped.
const LONG_ENOUGH: f64 = 0.9;
const CORRECTOR_ERROR: f64 = 10.0;
/// A corrector aims at a step half as long again, plus this. Another follows if it gains this share of that.
const AIMED_GAIN: f64 = 0.1;
const REQUIRED_GAIN: f64 = 0.05;
/// Correctors push products of slack and multiplier to within this factor of the target.
const CENTRALITY: f64 = 10.0;

/// The scalars of a step.
struct Scalars {
    /// The longest primal and dual steps along `step`, and along `trial`.
    lengths: [Scalar; 2],
    trial_lengths: [Scalar; 2],
    /// `Σ t z` after the longest steps.
    products: Scalar,
    /// The product that the corrector aims at.
    target: Scalar,
    /// The step lengths that are taken.
    taken: [Scalar; 2],
}

impl Workspace {
    fn step_scalars(&self) -> Scalars {
        let [a, b, c, d, products, target, e, f] = self.scalars.scalars();
        Scalars { lengths: [a, b], trial_lengths: [c, d], products, target, taken: [e, f] }
    }

    /// Sets the Newton system's diagonal, and how exactly it must be solved.
    pub fn linearize(&self, device: &mut dyn Device) -> Result<()> {
        let (point, columns, measures) = (&self.point, self.point.v.len, Measures::on(self.measures));
        let ((column_diagonal, row_diagonal), (column_weights, row_weights)) =
            (self.system.diagonal.split(columns), self.weights.split(columns));

        let tiny = 1.0 / device.info().precision.large();
        // An equation's error becomes the next residual. It should be small next to the present one, or else move
        // the objective little next to the complementarity.
        let weight = |k: &Builder, weights, norm: Scalar, partner, partners: Scalar| {
            let mean = k.scalar(partners) / k.scalar(self.sides);
            let barrier = k.scalar(measures.complementarity) / k.scalar(self.sides);
            let allowed = (RESIDUAL_ACCURACY * k.scalar(norm))
                .max(GAP_ACCURACY * barrier / (k.load(partner).abs() + mean + 1e-8));
            k.store(weights, 1.0 / allowed.max(tiny));
        };
        device.map(columns, |k| {
            k.store(column_diagonal, point.curvature(k) + k.scalar(self.controls.1.regularization));
            weight(k, column_weights, measures.dual_norm, point.v, measures.values);
        })?;
        Ok(device.map(self.system.m, |k| {
            k.store(row_diagonal, k.scalar(self.controls.1.regularization));
            weight(k, row_weights, measures.primal_norm, point.y, measures.duals);
        })?)
    }

    /// Leaves the affine step in `trial`. Returns each member's error in solving for it.
    pub fn predict(&self, device: &mut dyn Device, kkt: &mut Kkt) -> Result<Vec<f64>> {
        let (point, scalars) = (&self.point, self.step_scalars());
        device.copy(self.system.parts(self.residual)[2], self.system.parts(self.rhs)[2])?;
        self.aim(device, &self.trial, |k, side| -k.load(halves(point.t)[side]) * k.load(halves(point.z)[side]))?;
        self.solve(device, kkt, (&self.trial, scalars.trial_lengths), None, EFFORTS[0])
    }

    /// Turns the affine step into a centred one in `step`. Returns each member's error in solving for it.
    pub fn correct(&self, device: &mut dyn Device, kkt: &mut Kkt) -> Result<Vec<f64>> {
        let (point, affine, scalars) = (&self.point, &self.trial, self.step_scalars());
        self.sum_products(device, affine, scalars.trial_lengths)?;
        device.map(1, |k| {
            let now = k.scalar(Measures::on(self.measures).complementarity);
            let ratio = now.select(k.scalar(scalars.products) / now, 0.0).min(1.0);

            k.store(scalars.target.vector(), (ratio * ratio * ratio).max(MIN_CENTRING) * now / k.scalar(self.sides));
        })?;
        self.aim(device, &self.step, |k, side| {
            let [t, z, dt, dz, present] =
                k.loads([point.t, point.z, affine.t, affine.z, self.bounds.present].map(|v| halves(v)[side]));
            present * k.scalar(scalars.target) - t * z - dt * dz
        })?;
        self.solve(device, kkt, (&self.step, scalars.lengths), None, EFFORTS[1])
    }

    /// Adds correctors to `step` while they lengthen it.
    pub fn recentre(&mut self, device: &mut dyn Device, kkt: &mut Kkt, correctors: usize) -> Result<()> {
        let scalars = self.step_scalars();
        let mut lengths: Vec<[f64; 2]> =
            if correctors > 0 { device.read(self.scalars.slice(0..2))? } else { return Ok(()) };
        let mut going: Vec<bool> = lengths.iter().map(|[primal, dual]| primal.min(*dual) < LONG_ENOUGH).collect();
        device.map(self.system.m, |k| k.store(self.system.parts(self.rhs)[2], 0.0))?;
        for _ in 0..correctors {
            let tried = only(
                device,
                |member| going[member],
                |device| {
                    self.aim_at_outliers(device)?;
                    let errors =
                        self.solve(device, kkt, (&self.trial, scalars.trial_lengths), Some(&self.step), EFFORTS[2])?;
                    Ok((errors, device.read::<2>(self.scalars.slice(2..4))?))
                },
            )?;
            let Some((errors, trial)) = tried else { break };
            let gain = |member: usize| (0..2).map(|side| trial[member][side] - lengths[member][side]).sum::<f64>();
            let keep: Vec<bool> = (0..going.len())
                .map(|member| going[member] && errors[member] <= CORRECTOR_ERROR && gain(member) > 0.0)
                .collect();
            going = (0..going.len())
                .map(|member| {
                    keep[member]
                        && gain(member) >= 2.0 * REQUIRED_GAIN * AIMED_GAIN
                        && trial[member][0].min(trial[member][1]) < LONG_ENOUGH
                })
                .collect();
            if active(device).into_iter().all(|member| keep[member]) {
                std::mem::swap(&mut self.step, &mut self.trial);
            } else {
                only(device, |member| keep[member], |device| Ok(device.copy(self.trial.all, self.step.all)?))?;
            }
            only(
                device,
                |member| keep[member],
                |device| Ok(device.copy(self.scalars.slice(2..4), self.scalars.slice(0..2))?),
            )?;
            lengths = trial;
        }
        Ok(())
    }

    /// Moves the point, stopping short of the boundary by Mehrotra's rule. Returns the step lengths.
    pub fn advance(&self, device: &mut dyn Device) -> Result<Vec<[f64; 2]>> {
        let (point, step, scalars) = (&self.point, &self.step, self.step_scalars());
        self.sum_products(device, step, scalars.lengths)?;

        device.map(point.t.len, |k| {
            let ([t, z, dt, dz], [primal, dual]) =
                (k.loads([point.t, point.z, step.t, step.z]), self.lengths(k, scalars.lengths));
            let product = KEPT_PRODUCT * k.scalar(scalars.products) / k.scalar(self.sides);
            for (length, value, change, partner) in
                [(scalars.taken[0], t, dt, z + dual * dz), (scalars.taken[1], z, dz, t + primal * dt)]
            {
                let kept = partner.select(product / partner, value).min(KEPT[1] * value).max(KEPT[0] * value);
                k.min(length, reach(value - kept, change));
            }
        })?;
        device.map(1, |k| {
            (0..2).for_each(|side| k.store(scalars.lengths[side].vector(), self.lengths(k, scalars.taken)[side]))
        })?;
        point.advance(device, step, scalars.lengths)?;
        Ok(device.read(self.scalars.slice(0..2))?)
    }

    /// A Hessian ties the dual residual to the primal step, so both then have one length, unless that would be short.
    fn lengths<'k>(&self, k: &'k Builder, lengths: [Scalar; 2]) -> [Expr<'k>; 2] {
        let [primal, dual] = lengths.map(|length| k.scalar(length));
        if self.system.hessian.is_none() {
            return [primal, dual];
        }
        let common = primal.min(dual);
        [primal, dual].map(|own| common.lt(k.scalar(self.controls.1.short_step)).select(own, common))
    }

    fn sum_products(&self, device: &mut dyn Device, step: &Iterate, lengths: [Scalar; 2]) -> Result<()> {
        Ok(device.map(self.point.t.len, |k| {
            let ([t, z, dt, dz], [primal, dual]) =
                (k.loads([self.point.t, self.point.z, step.t, step.z]), self.lengths(k, lengths));
            k.sum(self.step_scalars().products, ((t + primal * dt) * (z + dual * dz)).max(0.0));
        })?)
    }

    /// Sets the right-hand side of a step that removes the residuals and changes each side's product by `change`.
    /// Leaves in `step.z` what the multipliers change by if `v` stays.
    fn aim(&self, device: &mut dyn Device, step: &Iterate, change: impl Fn(&Builder, usize) -> Expr<'_>) -> Result<()> {
        let columns = self.point.v.len;
        Ok(device.map(columns, |k| {
            let pulls = [0, 1].map(|side| {
                let [t, z, gap] = k.loads([self.point.t, self.point.z, self.gaps].map(|vector| halves(vector)[side]));
                let pull = (change(k, side) - z * gap) / t;
                k.store(halves(step.z)[side], pull);
                pull
            });
            k.store(self.rhs.slice(0..columns), k.load(self.residual.slice(0..columns)) + pulls[0] - pulls[1]);
        })?)
    }

    /// Like `aim`, for an addition to `step` that moves the products which would block a longer step.
    fn aim_at_outliers(&self, device: &mut dyn Device) -> Result<()> {
        let (point, step, scalars) = (&self.point, &self.step, self.step_scalars());
        Ok(device.map(point.v.len, |k| {
            let [primal, dual] = self.lengths(k, scalars.lengths).map(|length| (1.5 * length + AIMED_GAIN).min(1.0));
            let (low, high) = (k.scalar(scalars.target) / CENTRALITY, k.scalar(scalars.target) * CENTRALITY);
            let pulls = [0, 1].map(|side| {
                let [t, z, dt, dz, present] =
                    k.loads([point.t, point.z, step.t, step.z, self.bounds.present].map(|v| halves(v)[side]));
                let product = (t + primal * dt) * (z + dual * dz);
                let pull = present * (product.max(low).min(high) - product).max(-high) / t;
                k.store(halves(self.trial.z)[side], pull);
                pull
            });
            k.store(self.rhs.slice(0..point.v.len), pulls[0] - pulls[1]);
        })?)
    }

    /// Solves for a step that was aimed, adds `base` to it, and finds its longest lengths.
    fn solve(
        &self,
        device: &mut dyn Device,
        kkt: &mut Kkt,
        (step, lengths): (&Iterate, [Scalar; 2]),
        base: Option<&Iterate>,
        (effort, is_rough): (usize, bool),
    ) -> Result<Vec<f64>> {
        let errors =
            kkt.solve(device, Request { is_rough, ..Request::new(self.rhs, self.weights, step.newton, effort) })?;
        device.map(step.v.len, |k| {
            let steps = self.point.side_steps(k, &self.bounds, step.v, k.loads(halves(step.z)));
            let reaches = [0, 1].map(|side| {
                let (load, [dt, dz]) = (|vector| k.load(halves(vector)[side]), steps[side]);
                let (t, z) = (load(self.point.t), load(self.point.z));
                let (dt, dz) =
                    (dt + load(base.map_or(self.gaps, |base| base.t)), base.map_or(dz, |base| dz + load(base.z)));
                k.store(halves(step.t)[side], dt);
                k.store(halves(step.z)[side], dz);
                [reach(t, dt), reach(z, dz)]
            });
            (0..2).for_each(|kind| k.min(lengths[kind], reaches[0][kind].min(reaches[1][kind])));
        })?;
        if let Some(base) = base {
            device.map(step.newton.len, |k| k.store(step.newton, k.load(step.newton) + k.load(base.newton)))?;
        }
        Ok(errors)
    }
}
