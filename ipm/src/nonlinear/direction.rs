//! The Newton steps. Each solves (W&B, equation 13)
//!
//! ```text
//! [ W + Σ + δ_w   Jᵀ  ] [dv]   [ −r_d + dz0_l − dz0_u ]
//! [      J       −δ_c ] [ λ] = [        −r_p          ]
//! ```
//!
//! where `W` is the Hessian of the Lagrangian. They differ in their right-hand sides:
//!
//! ```text
//! affine step               dz0 = −z
//! barrier step              dz0 = (μ − dt_aff dz_aff) / t − z,   where Mehrotra's second-order term is optional
//! second-order correction   r_p gains (r_p(v + α dv) − (1 − α) r_p(v)) / α
//! ```
//!
//! The last makes up for the rows' curvature over a step of length `α`. For `α = 1` it is W&B's equation 27.

use pivotless_backend_api::{Builder, Device, Scalar, Vector};

use super::trial::Merit;
use super::workspace::{Step, Workspace};
use crate::Result;
use crate::batch::Each;
use crate::bounds::halves;
use crate::iterate::{Lengths, SideStep, step_to_boundary};
use crate::kkt::{Effort, Kkt, Request, Sequel, Shifts, Solved};
use crate::scalars::scalars;

/// `λ_max` of W&B, section 3.6: larger first multipliers say more about a poor start than about the solution.
const MAX_FIRST_MULTIPLIER: f64 = 1e3;
// The rest are measured.
/// Their least-squares problem needs little accuracy, and dependent rows must not upset it.
const FIRST_ACCURACY: f64 = 1e-3;
const FIRST_REGULARIZATION: f64 = 1e-8;
/// Fine meshes leave a few slow modes for GMRES to find, so the step itself may take many directions.
const STEP_EFFORT: Effort = Effort::checked(32);
const CORRECTION_EFFORT: Effort = Effort::checked(4);
const GUIDE_EFFORT: Effort = Effort::checked(1);
/// No equation is asked to be more exact than this many roundings of its terms.
const ROUNDINGS: f64 = 8.0;

scalars! {
    /// What is known of a step before any function is evaluated along it.
    Direction {
        /// The longest lengths that the fraction-to-the-boundary rule allows (W&B, equation 15).
        primal,
        dual,
        /// `∇φᵀdv`. In restoration, the part of it that comes from the rows is first summed on its own.
        slope,
        row_slope,
        /// `max |dv| / (1 + |v|)`
        size,
    }
}

#[derive(Clone, Copy)]
pub(super) struct StepScalars {
    direction: Direction<Scalar>,
    /// A sum or a norm on its way to the host.
    result: Scalar,
    /// The length of the trial point, and those of the step that is taken.
    pub length: Scalar,
    pub taken: Lengths<Scalar>,
    /// The length at which a second-order correction is made.
    corrected: Scalar,
    pub one: Scalar,
}

/// A step, and the point at the longest length that is tried along it.
#[derive(Clone, Copy)]
pub(super) struct FirstTrial {
    pub direction: Direction,
    pub merit: Merit,
}

impl StepScalars {
    pub fn new_on(device: &mut dyn Device) -> pivotless_backend_api::Result<Self> {
        Ok(Self {
            direction: Direction::new_on(device)?,
            result: device.vector(1)?.at(0),
            length: device.vector(1)?.at(0),
            taken: Lengths::new_on(device)?,
            corrected: device.vector(1)?.at(0),
            one: device.constants(&[1.0])?.at(0),
        })
    }
}

