//! The unit of each variable. The method works with `x̃ = x / d`, and so sees `J d`, `∇f d` and `d W d`.
//!
//! A first run has `d = 1`, or what the modeller asks for. A run in the problem's own units takes `d` from its start, where an earlier run ended.

use pivotless_backend_api::{Device, Result, Vector};
use pivotless_model::{Functions, Instance};

use super::setup::Setup;
use crate::kkt::System;

/// If no variable is larger than this, they are all zero, and tell no size.
const VANISHED: f64 = 1e-12;

/// The units are powers of two, which round nothing.
fn power_of_two(size: f64) -> f64 {
    size.log2().round().exp2()
}

pub(super) fn given_units(instance: &Instance) -> Vec<f64> {
    let mut units = vec![1.0; instance.start.len()];
    instance.scaling.variables.iter().for_each(|&(variable, factor)| units[variable] = power_of_two(1.0 / factor));
    units
}

/// Each variable's size at the start. One near zero gets that of the largest, up to 1, and none gets more than its range.
pub(super) fn own_units(instance: &Instance) -> Vec<f64> {
    let unfixed = instance.start.iter().zip(instance.bounds.iter()).filter(|(_, (lower, upper))| lower < upper);
    let largest = unfixed.fold(0.0, |largest: f64, (x, _)| largest.max(x.abs()));
    let least = if largest > VANISHED { largest.min(1.0) } else { 1.0 };
    let unit = |(x, (lower, upper)): (&f64, (f64, f64))| match lower < upper {
        true => power_of_two(x.abs().max(least).min(upper - lower)),
        false => 1.0,
    };
    instance.start.iter().zip(instance.bounds.iter()).map(unit).collect()
}

/// A hidden variable `t = g(x)` moves by up to `‖∇g‖` for a step of length 1. With at least that unit, a shift of the
/// Hessian holds it back no more than it does `x`. `jacobian` has the entries at the start.
pub(super) fn fit_hidden_units(functions: &Functions, jacobian: &[f64], units: &mut [f64]) {
    /// A long recurrence can have any slope, and is better left with a unit that its rows' scales can make up for.
    const LARGEST: f64 = 1e10;
    let pattern = functions.jacobian();
    for (variable, row) in functions.program().definitions() {
        let entries =
            pattern[row].iter().zip(&jacobian[pattern.range(row)]).filter(|(column, _)| **column as usize != variable);
        let slope = entries.map(|(&column, entry)| (entry * units[column as usize]).powi(2)).sum::<f64>().sqrt();
        if slope.is_normal() {
            units[variable] = units[variable].max(power_of_two(slope.min(LARGEST)));
        }
    }
}

/// The units on the device.
#[derive(Clone, Copy)]
pub(super) struct Units {
    pub variables: Vector,
    /// `d_i d_j` for each entry of the Hessian.
    hessian: Vector,
}

impl Units {
    /// `None` if they are all 1.
    pub fn new(device: &mut dyn Device, functions: &Functions, setups: &[Setup]) -> Result<Option<Self>> {
        if setups.iter().flat_map(|setup| &setup.units).all(|&unit| unit == 1.0) {
            return Ok(None);
        }
        let variables = device.vector(functions.program().variables())?;
        let hessian = device.vector(functions.hessian().items().len())?;
        device.upload(variables, &setups.iter().flat_map(|setup| &setup.units).copied().collect::<Vec<_>>())?;
        let products = setups.iter().flat_map(|Setup { units, .. }| {
            functions.hessian().pairs().map(|(column, &row)| units[column] * units[row as usize])
        });
        device.upload(hessian, &products.collect::<Vec<_>>())?;
        Ok(Some(Self { variables, hessian }))
    }

    /// Multiplies a vector by `d`. That turns `x̃` into `x`, and the user's gradient into the method's.
    pub fn multiply(self, device: &mut dyn Device, vector: Vector) -> Result<()> {
        device.map(vector.len, |k| k.store(vector, k.load(vector) * k.load(self.variables)))
    }

    pub fn scale_jacobian(self, device: &mut dyn Device, system: &System, entries: Vector) -> Result<()> {
        device
            .map(entries.len, |k| k.store(entries, k.load(entries) * k.gather(self.variables, system.jacobian.columns)))
    }

    pub fn scale_hessian(self, device: &mut dyn Device, entries: Vector) -> Result<()> {
        device.map(entries.len, |k| k.store(entries, k.load(entries) * k.load(self.hessian)))
    }
}
