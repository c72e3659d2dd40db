//! The scaled problem and the method's vectors on the device.

use pivotless_backend_api::{Builder, Device, Expr, Result, Scalar, Vector};
use pivotless_model::{Point, QuadraticProgram, columns};

use super::cones::{Cones, Layout};
use super::embedding::{self, Embedding};
use super::measure::Measures;
use super::member::Member;
use super::scaling::Scaling;
use super::start::Sums;
use super::step::StepScalars;
use crate::bounds::{Bounds, halves};
use crate::iterate::Iterate;
use crate::kkt::{Compressed, Convexity, Effort, Request, Structure, System};
use crate::scalars::scalars;

scalars! {
    /// What the host has decided for a member.
    Controls {
        /// The proximal term `ρ`.
        regularization,
        /// A QP's primal and dual steps have one length, unless that would be below this.
        short_step,
        /// 1 if a step of the embedding only goes towards the central path, and otherwise 0.
        centring,
    }
}

pub(super) struct Workspace {
    pub system: System,
    pub bounds: Bounds,
    /// For each column: its cost, and its unit in the user's problem.
    pub cost: Vector,
    pub units: Vector,
    /// Holds `bounds.unfixed` while polishing fixes more columns.
    pub kept_unfixed: Vector,
    pub point: Iterate,
    /// The step that will be taken, and another: the affine one, or that step with one more corrector.
    pub step: Iterate,
    pub trial: Iterate,
    /// For each column: `Q x` and `Jᵀy`.
    pub qx: Vector,
    pub jty: Vector,
    /// `|A| |x|`
    pub row_sizes: Vector,
    /// `−r_d`, then `−r_p`.
    pub residual: Vector,
    /// `r_t`, for each side.
    pub side_residual: Vector,
    /// The Newton system's right-hand side, and the weight of each equation's error.
    pub rhs: Vector,
    pub weights: Vector,
    /// The degree of the barrier, and at least 1. Each side of the orthant that is present counts 1.
    pub sides: Scalar,
    pub measures: Measures<Scalar>,
    pub controls: Controls<Scalar>,
    pub scalars: StepScalars,
    pub sums: Sums<Scalar>,
    /// The place of each entry of the matrix, which is stored by columns, among the Jacobian's values.
    places: Vec<u32>,
    /// Only a conic program has one.
    pub embedding: Option<Embedding>,
}

pub(super) fn structure(program: &QuadraticProgram) -> Structure {
    let (by_rows, hessian) = (program.matrix.to_csr(), &program.hessian);
    Structure::new(
        Compressed { starts: &by_rows.proper_indptr(), indices: by_rows.indices() },
        Compressed { starts: &hessian.proper_indptr(), indices: hessian.indices() },
        program.bounds.iter().chain(program.rows.iter()),
        Convexity::Convex,
    )
}

impl Workspace {
    /// Also returns the structure of the system that is factored.
    pub fn new(device: &mut dyn Device, members: &[Member]) -> Result<(Self, Structure)> {
        let program = &*members[0].lowered.program;
        let (structure, layout) = (structure(program), Layout::new(program));
        let (n, m) = (structure.n(), structure.m());
        let (bounds, sides) =
            Bounds::new(device, members.iter().map(|member| member.scaling.sides(&member.lowered.program)))?;
        let degrees: Vec<f64> =
            sides.iter().map(|count| count.saturating_sub(layout.excess_members()).max(1) as f64).collect();
        let [cost, units, kept_unfixed, qx, jty] = device.vectors(n + m)?;
        let [residual, rhs, weights] = device.vectors(n + 2 * m)?;
        let mut workspace = Self {
            system: System::new(device, &structure, bounds.unfixed)?,
            bounds,
            cost,
            units,
            kept_unfixed,
            point: Iterate::new(device, n, m)?,
            step: Iterate::new(device, n, m)?,
            trial: Iterate::new(device, n, m)?,
            qx,
            jty,
            row_sizes: device.vector(m)?,
            residual,
            side_residual: device.vector(2 * (n + m))?,
            rhs,
            weights,
            sides: device.vector_from(&degrees)?.at(0),
            measures: Measures::new_on(device)?,
            controls: Controls::new_on(device)?,
            scalars: StepScalars::new_on(device)?,
            sums: Sums::new_on(device)?,
            places: structure.columns.items().iter().map(|link| link.entry).collect(),
            embedding: None,
        };
        workspace.load(device, members)?;
        if !program.is_conic() {
            return Ok((workspace, structure));
        }
        let (cones, turned) = Cones::new(device, &layout, &structure, &workspace.system)?;
        let (radial, scalars) = (Iterate::new(device, n, m)?, embedding::Scalars::new_on(device)?);
        workspace.embedding = Some(Embedding { cones, radial, scalars });
        Ok((workspace, turned))
    }