impl Workspace<'_> {
    /// Sets `y` to the multipliers that leave the least dual residual (W&B, equation 36), unless they are large. The
    /// Hessian must still be zero.
    pub fn estimate_multipliers(&self, device: &mut dyn Device, kkt: &mut Kkt, shifts: &[Shifts]) -> Result<()> {
        let (point, columns, largest) = (&self.point, self.point.v.len, self.scalars.result);
        let ((column_rhs, row_rhs), (column_diagonal, row_diagonal)) =
            (self.rhs.split(columns), self.system.diagonal.split(columns));
        device.map(columns, |k| {
            k.store(column_diagonal, 1.0);
            k.store(column_rhs, k.load(self.bounds.unfixed) * (k.load(self.gradient) - point.net_multiplier(k)));
        })?;
        device.map(self.system.m, |k| {
            k.store(row_diagonal, FIRST_REGULARIZATION);
            k.store(row_rhs, 0.0);
        })?;
        device.map(self.weights.len, |k| k.store(self.weights, 1.0 / FIRST_ACCURACY))?;
        kkt.refactor(device, shifts)?;
        kkt.solve(device, self.request(self.other.newton, GUIDE_EFFORT))?;
        device.map(self.system.m, |k| k.max(largest, k.load(self.other.y).abs()))?;
        Ok(device.map(self.system.m, |k| {
            k.store(point.y, k.scalar(largest).le(MAX_FIRST_MULTIPLIER).select(k.load(self.other.y), k.load(point.y)));
        })?)
    }

    fn request(&self, solution: Vector, effort: Effort) -> Request {
        Request { rhs: self.rhs, weights: self.weights, solution, effort }
    }

    /// Sets the Newton system's diagonal, and how exactly it must be solved.
    pub fn linearize(&self, device: &mut dyn Device) -> Result<()> {
        let (point, columns, controls) = (&self.point, self.point.v.len, self.controls);
        let ((column_diagonal, row_diagonal), (column_weights, row_weights)) =
            (self.system.diagonal.split(columns), self.weights.split(columns));
        let rounding = ROUNDINGS * device.info().precision.epsilon;
        device.map(columns, |k| {
            let proximal = k.scalar(controls.proximity) * self.anchor_weight(k);
            let shift = k.scalar(controls.primal_shift) * k.load(self.shift_shares);
            k.store(column_diagonal, self.with_approximation(k, point.sigma(k) + shift + proximal));
            let floor =
                k.scalar(controls.floor_accuracy) / (1.0 + k.load(point.v).abs()) + rounding * k.load(self.jty).abs();
            k.store(column_weights, 1.0 / (k.scalar(controls.column_accuracy) + floor));
        })?;
        Ok(device.map(self.system.m, |k| {
            k.store(row_diagonal, k.scalar(controls.elastic) + k.scalar(controls.dual_shift));
            let floor =
                k.scalar(controls.floor_accuracy) / (1.0 + k.load(point.y).abs()) + rounding * k.load(self.row_sizes);
            k.store(row_weights, 1.0 / (k.scalar(controls.row_accuracy) + floor));
        })?)
    }

    /// Solves for the affine step, into `other`. Returns each member's `Σ t z` after the longest such step.
    pub fn affine_step(&self, device: &mut dyn Device, kkt: &mut Kkt) -> Result<Each<f64>> {
        let (point, columns) = (&self.point, self.point.v.len);
        device.map(columns, |k| {
            k.store(self.rhs.slice(0..columns), k.load(self.residual.slice(0..columns)) - point.net_multiplier(k));
        })?;
        device.copy(self.system.parts(self.residual)[2], self.system.parts(self.rhs)[2])?;
        let sequel =
            Sequel { queue: &|device| self.sum_affine_products(device), results: &[self.scalars.result.vector()] };
        let solved = kkt.solve_before(device, self.request(self.other.newton, GUIDE_EFFORT), Some(sequel))?;
        Ok(sequel.finish(device, solved.ahead)?[..].into())
    }

    fn sum_affine_products(&self, device: &mut dyn Device) -> Result<()> {
        let (point, columns, alpha, products) =
            (&self.point, self.point.v.len, self.scalars.direction, self.scalars.result);
        device.map(columns, |k| self.limit_lengths(k, self.affine_side_steps(k)))?;
        device.map(columns, |k| {
            let (t, z, steps) = (k.loads(halves(point.t)), k.loads(halves(point.z)), self.affine_side_steps(k));
            let [lower, upper] = [0, 1].map(|side| {
                (t[side] + k.scalar(alpha.primal) * steps[side].dt) * (z[side] + k.scalar(alpha.dual) * steps[side].dz)
            });
            k.sum(products, lower + upper);
        })?;
        Ok(())
    }

    /// Solves for the barrier step, into `step`. [`try_barrier_step`](Self::try_barrier_step) may follow.
    pub fn barrier_step(&self, device: &mut dyn Device, kkt: &mut Kkt) -> Result<Solved> {
        let (point, controls, columns) = (&self.point, self.controls, self.point.v.len);
        device.map(columns, |k| {
            let (mu, damping, affine) = (k.scalar(controls.barrier), self.damping(k), self.affine_side_steps(k));
            let [lower, upper] = [0, 1].map(|side| {
                let [t, z, present] = k.loads([point.t, point.z, self.bounds.present].map(|v| halves(v)[side]));
                let (SideStep { dt, dz }, corrector) = (affine[side], k.scalar(controls.corrector));
                let dz0 = (present * mu - corrector.select(corrector * dt * dz, 0.0)) / t - z;
                k.store(halves(self.dz0)[side], dz0);
                dz0 - mu * damping[side]
            });
            k.store(self.rhs.slice(0..columns), k.load(self.residual.slice(0..columns)) + lower - upper);
        })?;
        device.copy(self.system.parts(self.residual)[2], self.system.parts(self.rhs)[2])?;
        self.solve_before_trial(device, kkt, self.step, STEP_EFFORT, self.scalars.one)
    }

    /// Tries the longest length of the barrier step.
    pub fn try_barrier_step(&self, device: &mut dyn Device, solved: Solved) -> Result<Each<FirstTrial>> {
        self.first_trial(device, self.step, self.scalars.one, solved)
    }

    fn with_trial<T>(&self, step: Step, longest: Scalar, work: impl FnOnce(Sequel) -> T) -> T {
        let queue = &|device: &mut dyn Device| {
            self.queue_direction(device, step)?;
            Ok(self.queue_trial(device, step, [longest, self.scalars.direction.primal])?)
        };
        work(Sequel { queue, results: &[self.scalars.direction.vector(), self.merit.vector()] })
    }

    /// A step that is not yet checked is never handed to functions on the host.
    fn solve_before_trial(
        &self,
        device: &mut dyn Device,
        kkt: &mut Kkt,
        step: Step,
        effort: Effort,
        longest: Scalar,
    ) -> Result<Solved> {
        let (request, may_run_ahead) = (self.request(step.newton, effort), self.functions.has_kernels_for_values());
        self.with_trial(step, longest, |sequel| kkt.solve_before(device, request, may_run_ahead.then_some(sequel)))
    }

    fn first_trial(
        &self,
        device: &mut dyn Device,
        step: Step,
        longest: Scalar,
        solved: Solved,
    ) -> Result<Each<FirstTrial>> {
        let results = self.with_trial(step, longest, |sequel| sequel.finish(device, solved.ahead))?;
        let trial = |(mut direction, merit): (Direction, Merit)| {
            direction.slope += if self.restores.get() { direction.row_slope } else { 0.0 };
            FirstTrial { direction, merit }
        };
        let (directions, merits) = results.split_at(self.scalars.direction.vector().len * device.members());
        Ok(Direction::parse(directions).into_iter().zip(Merit::parse(merits)).map(trial).collect())
    }

    /// Makes the step the first one to be corrected.
    pub fn begin_corrections(&self, device: &mut dyn Device) -> Result<()> {
        let (first, rows) = (self.system.parts(self.residual)[2], self.system.parts(self.rhs)[2]);
        Ok(device.map(rows.len, |k| {
            k.store(rows, k.load(first));
            k.store(self.other.y, k.load(self.step.y));
        })?)
    }

    /// Corrects `other`, along which the trial point lay at `lengths`, for the rows' curvature on the way there.
    /// It is then tried at no more than `longest`.
    pub fn second_order_correction(
        &self,
        device: &mut dyn Device,
        kkt: &mut Kkt,
        lengths: &[f64],
        longest: &[f64],
    ) -> Result<Each<FirstTrial>> {
        let (rows, alpha, m) = (self.system.parts(self.rhs)[2], self.scalars.corrected, self.system.m);
        device.upload(alpha.vector(), lengths)?;
        device.upload(self.scalars.length.vector(), longest)?;
        device.map(m, |k| {
            let (alpha, first) = (k.scalar(alpha), k.load(self.system.parts(self.residual)[2]));
            let violation = k.load(self.trial.v.split(self.system.n).1) - k.load(self.trial.values.slice(0..m));
            let y = k.load(self.point.y) - alpha * k.load(self.other.y);
            let residual = violation - k.scalar(self.controls.elastic) * y;
            k.store(rows, k.load(rows) + (residual - (1.0 - alpha) * first) / alpha);
        })?;
        let solved = self.solve_before_trial(device, kkt, self.other, CORRECTION_EFFORT, self.scalars.length)?;
        self.first_trial(device, self.other, self.scalars.length, solved)
    }

    /// Finds what the line search needs to know of a step.
    fn queue_direction(&self, device: &mut dyn Device, step: Step) -> Result<()> {
        let (point, controls, out) = (&self.point, self.controls, self.scalars.direction);
        device.map(point.v.len, |k| {
            let ([v, dv], damping, steps) = (k.loads([point.v, step.v]), self.damping(k), self.side_steps(k, step));
            self.limit_lengths(k, steps);
            let sides = [0, 1].map(|side| steps[side].dt * (damping[side] - 1.0 / k.load(halves(point.t)[side])));
            k.sum(out.slope, self.objective_gradient(k, v) * dv + k.scalar(controls.barrier) * (sides[0] + sides[1]));
            k.max(out.size, dv.abs() / (1.0 + v.abs()));
        })?;
        // In restoration the squared violation is part of the barrier function.
        if self.restores.get() {
            device.map(self.system.m, |k| {
                let (elastic, [residual, y, lambda]) =
                    (k.scalar(controls.elastic), k.loads([self.system.parts(self.residual)[2], point.y, step.y]));
                k.sum(out.row_slope, elastic.select(-(residual + elastic * y) * (residual / elastic + lambda), 0.0));
            })?;
        }
        Ok(())
    }

    /// The steps of the sides that go with a barrier step, or with its correction.
    pub fn side_steps<'k>(&self, k: &'k Builder, step: Step) -> [SideStep<'k>; 2] {
        self.point.side_steps(k, &self.bounds, step.v, k.loads(halves(self.dz0)))
    }

    fn affine_side_steps<'k>(&self, k: &'k Builder) -> [SideStep<'k>; 2] {
        self.point.side_steps(k, &self.bounds, self.other.v, k.loads(halves(self.point.z)).map(|z| -z))
    }

    /// Finds the largest lengths with `t + α dt ≥ (1 − τ) t` and `z + α dz ≥ (1 − τ) z`.
    fn limit_lengths<'k>(&self, k: &'k Builder, [lower, upper]: [SideStep<'k>; 2]) {
        let (tau, out) = (k.scalar(self.controls.fraction_to_boundary), self.scalars.direction);
        let ([t_lower, t_upper], [z_lower, z_upper]) = (k.loads(halves(self.point.t)), k.loads(halves(self.point.z)));
        k.min(out.primal, step_to_boundary(tau * t_lower, lower.dt).min(step_to_boundary(tau * t_upper, upper.dt)));
        k.min(out.dual, step_to_boundary(tau * z_lower, lower.dz).min(step_to_boundary(tau * z_upper, upper.dz)));
    }
}
