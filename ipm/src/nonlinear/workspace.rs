//! The scaled problem and the method's vectors on the device.

use std::cell::Cell;
use std::time::Instant;

use pivotless_backend_api::{Builder, Device, Expr, Result, Scalar, Vector};
use pivotless_model::{DeviceFunctions, Functions, Order, Point};

use super::definitions::Definitions;
use super::direction::StepScalars;
use super::lbfgs::Lbfgs;
use super::measure::Measures;
use super::regularization::shift_share;
use super::setup::{Multipliers, Setup, Start};
use super::trial::Merit;
use super::units::Units;
use crate::Settings;
use crate::bounds::{Bounds, halves};
use crate::iterate::Iterate;
use crate::kkt::{Structure, System};
use crate::scalars::scalars;

scalars! {
    /// What the host has decided for a member.
    Controls {
        /// `μ`
        barrier,
        /// `τ`: the share of `t` or `z` that a step may use up.
        fraction_to_boundary,
        /// The weight of `f`: 1, or 0 in restoration.
        objective,
        /// Restoration's `ρ` and `ζ`, and otherwise 0.
        elastic,
        proximity,
        /// `δ_w` and `δ_c`.
        primal_shift,
        dual_shift,
        /// The errors that the rows' and the columns' equations may keep, and a floor for both.
        row_accuracy,
        column_accuracy,
        floor_accuracy,
        /// The weight of the rows' Hessians: 1, or 0 for a Gauss-Newton step.
        row_hessians,
        /// How far a bound may be relaxed, relative to its size.
        relaxation,
        /// The weight of Mehrotra's second-order term: 1 or 0.
        corrector,
    }
}

/// A point that the line search tries.
#[derive(Clone, Copy)]
pub(super) struct Trial {
    /// All of the below.
    all: Vector,
    pub v: Vector,
    pub t: Vector,
    /// The scaled rows, and then the objective.
    pub values: Vector,
}

impl Trial {
    fn new(device: &mut dyn Device, n: usize, m: usize) -> Result<Self> {
        let all = device.vector(3 * (n + m) + m + 1)?;
        let (point, values) = all.split(3 * (n + m));
        let (v, t) = point.split(n + m);
        Ok(Self { all, v, t, values })
    }
}

/// A solution of the Newton system. The steps of the sides follow from it, and are not stored.
#[derive(Clone, Copy)]
pub(super) struct Step {
    /// The step of `v`, and then `λ`, which is `-dy`.
    pub newton: Vector,
    pub v: Vector,
    pub y: Vector,
}

impl Step {
    fn new(device: &mut dyn Device, n: usize, m: usize) -> Result<Self> {
        let newton = device.vector(n + 2 * m)?;
        let (v, y) = newton.split(n + m);
        Ok(Self { newton, v, y })
    }
}

pub(super) struct Workspace<'a> {
    pub functions: DeviceFunctions<'a>,
    pub system: System,
    /// `None` where the Hessian is exact.
    lbfgs: Option<Lbfgs>,
    pub bounds: Bounds,
    /// The factor of each row and of the objective.
    pub scales: Vector,
    /// `None` where they are all 1.
    pub units: Option<Units>,
    /// `None` where no hidden variable needs to be kept exact.
    pub definitions: Option<Definitions>,
    /// The scaled rows and objective at the point.
    pub values: Vector,
    derivatives: Vector,
    /// For each variable and slack: the scaled objective's gradient, `Jᵀy`, and where restoration began.
    pub gradient: Vector,
    pub jty: Vector,
    pub anchor: Vector,
    /// For each variable and slack, what `δ_w` is multiplied by.
    pub shift_shares: Vector,
    /// `|J| |x|`
    pub row_sizes: Vector,
    pub point: Iterate,
    pub step: Step,
    /// Another step: the affine one, or a second-order correction.
    pub other: Step,
    pub trial: Trial,
    /// For each side, the step of its multiplier if `v` stays.
    pub dz0: Vector,
    /// `−r_d`, then `−r_p`.
    pub residual: Vector,
    pub rhs: Vector,
    pub weights: Vector,
    pub controls: Controls<Scalar>,
    pub measures: Measures<Scalar>,
    pub merit: Merit<Scalar>,
    pub scalars: StepScalars,
    /// The time that evaluating the functions has taken.
    pub seconds: Cell<f64>,
    /// Whether any member is in restoration. Until then, kernels leave out its terms.
    pub restores: Cell<bool>,
}

