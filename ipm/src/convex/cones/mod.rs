//! The cones other than the orthant, on the device.
//!
//! A cone's members are columns. They keep their distances `t` and multipliers `z` in the places of their lower sides.
//! For a side of the orthant, the Newton step obeys `dz = dz0 − (z / t) dt`. For a cone, `z / t` becomes a positive
//! definite scaling matrix `W` with `W t = z`, and with the cone's barrier `F`
//!
//! ```text
//! dz = dz0 − W dt,   dz0 = −z + σ μ z̃ − η,   z̃ = −∇F(t),
//! ```
//!
//! where `η` is the corrector. Each kind of cone finds the eigenvalues and eigenvectors of its `W`, and [`basis`] turns
//! the Newton system to those, where it has the diagonal form that it has for a linear program.

mod barrier;
mod basis;
mod jacobi;
mod layout;
mod nonsymmetric;
mod pattern;
mod second_order;
mod triple;

use pivotless_backend_api::{Builder, Device, Expr, Indices, Result, Scalar, Vector};

use crate::iterate::Iterate;
use crate::kkt::{Structure, System};
pub(super) use basis::Eigenbasis;
pub(super) use layout::Layout;
use nonsymmetric::Nonsymmetric;
pub(super) use nonsymmetric::Search;
pub(super) use pattern::Pattern;
use second_order::SecondOrder;

/// The least `tᵀz` that a cone aims at, over the sum of its terms' magnitudes. Any nearer, and its distance from the
/// boundary would be rounding. The other cones can then still close the gap.
fn least_product(device: &dyn Device) -> f64 {
    /// Measured.
    const ROUNDINGS: f64 = 30.0;
    ROUNDINGS * device.info().precision.epsilon
}

pub(super) struct Cones {
    pub basis: Eigenbasis,
    second_order: Option<SecondOrder>,
    nonsymmetric: Option<Nonsymmetric>,
    /// For each column: 1 if it is in a cone, and its [slot](Layout).
    is_member: Vector,
    slots: Indices,
    /// `σ μ z̃ − η`, by slots.
    aims: Vector,
}

impl Cones {
    /// Also returns the structure of the system that is factored.
    pub fn new(
        device: &mut dyn Device,
        layout: &Layout,
        structure: &Structure,
        system: &System,
    ) -> Result<(Self, Structure)> {
        let (pattern, slots) = (Pattern::new(layout, structure), layout.slots());
        let basis = Eigenbasis::new(device, layout, &pattern, system)?;
        let aims = device.vector(layout.no_slot() + 1)?;
        let second_order =
            (!layout.second_order.is_empty()).then(|| SecondOrder::new(device, layout, &basis, aims)).transpose()?;
        let nonsymmetric =
            (!layout.triples.is_empty()).then(|| Nonsymmetric::new(device, layout, &basis, aims)).transpose()?;
        let is_member: Vec<f64> = slots.iter().map(|&slot| f64::from(slot as usize != layout.no_slot())).collect();
        let (is_member, slots) = (device.constants(&is_member)?, device.indices(&slots)?);
        Ok((Self { basis, second_order, nonsymmetric, is_member, slots, aims }, pattern.structure))
    }

    /// 1 for a column that is in a cone, and 0 for the others.
    pub fn is_member<'k>(&self, k: &'k Builder) -> Expr<'k> {
        k.load(self.is_member)
    }

    /// The same for a row, in a program of `n` variables.
    pub fn is_member_row<'k>(&self, k: &'k Builder, n: usize) -> Expr<'k> {
        k.load(self.is_member.split(n).1)
    }

    /// A column's entry of `σ μ z̃ − η`.
    pub fn aim<'k>(&self, k: &'k Builder) -> Expr<'k> {
        k.gather(self.aims, self.slots)
    }

    /// Finds each cone's `W` at a point.
    pub fn scale(&self, device: &mut dyn Device, point: &Iterate) -> Result<()> {
        self.second_order.iter().try_for_each(|cones| cones.scale(device, point))?;
        self.nonsymmetric.iter().try_for_each(|cones| cones.scale(device, point))
    }

    /// Sets `σ μ z̃ − η`, for the `target` `σ μ` and the corrector of an affine step.
    pub fn take_aim(&self, device: &mut dyn Device, point: &Iterate, affine: &Iterate, target: Scalar) -> Result<()> {
        self.second_order.iter().try_for_each(|cones| cones.take_aim(device, point, affine, target))?;
        self.nonsymmetric.iter().try_for_each(|cones| cones.take_aim(device, point, affine, target))
    }

    /// Leaves in `inverse` one over the longest step within the second-order cones. Without any, it stays 0.
    pub fn find_boundary(
        &self,
        device: &mut dyn Device,
        point: &Iterate,
        step: &Iterate,
        inverse: Scalar,
    ) -> Result<()> {
        self.second_order.iter().try_for_each(|cones| cones.find_boundary(device, point, step, inverse))
    }

    /// Shortens a step until it leaves the exponential and power cones near enough to the central path.
    pub fn shorten(&self, device: &mut dyn Device, point: &Iterate, step: &Iterate, search: Search) -> Result<()> {
        self.nonsymmetric.iter().try_for_each(|cones| cones.shorten(device, point, step, search))
    }
}
