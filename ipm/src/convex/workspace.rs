//! The scaled problem and the method's vectors on the device.

use pivotless_backend_api::{Device, Result, Scalar, Vector};
use pivotless_model::{Point, QuadraticProgram};

use super::measure::Measures;
use super::scaling::Scaling;
use crate::barrier::{Bounds, Iterate, halves};
use crate::kkt::{Structure, System};
use crate::scalars::scalars;

scalars! {
    /// What the host has decided for a member.
    Controls {
        /// The proximal term.
        regularization,
        /// The step length below which a QP's primal and dual steps part.
        short_step,
    }
}

pub(super) struct Workspace {
    pub system: System,
    pub bounds: Bounds,
    /// For each variable and slack: its cost, and its unit in the user's problem.
    pub cost: Vector,
    pub units: Vector,
    pub point: Iterate,
    pub step: Iterate,
    pub trial: Iterate,
    /// `Q x`, then `Aᵀ y`, for each variable and slack.
    pub curvature: Vector,
    pub prices: Vector,
    /// The size of each row's terms.
    pub sizes: Vector,
    /// Minus the dual residual, then minus the primal residual.
    pub residual: Vector,
    /// For each side, its distance from `v` less its slack.
    pub gaps: Vector,
    pub rhs: Vector,
    pub weights: Vector,
    pub measures: Vector,
    /// The number of sides that are present, and at least 1.
    pub sides: Scalar,
    pub controls: (Vector, Controls<Scalar>),
    /// For the sums and step lengths within a step.
    pub scalars: Vector,
}

impl Workspace {
    pub fn new(
        device: &mut dyn Device,
        programs: &[&QuadraticProgram],
        scalings: &[Scaling],
    ) -> Result<(Self, Structure)> {
        let (first, by_rows) = (programs[0], programs[0].matrix.to_csr());
        let jacobian = (&*by_rows.proper_indptr(), by_rows.indices());
        let hessian = (&*first.hessian.proper_indptr(), first.hessian.indices());
        let structure = Structure::new(jacobian, hessian, first.bounds.iter().chain(first.rows.iter()), None);
        let (n, m) = (structure.n(), structure.m());
        let bounds = Bounds::new(device, n + m)?;
        let [cost, units, curvature, prices] = device.vectors(n + m)?;
        let [residual, rhs, weights] = device.vectors(n + 2 * m)?;
        let controls = device.vector(Controls::COUNT)?;
        let workspace = Self {
            system: System::new(device, &structure, bounds.moves)?,
            bounds,
            cost,
            units,
            point: Iterate::new(device, n, m)?,
            step: Iterate::new(device, n, m)?,
            trial: Iterate::new(device, n, m)?,
            curvature,
            prices,
            sizes: device.vector(m)?,
            residual,
            gaps: device.vector(2 * (n + m))?,
            rhs,
            weights,
            measures: device.vector(Measures::COUNT)?,
            sides: device.vector(1)?.at(0),
            controls: (controls, Controls::on(controls)),
            scalars: device.vector(8)?,
        };
        workspace.load(device, &structure, programs, scalings)?;
        Ok((workspace, structure))
    }

    fn load(
        &self,
        device: &mut dyn Device,
        structure: &Structure,
        programs: &[&QuadraticProgram],
        scalings: &[Scaling],
    ) -> Result<()> {
        let (n, members) = (structure.n(), programs.iter().zip(scalings));
        let (mut jacobian, mut hessian, mut cost, mut all_units) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        // On the device, units serve only to estimate the final test.
        let large = device.info().precision.large();
        for (program, Scaling { units, objective }) in members.clone() {
            let first = jacobian.len();
            jacobian.resize(first + program.matrix.nnz(), 0.0);
            for ((column, link), value) in structure.columns.pairs().zip(program.matrix.data()) {
                jacobian[first + link.entry as usize] = value * units[column] / units[n + link.other as usize];
            }
            hessian.extend(
                program.hessian.iter().map(|(value, (i, j))| value * objective * units[i as usize] * units[j as usize]),
            );
            cost.extend(program.cost.iter().zip(units).map(|(cost, unit)| cost * objective * unit));
            cost.resize(cost.len() + structure.m(), 0.0);
            all_units.extend(units.iter().map(|unit| unit.clamp(1.0 / large, large)));
        }
        device.upload(self.system.jacobian_values, &jacobian)?;
        device.upload(self.system.hessian_values, &hessian)?;
        device.upload(self.cost, &cost)?;
        device.upload(self.units, &all_units)?;
        self.system.refresh_jacobian(device)?;
        self.system.refresh_hessian(device)?;
        let sides = self.bounds.load(device, members.map(|(program, scaling)| scaling.sides(program)))?;
        device.write(self.sides.vector(), sides.into_iter().map(|count| [count.max(1) as f64]))
    }

    /// Each member's scaled point, as of the last measurement.
    pub fn points(&self, device: &mut dyn Device) -> Result<Vec<Point>> {
        let (n, duals) = (self.system.n, self.rhs.slice(0..self.system.n));
        let variables = |vector: Vector| vector.slice(0..n);
        device.map(n, |k| {
            let [lower, upper] = k.loads(halves(self.point.z).map(variables));
            let [moves, cost, curvature, price] =
                k.loads([self.bounds.moves, self.cost, self.curvature, self.prices].map(variables));
            k.store(duals, moves.select(lower - upper, cost + curvature - price));
        })?;
        self.point.download(device, duals)
    }

    /// Each member's last step, with `λ` turned into a step of `y`.
    pub fn steps(&self, device: &mut dyn Device) -> Result<Vec<Point>> {
        let mut steps = self.step.download(device, self.rhs.slice(0..0))?;
        steps.iter_mut().flat_map(|step| &mut step.y).for_each(|lambda| *lambda = -*lambda);
        Ok(steps)
    }
}