impl<'a> Workspace<'a> {
    pub fn new(
        device: &mut dyn Device,
        functions: &'a mut Functions,
        structure: &Structure,
        bounds: Bounds,
        units: Option<Units>,
    ) -> Result<Self> {
        let (n, m) = (structure.n(), structure.m());
        let [scales, values] = device.vectors(m + 1)?;
        let [gradient, jty, anchor] = device.vectors(n + m)?;
        let [residual, rhs, weights] = device.vectors(n + 2 * m)?;
        let approximation = || Lbfgs::new(device, &functions.program().nonlinear_variables(), n + m);
        let lbfgs = (!functions.has_hessian()).then(approximation).transpose()?;
        let definitions = Definitions::new(device, functions.program())?;
        let functions = DeviceFunctions::new(device, functions)?;
        let mut system = System::new(device, structure, bounds.unfixed)?;
        system.low_rank = lbfgs.as_ref().map(|lbfgs| lbfgs.terms);
        Ok(Self {
            functions,
            system,
            lbfgs,
            bounds,
            scales,
            units,
            definitions,
            values,
            derivatives: device.vector(structure.rows.items().len() + n)?,
            gradient,
            jty,
            anchor,
            shift_shares: device.constants(&(0..n + m).map(shift_share).collect::<Vec<_>>())?,
            row_sizes: device.vector(m)?,
            point: Iterate::new(device, n, m)?,
            step: Step::new(device, n, m)?,
            other: Step::new(device, n, m)?,
            trial: Trial::new(device, n, m)?,
            dz0: device.vector(2 * (n + m))?,
            residual,
            rhs,
            weights,
            controls: Controls::new_on(device)?,
            measures: Measures::new_on(device)?,
            merit: Merit::new_on(device)?,
            scalars: StepScalars::new_on(device)?,
            seconds: Cell::new(0.0),
            restores: Cell::new(false),
        })
    }

    /// The vectors that hold nothing of use when a Newton system is solved.
    pub fn spare(&self) -> Vec<Vector> {
        vec![self.functions.scratch, self.derivatives, self.trial.all]
    }

