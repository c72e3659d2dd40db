//! A primal-dual point, and the part of a Newton step that belongs to the bounds.
//!
//! Each side has a distance `t > 0` and a multiplier `z > 0`. A step that changes their product by `r` satisfies
//!
//! ```text
//! z dt + t dz = r,   with dt = dv for a lower side and −dv for an upper one.
//! ```
//!
//! Both methods eliminate `dz = r / t − (z / t) dt` (Wächter and Biegler 2006, equations 11 and 12). That leaves
//! `Σ = z_l / t_l + z_u / t_u` on the diagonal of the Newton system, and `r / t`, here `dz0`, in its right-hand side.
//!
//! An absent side keeps `t = 1` and `z = 0`, so formulas need few masks.

use pivotless_backend_api::{Builder, Device, Expr, Result, Scalar, Vector};
use pivotless_model::Point;

use crate::bounds::{Bounds, halves};
use crate::scalars::scalars;

scalars! {
    /// The lengths `α` of a step.
    Lengths {
        /// For `v` and `t`.
        primal,
        /// For the multipliers.
        dual,
    }
}

/// A primal-dual point, or a step from one.
#[derive(Clone, Copy)]
pub(crate) struct Iterate {
    /// All of the below, in order.
    pub all: Vector,
    /// `v` and `y`. In a step, the second part is the Newton system's `λ`, which is `−dy`.
    pub newton: Vector,
    /// The variables, then the rows' slacks.
    pub v: Vector,
    pub y: Vector,
    /// For each side: the distance from it, and its multiplier.
    pub t: Vector,
    pub z: Vector,
}

/// The step of one side.
#[derive(Clone, Copy)]
pub(crate) struct SideStep<'k> {
    pub dt: Expr<'k>,
    pub dz: Expr<'k>,
}

impl Iterate {
    pub fn new(device: &mut dyn Device, n: usize, m: usize) -> Result<Self> {
        let all = device.vector(5 * (n + m) + m)?;
        let (newton, sides) = all.split(n + 2 * m);
        let ((v, y), [t, z]) = (newton.split(n + m), halves(sides));
        Ok(Self { all, newton, v, y, t, z })
    }

    /// `Σ = z_l / t_l + z_u / t_u`
    pub fn sigma<'k>(&self, k: &'k Builder) -> Expr<'k> {
        let ([t_lower, t_upper], [z_lower, z_upper]) = (k.loads(halves(self.t)), k.loads(halves(self.z)));
        z_lower / t_lower + z_upper / t_upper
    }

    /// A column's bound dual, `z_l − z_u`.
    pub fn net_multiplier<'k>(&self, k: &'k Builder) -> Expr<'k> {
        let [lower, upper] = k.loads(halves(self.z));
        lower - upper
    }

    /// For each side, `dt = ±dv` and `dz = dz0 − (z / t) dt`.
    pub fn side_steps<'k>(&self, k: &'k Builder, bounds: &Bounds, dv: Vector, dz0: [Expr<'k>; 2]) -> [SideStep<'k>; 2] {
        let dv = k.load(dv);
        [(0, dv), (1, -dv)].map(|(side, dt)| {
            let [t, z, present] = k.loads([self.t, self.z, bounds.present].map(|vector| halves(vector)[side]));
            SideStep { dt: present * dt, dz: dz0[side] - z / t * dt }
        })
    }

    /// Each member's variables and row multipliers, with `duals` as those of the bounds.
    pub fn download(&self, device: &mut dyn Device, duals: Vector) -> Result<Vec<Point>> {
        let (newton, z) = (device.download(self.newton)?, device.download(duals)?);
        let point = |member: usize| {
            let newton = &newton[member * self.newton.len..][..self.newton.len];
            let z = z[member * duals.len..][..duals.len].to_vec();
            Point { x: newton[..self.v.len - self.y.len].to_vec(), y: newton[self.v.len..].to_vec(), z }
        };
        Ok((0..device.members()).map(point).collect())
    }

    /// `(v, t) += α_primal (dv, dt)` and `(y, z) += α_dual (dy, dz)`.
    pub fn advance(&self, device: &mut dyn Device, step: &Self, alpha: Lengths<Scalar>) -> Result<()> {
        device.map(self.y.len, |k| k.store(self.y, k.load(self.y) - k.scalar(alpha.dual) * k.load(step.y)))?;
        device.map(self.v.len, |k| {
            let advance = |point, step, alpha| k.store(point, k.load(point) + k.scalar(alpha) * k.load(step));
            advance(self.v, step.v, alpha.primal);
            for side in 0..2 {
                advance(halves(self.t)[side], halves(step.t)[side], alpha.primal);
                advance(halves(self.z)[side], halves(step.z)[side], alpha.dual);
            }
        })
    }
}

/// The largest `α ≤ 1` with `value + α change ≥ 0`.
pub(crate) fn step_to_boundary<'k>(value: Expr<'k>, change: Expr<'k>) -> Expr<'k> {
    (value + change).lt(0.0).select(value / -change, 1.0)
}