    /// A column's value if its sides are those of the orthant, and 0 if it is in a cone.
    pub fn outside_cones<'k>(&self, k: &'k Builder, value: Expr<'k>) -> Expr<'k> {
        self.embedding.as_ref().map_or(value, |embedding| embedding.cones.is_member(k).select(0.0, value))
    }

    /// Takes the numbers of another program of the same pattern, which is alone and has no cones.
    pub fn reload(&self, device: &mut dyn Device, members: &[Member]) -> Result<()> {
        let sides = self.bounds.reload(device, members[0].scaling.sides(&members[0].lowered.program))?;
        device.upload(self.sides.vector(), &[sides.max(1) as f64])?;
        // A start that is optimal is followed by a look at the step before it.
        device.map(self.step.all.len, |k| k.store(self.step.all, 0.0))?;
        self.load(device, members)
    }

    fn load(&self, device: &mut dyn Device, members: &[Member]) -> Result<()> {
        let (mut jacobian, mut hessian, mut cost, mut all_units) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        // On the device, units serve only to estimate the final test.
        let (n, large) = (self.system.n, device.info().precision.large());
        for member in members {
            let (program, Scaling { units, objective }) = (&*member.lowered.program, &member.scaling);
            let (first, mut places) = (jacobian.len(), self.places.iter());
            jacobian.resize(first + program.matrix.nnz(), 0.0);
            hessian.reserve(program.hessian.nnz());
            for (unit, (entries, curvature)) in
                units.iter().zip(columns(&program.matrix).zip(columns(&program.hessian)))
            {
                for ((row, value), &place) in entries.zip(&mut places) {
                    jacobian[first + place as usize] = value * unit / units[n + row];
                }
                hessian.extend(curvature.map(|(row, value)| value * objective * units[row] * unit));
            }
            cost.extend(program.cost.iter().zip(units).map(|(cost, unit)| cost * objective * unit));
            cost.resize(cost.len() + self.system.m, 0.0);
            all_units.extend(units.iter().map(|unit| unit.clamp(1.0 / large, large)));
        }
        device.upload(self.system.jacobian_values, &jacobian)?;
        device.upload(self.system.hessian_values, &hessian)?;
        device.upload(self.cost, &cost)?;
        device.upload(self.units, &all_units)?;
        self.system.refresh_jacobian(device)?;
        self.system.refresh_hessian(device)
    }

    /// The Newton system with the present right-hand side and weights, to be solved into `step`.
    pub fn request(&self, step: &Iterate, effort: Effort) -> Request {
        Request { rhs: self.rhs, weights: self.weights, solution: step.newton, effort }
    }

    /// Each member's scaled point, as of the last measurement. A fixed variable's dual is its reduced cost.
    pub fn points(&self, device: &mut dyn Device) -> Result<Vec<Point>> {
        let (n, duals) = (self.system.n, self.rhs.slice(0..self.system.n));
        let variables = |vector: Vector| vector.slice(0..n);
        device.map(n, |k| {
            let [lower, upper] = k.loads(halves(self.point.z).map(variables));
            let [unfixed, cost, qx, jty] = k.loads([self.bounds.unfixed, self.cost, self.qx, self.jty].map(variables));
            k.store(duals, unfixed.select(lower - upper, cost + qx - jty));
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