    /// Uploads each member's numbers.
    pub fn load(
        &self,
        device: &mut dyn Device,
        setups: &[Setup],
        starts: Vec<Start>,
        settings: &Settings,
    ) -> Result<()> {
        let all = |part: for<'s> fn(&'s Setup) -> &'s [f64]| setups.iter().flat_map(part).copied().collect::<Vec<_>>();
        device.upload(self.scales, &all(|setup| &setup.scales))?;
        device.upload(self.functions.parameters, &all(|setup| &setup.instance.parameters))?;
        device.upload(self.point.v, &starts.iter().flat_map(|start| &start.values).copied().collect::<Vec<_>>())?;
        let multipliers =
            setups.iter().zip(&starts).map(|(setup, start)| setup.multipliers(self.functions.host, start, settings));
        let (y, z): (Vec<_>, Vec<_>) = multipliers.map(|Multipliers { y, z }| (y, z)).unzip();
        device.upload(self.point.y, &y.concat())?;
        device.upload(self.point.z, &z.concat())?;
        device.map(self.point.v.len, |k| {
            for (side, distance) in self.bounds.distances(k, k.load(self.point.v)).into_iter().enumerate() {
                let present = k.load(halves(self.bounds.present)[side]);
                k.store(halves(self.point.t)[side], present.select(distance, 1.0));
                k.store(halves(self.point.z)[side], present * k.load(halves(self.point.z)[side]));
            }
        })
    }

    /// The gradient of what is minimized: the objective, or in restoration the distance from the anchor.
    pub fn objective_gradient<'k>(&self, k: &'k Builder, v: Expr<'k>) -> Expr<'k> {
        let Controls { objective, proximity, .. } = self.controls;
        if !self.restores.get() {
            return k.load(self.gradient);
        }
        k.scalar(objective)
            .select(k.load(self.gradient), k.scalar(proximity) * self.anchor_weight(k) * (v - k.load(self.anchor)))
    }

    /// The weight of a column's squared distance from the anchor: `D_R²` of W&B, section 3.3.
    pub fn anchor_weight<'k>(&self, k: &'k Builder) -> Expr<'k> {
        if self.restores.get() { 1.0 / k.load(self.anchor).squared().max(1.0) } else { k.constant(0.0) }
    }

    fn evaluate(&self, device: &mut dyn Device, order: Order, output: Vector) -> Result<()> {
        let start = Instant::now();
        self.functions.evaluate(device, order, output)?;
        self.seconds.set(self.seconds.get() + start.elapsed().as_secs_f64());
        Ok(())
    }

    fn set_variables(&self, device: &mut dyn Device, v: Vector) -> Result<()> {
        device.copy(v.slice(0..self.system.n), self.functions.x)?;
        self.units.map_or(Ok(()), |units| units.multiply(device, self.functions.x))
    }

    /// Fills `trial.values`, without their scales.
    pub fn evaluate_trial(&self, device: &mut dyn Device) -> Result<()> {
        self.set_variables(device, self.trial.v)?;
        self.evaluate(device, Order::Values, self.trial.values)
    }

    /// Brings the Jacobian and the gradient to the point. A derivative by a fixed variable need not be finite.
    pub fn evaluate_first(&self, device: &mut dyn Device) -> Result<()> {
        let (system, (jacobian, gradient)) = (&self.system, self.derivatives.split(self.system.jacobian_values.len));
        self.set_variables(device, self.point.v)?;
        self.evaluate(device, Order::First, self.derivatives)?;
        if let Some(units) = self.units {
            units.scale_jacobian(device, system, jacobian)?;
            units.multiply(device, gradient)?;
        }
        let large = device.info().precision.large();
        device.map(jacobian.len, |k| {
            let entry = k.load(jacobian);
            let matters = entry.abs().lt(large) + k.gather(self.bounds.unfixed, system.jacobian.columns);
            k.store(system.jacobian_values, matters.select(entry * k.gather(self.scales, system.entry_rows), 0.0));
        })?;
        device.map(system.n, |k| {
            let entry = k.load(gradient);
            let matters = entry.abs().lt(large) + k.load(self.bounds.unfixed.slice(0..system.n));
            k.store(self.gradient.slice(0..system.n), matters.select(entry * k.scalar(self.scales.at(system.m)), 0.0));
        })?;
        system.refresh_jacobian(device)
    }

    /// The same after a step, from which an approximate Hessian learns.
    pub fn follow_step(&self, device: &mut dyn Device) -> Result<()> {
        self.lbfgs.iter().try_for_each(|lbfgs| lbfgs.begin_update(device, self))?;
        self.evaluate_first(device)?;
        self.lbfgs.iter().try_for_each(|lbfgs| lbfgs.finish_update(device, self))?;
        self.settle_hidden(device)
    }

    pub fn settle_hidden(&self, device: &mut dyn Device) -> Result<()> {
        self.definitions.iter().try_for_each(|definitions| definitions.settle_multipliers(device, self))
    }

    /// A column's diagonal entry in the Newton system, with the diagonal of an approximate Hessian added.
    pub fn with_approximation<'k>(&self, k: &'k Builder, diagonal: Expr<'k>) -> Expr<'k> {
        self.lbfgs.as_ref().map_or(diagonal, |lbfgs| diagonal + lbfgs.diagonal(k, self))
    }

    /// Brings the Hessian of the Lagrangian, `∇²f − Σ y ∇²c`, to the point. An entry that is not finite is left out.
    pub fn evaluate_hessian(&self, device: &mut dyn Device) -> Result<()> {
        if let Some(lbfgs) = &self.lbfgs {
            return lbfgs.rebuild(device, self);
        }
        let (m, values) = (self.system.m, self.system.hessian_values);
        let ((row_weights, objective_weight), (row_scales, objective_scale)) =
            (self.functions.weights.split(m), self.scales.split(m));
        device.map(m, |k| {
            k.store(row_weights, -k.scalar(self.controls.row_hessians) * k.load(self.point.y) * k.load(row_scales))
        })?;
        device.map(1, |k| k.store(objective_weight, k.scalar(self.controls.objective) * k.load(objective_scale)))?;
        self.evaluate(device, Order::Second, values)?;
        self.units.map_or(Ok(()), |units| units.scale_hessian(device, values))?;
        let large = device.info().precision.large();
        device.map(values.len, |k| k.store(values, k.load(values).abs().lt(large).select(k.load(values), 0.0)))?;
        self.system.refresh_hessian(device)
    }

    /// Each member's scaled point, as of the last measurement.
    pub fn points(&self, device: &mut dyn Device) -> Result<Vec<Point>> {
        let duals = self.rhs.slice(0..self.point.v.len);
        device.map(duals.len, |k| {
            k.store(
                duals,
                k.load(self.bounds.unfixed)
                    .select(self.point.net_multiplier(k), k.load(self.gradient) - k.load(self.jty)),
            );
        })?;
        self.point.download(device, duals.slice(0..self.system.n))
    }
}
