//! One step of a conic program, in the homogeneous embedding (Andersen and Ye 1999; Goulart and Chen 2024).
//!
//! The embedding multiplies the data by a variable `τ` and adds a slack `κ` for the gap, with `τ κ` as one more product.
//! It finds the solution's scale by itself, which cones need far more than the orthant does. Its solutions form rays, so
//! we divide by `τ` after each step. The iterate is then an ordinary point, which grows without end if there is no
//! solution, and is measured and tested as for a linear program.
//!
//! Let `D(r)` be the Newton step that removes the residuals and changes the products by `r`, and `H = D(−2 t z)`. The
//! point `P` plus `H` changes neither, and has `dτ = 1`. So the step that leaves the share `σ` of the residuals is
//!
//! ```text
//! d = D(r − 2 σ t z) + (dτ − σ) H + dτ P,
//! dτ = −((1 − σ)(κ + tᵀz) + G(D) − σ G(H) + r_κ) / (G(H) + tᵀz − κ),   dκ = r_κ − κ dτ,
//! ```
//!
//! where `G(d) = zᵀdt + tᵀdz + r_pᵀdy + r_tᵀdz + r_dᵀdv`. The predictor has `σ = 0` and `r = −t z`. The corrector has
//! `σ = (1 − α)³` for the predictor's length `α`, and Mehrotra's `r`. A step that only centres has `σ = 1`, and no term
//! from the predictor.

use pivotless_backend_api::{Builder, Device, Expr, Scalar};

use super::cones::{Cones, Search};
use super::workspace::Workspace;
use crate::Result;
use crate::batch::Each;
use crate::bounds::halves;
use crate::iterate::{Iterate, Lengths, SideStep};
use crate::kkt::{Effort, Kkt};
use crate::scalars::scalars;

// All of these are measured.
const PREDICTOR_EFFORT: Effort = Effort::rough(1);
const EFFORT: Effort = Effort::checked(20);
/// The share of the way to the boundary that a step goes.
const STEP_FRACTION: f64 = 0.99;

scalars! {
    /// The scalars of the embedding, and of the step that is being found.
    Scalars {
        kappa,
        d_kappa,
        d_tau,
        /// The change `r_κ` of `τ κ` that is asked for.
        r_kappa,
        sigma,
        /// The mean product `μ`, and `σ μ`.
        mean,
        target,
        /// `G(H)`, and the parts of another step's `G` that the columns and the rows give.
        radial_gap,
        column_gap,
        row_gap,
        /// One over the longest step within the orthant, and within the second-order cones.
        orthant_inverse,
        cone_inverse,
        length,
    }
}

/// What a conic program needs beyond a quadratic one.
pub(super) struct Embedding {
    pub cones: Cones,
    /// `H`
    pub radial: Iterate,
    pub scalars: Scalars<Scalar>,
}

/// The three Newton systems of a step.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Radial,
    Predictor,
    Corrector,
}

impl Embedding {
    /// Leaves the step in `work.step`, with its length. Returns each member's error in solving for it.
    pub fn find_step(&self, device: &mut dyn Device, work: &Workspace, kkt: &mut Kkt) -> Result<Each<f64>> {
        device.copy(work.system.parts(work.residual)[2], work.system.parts(work.rhs)[2])?;
        let radial_errors = self.solve(device, work, kkt, Part::Radial)?;

        self.aim_predictor(device, work)?;
        self.solve(device, work, kkt, Part::Predictor)?;
        self.embed(device, work, &work.trial)?;
        self.find_length(device, work, &work.trial, 1.0)?;

        self.aim_corrector(device, work)?;
        let errors = self.solve(device, work, kkt, Part::Corrector)?;
        self.embed(device, work, &work.step)?;
        self.find_length(device, work, &work.step, STEP_FRACTION)?;
        Ok(errors.into_iter().zip(radial_errors).map(|(error, radial)| error.max(radial)).collect())
    }

    /// Keeps `G(H)`, and sets `μ`, `σ = 0` and `r_κ = −κ`.
    fn aim_predictor(&self, device: &mut dyn Device, work: &Workspace) -> Result<()> {
        let scalars = self.scalars;
        Ok(device.map(1, |k| {
            let [kappa, products, degree] =
                [scalars.kappa, work.measures.complementarity, work.sides].map(|s| k.scalar(s));
            k.store(scalars.radial_gap.vector(), k.scalar(scalars.column_gap) + k.scalar(scalars.row_gap));
            k.store(scalars.mean.vector(), (products + kappa) / (degree + 1.0));
            k.store(scalars.sigma.vector(), 0.0);
            k.store(scalars.target.vector(), 0.0);
            k.store(scalars.r_kappa.vector(), -kappa);
        })?)
    }

