//! The scaled problem and the method's vectors on the device.

use std::cell::Cell;
use std::time::Instant;

use pivotless_backend_api::{Builder, Device, Expr, Result, Scalar, Vector};
use pivotless_model::{DeviceFunctions, Functions, Order, Point};

use super::measure::{Measures, Merit};
use super::setup::{Setup, Start};
use crate::Settings;
use crate::barrier::{Bounds, Iterate, halves};
use crate::kkt::{Structure, System};
use crate::scalars::scalars;

scalars! {
    /// What the host has decided for a member.
    Controls {
        barrier,
        /// The share of its distance from a side that a step may use up.
        fraction,
        /// 1, or 0 in restoration.
        objective,
        /// In restoration, the inverse weight of the squared violation, and the weight of the distance from `anchor`.
        elastic,
        proximity,
        /// The regularization of the variables and of the multipliers.
        primal_shift,
        dual_shift,
        /// The errors that the rows' and the columns' equations may keep, and a floor for both.
        row_accuracy,
        column_accuracy,
        floor_accuracy,
        /// 1, or 0 where the rows' curvature is left out of the Hessian.
        curvature,
        /// How far a side may give way, relative to its size.
        leeway,
        /// The weight of Mehrotra's second-order term.
        corrector,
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
    pub bounds: Bounds,
    /// The factor of each row and of the objective.
    pub scales: Vector,
    /// The scaled rows and objective, at the point and at the trial point.
    pub values: Vector,
    pub trial_values: Vector,
    derivatives: Vector,
    /// For each variable and slack: the scaled objective's gradient, `Jᵀy`, and where restoration began.
    pub gradient: Vector,
    pub prices: Vector,
    pub anchor: Vector,
    pub sizes: Vector,
    pub point: Iterate,
    pub step: Step,
    /// Another step: the affine one, or a second-order correction.
    pub other: Step,
    /// The trial point's `v` and `t`.
    pub trial: (Vector, Vector),
    /// `trial` and `trial_values` in one piece.
    whole_trial: Vector,
    /// For each side, what its multiplier changes by if `v` stays.
    pub pulls: Vector,
    /// Minus the dual residual, then minus the primal residual.
    pub residual: Vector,
    pub rhs: Vector,
    pub weights: Vector,
    pub controls: (Vector, Controls<Scalar>),
    pub measures: Vector,
    pub merit: Vector,
    /// For a step's lengths and slope.
    pub scalars: Vector,
    pub seconds: Cell<f64>,
    /// Whether any member is in restoration. Until then, kernels leave out its terms.
    pub restores: Cell<bool>,
}

impl<'a> Workspace<'a> {
    pub fn new(device: &mut dyn Device, functions: &'a mut Functions, structure: &Structure) -> Result<Self> {
        let (n, m) = (structure.n(), structure.m());
        let bounds = Bounds::new(device, n + m)?;
        let [scales, values] = device.vectors(m + 1)?;
        let [gradient, prices, anchor] = device.vectors(n + m)?;
        let whole_trial = device.vector(3 * (n + m) + m + 1)?;
        let (trial, trial_values) = whole_trial.split(3 * (n + m));
        let [residual, rhs, weights] = device.vectors(n + 2 * m)?;
        let controls = device.vector(Controls::COUNT)?;
        Ok(Self {
            functions: DeviceFunctions::new(device, functions)?,
            system: System::new(device, structure, bounds.moves)?,
            bounds,
            scales,
            values,
            trial_values,
            derivatives: device.vector(structure.rows.items().len() + n)?,
            gradient,
            prices,
            anchor,
            sizes: device.vector(m)?,
            point: Iterate::new(device, n, m)?,
            step: Step::new(device, n, m)?,
            other: Step::new(device, n, m)?,
            trial: trial.split(n + m),
            whole_trial,
            pulls: device.vector(2 * (n + m))?,
            residual,
            rhs,
            weights,
            controls: (controls, Controls::on(controls)),
            measures: device.vector(Measures::COUNT)?,
            merit: device.vector(Merit::COUNT)?,
            scalars: device.vector(6)?,
            seconds: Cell::new(0.0),
            restores: Cell::new(false),
        })
    }

    /// The vectors that hold nothing of use when a Newton system is solved.
    pub fn spare(&self) -> Vec<Vector> {
        vec![self.functions.scratch, self.derivatives, self.whole_trial]
    }

    /// Uploads each member's numbers. Returns the number of its sides.
    pub fn load(
        &self,
        device: &mut dyn Device,
        setups: &[Setup],
        starts: Vec<Start>,
        settings: &Settings,
    ) -> Result<Vec<usize>> {
        let all = |part: for<'s> fn(&'s Setup) -> &'s [f64]| setups.iter().flat_map(part).copied().collect::<Vec<_>>();
        device.upload(self.scales, &all(|setup| &setup.scales))?;
        device.upload(self.functions.parameters, &all(|setup| &setup.instance.parameters))?;
        device.upload(self.point.v, &starts.iter().flat_map(|start| &start.values).copied().collect::<Vec<_>>())?;
        let (rows, sides): (Vec<_>, Vec<_>) =
            setups.iter().zip(&starts).map(|(setup, start)| setup.multipliers(start, settings)).unzip();
        device.upload(self.point.y, &rows.concat())?;
        device.upload(self.point.z, &sides.concat())?;
        let sides = self.bounds.load(device, starts.iter().map(|start| start.sides.iter()))?;
        device.map(self.point.v.len, |k| {
            for (side, distance) in self.bounds.distances(k, k.load(self.point.v)).into_iter().enumerate() {
                let present = k.load(halves(self.bounds.present)[side]);
                k.store(halves(self.point.t)[side], present.select(distance, 1.0));
                k.store(halves(self.point.z)[side], present * k.load(halves(self.point.z)[side]));
            }
        })?;
        Ok(sides)
    }

    /// The gradient of what is minimized: the objective, or in restoration the distance from the anchor.
    pub fn cost<'k>(&self, k: &'k Builder, v: Expr<'k>) -> Expr<'k> {
        let Controls { objective, proximity, .. } = self.controls.1;
        if !self.restores.get() {
            return k.load(self.gradient);
        }
        k.scalar(objective)
            .select(k.load(self.gradient), k.scalar(proximity) * self.closeness(k) * (v - k.load(self.anchor)))
    }

    /// The weight of a column's squared distance from the anchor.
    pub fn closeness<'k>(&self, k: &'k Builder) -> Expr<'k> {
        if self.restores.get() { 1.0 / k.load(self.anchor).squared().max(1.0) } else { k.constant(0.0) }
    }

    fn evaluate(&self, device: &mut dyn Device, order: Order, output: Vector) -> Result<()> {
        let start = Instant::now();
        self.functions.evaluate(device, order, output)?;
        self.seconds.set(self.seconds.get() + start.elapsed().as_secs_f64());
        Ok(())
    }

    /// Fills `trial_values`.
    pub fn evaluate_trial(&self, device: &mut dyn Device) -> Result<()> {
        device.copy(self.trial.0.slice(0..self.system.n), self.functions.x)?;
        self.evaluate(device, Order::Values, self.trial_values)?;
        device.map(self.scales.len, |k| k.store(self.trial_values, k.load(self.trial_values) * k.load(self.scales)))
    }

    /// Brings the Jacobian and the gradient to the point. A derivative by a fixed variable need not be finite.
    pub fn evaluate_first(&self, device: &mut dyn Device) -> Result<()> {
        let (system, (jacobian, gradient)) = (&self.system, self.derivatives.split(self.system.jacobian_values.len));
        device.copy(self.point.v.slice(0..system.n), self.functions.x)?;
        self.evaluate(device, Order::First, self.derivatives)?;
        let large = device.info().precision.large();
        device.map(jacobian.len, |k| {
            let entry = k.load(jacobian);
            let matters = entry.abs().lt(large) + k.gather(self.bounds.moves, system.jacobian.columns);
            k.store(system.jacobian_values, matters.select(entry * k.gather(self.scales, system.entry_rows), 0.0));
        })?;
        device.map(system.n, |k| {
            let entry = k.load(gradient);
            let matters = entry.abs().lt(large) + k.load(self.bounds.moves.slice(0..system.n));
            k.store(self.gradient.slice(0..system.n), matters.select(entry * k.scalar(self.scales.at(system.m)), 0.0));
        })?;
        system.refresh_jacobian(device)
    }

    /// Brings the Hessian of the Lagrangian to the point. An entry that is not finite is left out.
    pub fn evaluate_hessian(&self, device: &mut dyn Device) -> Result<()> {
        let (m, values) = (self.system.m, self.system.hessian_values);
        let ((row_weights, objective_weight), (row_scales, objective_scale)) =
            (self.functions.weights.split(m), self.scales.split(m));
        device.map(m, |k| {
            k.store(row_weights, -k.scalar(self.controls.1.curvature) * k.load(self.point.y) * k.load(row_scales))
        })?;
        device.map(1, |k| k.store(objective_weight, k.scalar(self.controls.1.objective) * k.load(objective_scale)))?;
        self.evaluate(device, Order::Second, values)?;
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
                k.load(self.bounds.moves)
                    .select(self.point.net_multiplier(k), k.load(self.gradient) - k.load(self.prices)),
            );
        })?;
        self.point.download(device, duals.slice(0..self.system.n))
    }
}
