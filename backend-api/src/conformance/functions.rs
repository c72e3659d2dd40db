//! The elementary functions, against the host's.

use rand::Rng;
use rand::rngs::SmallRng;

use super::generator;
use crate::{Binary, Device, Precision, Result, Unary};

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

/// Prints the largest error, in units of the last place. Below the normal numbers, a device may flush to zero.
fn compare(name: &str, precision: Precision, found: &[f64], expected: impl Iterator<Item = (String, f64)>) {
    let mut worst = 0.0f64;
    for (found, (argument, expected)) in found.iter().zip(expected) {
        let unit = f64::from_bits(expected.to_bits() & INFINITY.to_bits()) * precision.epsilon;
        let error = (found - expected).abs() / unit;
        let vanishes = found.abs().max(expected.abs()) < 4.0 / precision.max;
        let agrees = error <= MAX_ULPS || *found == expected || vanishes || (found.is_nan() && expected.is_nan());
        assert!(agrees, "{name}({argument}) is {found:e}, not {expected:e}");
        worst = if vanishes { worst } else { worst.max(error) };
    }
    println!("{name}: {worst} ulp");
}

/// Each function of one argument is within 4 ulp over the whole range, and right at the edges of its domain.
pub fn unary_functions(device: &mut dyn Device) -> Result<()> {
    let precision = device.info().precision;
    let values = [arguments(&mut generator(0), precision), EDGES.into(), vec![precision.max, -precision.max]].concat();
    let (x, output) = (device.vector_from(&values)?, device.vector(values.len())?);
    for operation in Unary::ALL {
        device.map(x.len, |k| k.store(output, k.load(x).unary(operation)))?;
        let expected = values.iter().map(|&x| (format!("{x:e}"), operation.apply(x)));
        compare(&format!("{operation:?}"), precision, &device.download(output)?, expected);
    }
    Ok(())
}

/// So are `pow`, up to where it overflows, and `atan2`.
pub fn binary_functions(device: &mut dyn Device) -> Result<()> {
    let (precision, random) = (device.info().precision, &mut generator(1));
    let (first, second) = (arguments(random, precision), arguments(random, precision));
    let mut pairs: Vec<(f64, f64)> = first.iter().copied().zip(second.into_iter().rev()).collect();
    for &base in first.iter().filter(|base| base.abs() != 1.0) {
        let exponent = random.random_range(-1.0..1.0) * precision.max.ln() / base.abs().ln();
        pairs.push((base, if base < 0.0 { exponent.round() } else { exponent }));
    }
    pairs.extend(EDGES.iter().flat_map(|&a| EDGES.map(|b| (a, b))));
    let (a, b): (Vec<f64>, Vec<f64>) = pairs.iter().copied().unzip();
    let (a, b, output) = (device.vector_from(&a)?, device.vector_from(&b)?, device.vector(pairs.len())?);
    for operation in [Binary::Pow, Binary::Atan2] {
        device.map(a.len, |k| k.store(output, k.load(a).binary(operation, k.load(b))))?;
        let expected = pairs.iter().map(|&(a, b)| (format!("{a:e}, {b:e}"), operation.apply(a, b)));
        compare(&format!("{operation:?}"), precision, &device.download(output)?, expected);
    }
    Ok(())
}