    /// Sets `σ`, `r_κ = σ μ − κ − dτ dκ` and the cones' aims from the predictor, which a step that only centres forgets.
    fn aim_corrector(&self, device: &mut dyn Device, work: &Workspace) -> Result<()> {
        let scalars = self.scalars;
        device.map(1, |k| {
            let (centring, rest) = (k.scalar(work.controls.centring), 1.0 - k.scalar(scalars.length));
            let sigma = centring.select(1.0, rest * rest.squared());
            let [mean, kappa, d_kappa, d_tau] =
                [scalars.mean, scalars.kappa, scalars.d_kappa, scalars.d_tau].map(|s| k.scalar(s));
            k.store(scalars.sigma.vector(), sigma);
            k.store(scalars.target.vector(), sigma * mean);
            k.store(scalars.r_kappa.vector(), sigma * mean - kappa - centring.select(0.0, d_tau * d_kappa));
        })?;
        let sides = work.trial.all.split(work.trial.newton.len).1;
        device.map(sides.len, |k| k.store(sides, k.scalar(work.controls.centring).select(0.0, k.load(sides))))?;
        Ok(self.cones.take_aim(device, &work.point, &work.trial, scalars.target)?)
    }

    /// Solves for a part's `D`, and leaves its `G`.
    fn solve(&self, device: &mut dyn Device, work: &Workspace, kkt: &mut Kkt, part: Part) -> Result<Each<f64>> {
        let (point, affine) = (&work.point, &work.trial);
        let (step, effort) = match part {
            Part::Radial => (&self.radial, EFFORT),
            Part::Predictor => (affine, PREDICTOR_EFFORT),
            Part::Corrector => (&work.step, EFFORT),
        };
        work.set_dz0(device, step, |k, side| {
            let [t, z, present] = k.loads([point.t, point.z, work.bounds.present].map(|vector| halves(vector)[side]));
            let (orthant, cone) = match part {
                Part::Radial => (-2.0 * t * z, -2.0 * z),
                Part::Predictor => (-t * z, -z),
                Part::Corrector => {
                    let [dt, dz] = k.loads([affine.t, affine.z].map(|vector| halves(vector)[side]));
                    let removed = (1.0 + 2.0 * k.scalar(self.scalars.sigma)) * z;
                    (present * k.scalar(self.scalars.target) - t * removed - dt * dz, self.cones.aim(k) - removed)
                }
            };
            self.on_side(k, side, cone, work.dz0(k, side, orthant))
        })?;
        let errors = self.cones.basis.solve(device, kkt, work.request(step, effort))?;

        let (dual_residual, primal_residual) = work.residual.split(point.v.len);
        device.map(point.v.len, |k| {
            let dz0 = k.loads(halves(step.z));
            let steps = point.side_steps(k, &work.bounds, step.v, dz0);
            let [lower, upper] = [0, 1].map(|side| {
                let ([t, z, rt], SideStep { dt, dz }) =
                    (k.loads([point.t, point.z, work.side_residual].map(|vector| halves(vector)[side])), steps[side]);
                let (dt, dz) = (dt + rt, self.on_side(k, side, dz0[0] - k.load(self.cones.basis.response), dz));
                k.store(halves(step.t)[side], dt);
                k.store(halves(step.z)[side], dz);
                z * dt + (t + rt) * dz
            });
            k.sum(self.scalars.column_gap, lower + upper - k.load(step.v) * k.load(dual_residual));
        })?;
        device.map(point.y.len, |k| k.sum(self.scalars.row_gap, k.load(step.y) * k.load(primal_residual)))?;
        Ok(errors)
    }

