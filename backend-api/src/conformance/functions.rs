//! The elementary functions, against the host's.

use std::fmt::Debug;

use rand::Rng;
use rand::rngs::SmallRng;

use super::compare::ensure;
use super::generator;
use crate::{Binary, Device, Precision, Result, Unary, Vector};

const SAMPLES: usize = 20_000;
const MAX_ULPS: f64 = 4.0;
const INFINITY: f64 = f64::INFINITY;
const EDGES: [f64; 14] = [0.0, -0.0, 1.0, -1.0, 0.5, -0.5, 2.0, -2.0, 3.0, -3.0, 1e30, INFINITY, -INFINITY, f64::NAN];

/// Arguments of both signs: over the whole range, of ordinary size, next to 1, and next to multiples of π/2.
fn arguments(random: &mut SmallRng, precision: Precision) -> Vec<f64> {
    let range = precision.max.log2();
    let draw = |index: usize| {
        let (unit, sign) = (random.random_range(0.0..1.0), if random.random() { 1.0 } else { -1.0 });
        sign * match index % 6 {
            0 => ((2.0 * unit - 1.0) * (range - 3.0)).exp2(),
            1 => unit * range * 0.7,
            2 => 1.0 + (unit - 0.5) * f64::from(random.random_range(-50..0)).exp2(),
            3 => (unit * 24.0).exp2().floor() * std::f64::consts::FRAC_PI_2,
            4 => 4.0 * unit,
            _ => unit,
        }
    };
    (0..SAMPLES).map(draw).collect()
}

/// The error in units of the last place. Below the normal numbers, a device may flush to zero.
fn error(precision: Precision, found: f64, expected: f64) -> f64 {
    let smallest = 4.0 / precision.max;
    let expected = if expected.abs() > precision.max { expected * INFINITY } else { expected };
    if found == expected || (found.is_nan() && expected.is_nan()) || found.abs().max(expected.abs()) < smallest {
        return 0.0;
    }
    let unit = match precision == Precision::F64 {
        true => f64::from_bits(expected.to_bits() & INFINITY.to_bits()) * precision.epsilon,
        // A pair has no last place, and its second part is flushed long before its first.
        false => expected.abs() * precision.epsilon + smallest,
    };
    ((found - expected).abs() / unit).min(INFINITY)
}

/// The largest of the errors with its case, if it is too large.
fn judge(name: impl Debug, errors: impl Iterator<Item = (f64, String)>) -> Option<String> {
    let (error, case) = errors.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (error > MAX_ULPS).then(|| format!("{name:?}{case}, which is off by {error:.3e} ulp"))
}

/// Uploads numbers, and returns them as the device holds them.
fn held(device: &mut dyn Device, values: &[f64]) -> Result<(Vector, Vec<f64>)> {
    let vector = device.vector_from(values)?;
    Ok((vector, device.download(vector)?))
}

/// Each function of one argument is within 4 ulp over the whole range, and right at the edges of its domain.
pub fn unary_functions(device: &mut dyn Device) -> Result<()> {
    let precision = device.info().precision;
    let values = [arguments(&mut generator(0), precision), EDGES.into(), vec![precision.max, -precision.max]].concat();
    let ((x, values), output, mut faults) = (held(device, &values)?, device.vector(values.len())?, Vec::new());
    for operation in Unary::ALL {
        device.map(x.len, |k| k.store(output, k.load(x).unary(operation)))?;
        let errors = values
            .iter()
            .zip(device.download(output)?)
            .map(|(&x, found)| (error(precision, found, operation.apply(x)), format!("({x:e}) is {found:e}")));
        faults.extend(judge(operation, errors));
    }
    ensure(faults.is_empty(), || faults.join("; "))
}

/// So are `pow`, up to where it overflows, and `atan2`. Pairs have no spare digits for the logarithm within `pow`, so
/// there the error is taken relative to the size of that logarithm.
pub fn binary_functions(device: &mut dyn Device) -> Result<()> {
    let (precision, random) = (device.info().precision, &mut generator(1));
    let (first, second) = (arguments(random, precision), arguments(random, precision));
    let mut pairs: Vec<(f64, f64)> = first.iter().copied().zip(second.into_iter().rev()).collect();
    for &base in first.iter().filter(|base| base.abs() != 1.0) {
        let exponent = random.random_range(-1.0..1.0) * precision.max.ln() / base.abs().ln();
        pairs.push((base, if base < 0.0 { exponent.round() } else { exponent }));
    }
    pairs.extend(EDGES.iter().flat_map(|&a| EDGES.map(|b| (a, b))));
    let (a, b): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
    let ((a, lefts), (b, rights), mut faults) = (held(device, &a)?, held(device, &b)?, Vec::new());
    let output = device.vector(a.len)?;
    for operation in [Binary::Pow, Binary::Atan2] {
        device.map(a.len, |k| k.store(output, k.load(a).binary(operation, k.load(b))))?;
        let errors = lefts.iter().zip(&rights).zip(device.download(output)?).map(|((&a, &b), found)| {
            let expected = operation.apply(a, b);
            let is_relative = operation == Binary::Pow && precision != Precision::F64 && expected.is_normal();
            let size = if is_relative { expected.abs().ln().abs().max(1.0) } else { 1.0 };
            (error(precision, found, expected) / size, format!("({a:e}, {b:e}) is {found:e}"))
        });
        faults.extend(judge(operation, errors));
    }
    ensure(faults.is_empty(), || faults.join("; "))
}