    /// `cone` for the lower side of a cone's member, and `orthant` for any other side.
    fn on_side<'k>(&self, k: &'k Builder, side: usize, cone: Expr<'k>, orthant: Expr<'k>) -> Expr<'k> {
        if side == 0 { self.cones.is_member(k).select(cone, orthant) } else { orthant }
    }

    /// Turns a `D` into a step of the embedding. The term `dτ P` is added only for `t` and `z`, which limit the length.
    fn embed(&self, device: &mut dyn Device, work: &Workspace, step: &Iterate) -> Result<()> {
        let (scalars, point, radial) = (self.scalars, &work.point, &self.radial);
        device.map(1, |k| {
            let [kappa, r_kappa, sigma, radial_gap, products] =
                [scalars.kappa, scalars.r_kappa, scalars.sigma, scalars.radial_gap, work.measures.complementarity]
                    .map(|scalar| k.scalar(scalar));
            let gap = k.scalar(scalars.column_gap) + k.scalar(scalars.row_gap) - sigma * radial_gap;
            let d_tau = ((1.0 - sigma) * (kappa + products) + gap + r_kappa) / (kappa - products - radial_gap);
            k.store(scalars.d_tau.vector(), d_tau);
            k.store(scalars.d_kappa.vector(), r_kappa - kappa * d_tau);
        })?;
        device.map(step.newton.len, |k| {
            let share = k.scalar(scalars.d_tau) - k.scalar(scalars.sigma);
            k.store(step.newton, k.load(step.newton) + share * k.load(radial.newton));
        })?;
        Ok(device.map(step.v.len, |k| {
            let (d_tau, sigma) = (k.scalar(scalars.d_tau), k.scalar(scalars.sigma));
            let [lower, upper] = [0, 1].map(|side| {
                let [primal, dual] = [[step.t, radial.t, point.t], [step.z, radial.z, point.z]].map(|vectors| {
                    let vectors = vectors.map(|vector| halves(vector)[side]);
                    let [own, radial, value] = k.loads(vectors);
                    let change = own + (d_tau - sigma) * radial + d_tau * value;
                    k.store(vectors[0], change);
                    -change / value
                });
                let inverse = k.load(halves(work.bounds.present)[side]).select(primal.max(dual), 0.0);
                self.on_side(k, side, k.constant(0.0), inverse)
            });
            k.max(scalars.orthant_inverse, lower.max(upper));
        })?)
    }

    /// Finds the length that goes a fraction of the way to the boundary. It is 0 for a step that is not finite.
    fn find_length(&self, device: &mut dyn Device, work: &Workspace, step: &Iterate, fraction: f64) -> Result<()> {
        let scalars = self.scalars;
        self.cones.find_boundary(device, &work.point, step, scalars.cone_inverse)?;
        device.map(1, |k| {
            let own = (-k.scalar(scalars.d_tau)).max(-k.scalar(scalars.d_kappa) / k.scalar(scalars.kappa));
            let length =
                fraction / own.max(k.scalar(scalars.orthant_inverse)).max(k.scalar(scalars.cone_inverse)).max(fraction);
            k.store(scalars.length.vector(), length.select(length, 0.0));
        })?;
        let search = Search { length: scalars.length, mean: scalars.mean, final_mean: scalars.target };
        Ok(self.cones.shorten(device, &work.point, step, search)?)
    }

    /// Moves the point, divides it by `τ`, and returns the lengths.
    ///
    /// A cone's `v − l` and a row's `y` are kept equal to the cone's `t` and `z`, so that they lie in their cones.
    pub fn advance(&self, device: &mut dyn Device, work: &Workspace) -> Result<Each<Lengths>> {
        let (scalars, point, step) = (self.scalars, &work.point, &work.step);
        device.map(point.v.len, |k| {
            let [t, _] = [0, 1].map(|side| {
                [(point.t, step.t), (point.z, step.z)].map(|(value, change)| {
                    let moved = self.moved(k, k.load(halves(value)[side]), k.load(halves(change)[side]));
                    k.store(halves(value)[side], moved);
                    moved
                })[0]
            });
            let v = self.moved_without_point(k, k.load(point.v), k.load(step.v));
            k.store(point.v, self.on_side(k, 0, k.load(halves(work.bounds.values)[0]) + t, v));
        })?;
        device.map(point.y.len, |k| {
            let slack_dual = k.load(halves(point.z)[0].split(work.system.n).1);
            let y = self.moved_without_point(k, k.load(point.y), -k.load(step.y));
            k.store(point.y, self.cones.is_member_row(k, work.system.n).select(slack_dual, y));
        })?;
        let kappa = scalars.kappa.vector();
        device.map(1, |k| k.store(kappa, self.moved(k, k.load(kappa), k.scalar(scalars.d_kappa))))?;
        Ok(device
            .download(scalars.length.vector())?
            .into_iter()
            .map(|length| Lengths { primal: length, dual: length })
            .collect())
    }

    /// `(u + α du) / (1 + α dτ)`
    fn moved<'k>(&self, k: &'k Builder, value: Expr<'k>, change: Expr<'k>) -> Expr<'k> {
        let (alpha, d_tau) = (k.scalar(self.scalars.length), k.scalar(self.scalars.d_tau));
        alpha.select((value + alpha * change) / (1.0 + alpha * d_tau), value)
    }

    /// The same for a change that lacks its term `dτ u`.
    fn moved_without_point<'k>(&self, k: &'k Builder, value: Expr<'k>, change: Expr<'k>) -> Expr<'k> {
        let (alpha, d_tau) = (k.scalar(self.scalars.length), k.scalar(self.scalars.d_tau));
        alpha.select(value + alpha / (1.0 + alpha * d_tau) * change, value)
    }
}
