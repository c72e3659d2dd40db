//! A linear or quadratic program's own scale, which takes the place of "1" wherever a test needs a floor.
//!
//! Equilibration gives each variable and each row a unit, in which the matrix's entries are near 1. That leaves one
//! factor open, which is the size of the values in those units. The sides tell it, and for a quadratic objective so does
//! the step `c_j / Q_jj` that it takes towards its minimum.

use crate::QuadraticProgram;
use crate::equilibrate::equilibrate;

/// The scale of a program.
#[derive(Clone, Debug)]
pub struct Units {
    /// For each variable and then each row, the user's value that an equilibrated 1 stands for.
    pub columns: Vec<f64>,
    /// The usual size of the values, in those units.
    pub typical: f64,
    /// A size that is small among them, so that neither a large side nor a far origin inflates it.
    pub small: f64,
}

impl Units {
    /// Finds a program's.
    pub fn of(program: &QuadraticProgram) -> Self {
        let n = program.cost.len();
        let mut columns = equilibrate(&program.matrix, &program.hessian, [&program.bounds.cones, &program.rows.cones]);
        // Rows are multiplied by their factors, which divides the units of their values.
        columns[n..].iter_mut().for_each(|factor| *factor = 1.0 / *factor);

        let nearest_sides = program.bounds.iter().chain(program.rows.iter()).map(|(lower, upper)| {
            let magnitude = |side: f64| if side == 0.0 { f64::INFINITY } else { side.abs() };
            magnitude(lower).min(magnitude(upper))
        });
        let sides: Vec<f64> = nearest_sides.zip(&columns).map(|(side, unit)| side / unit).collect();
        let steps =
            program.hessian_diagonal().zip(&program.cost).zip(&columns).map(|((q, cost), unit)| cost / q / unit);
        // A bound may be a large number that was typed for "none".
        let of_variables = || {
            [geometric_mean(sides[..n].iter().copied()), geometric_mean(steps)].into_iter().flatten().reduce(f64::min)
        };
        let typical = geometric_mean(sides[n..].iter().copied()).or_else(of_variables).unwrap_or(1.0);
        let small = lower_quartile(sides.into_iter()).unwrap_or(typical).min(typical).min(1.0);
        Self { columns, typical, small }
    }
}

/// Of the magnitudes that are neither zero nor infinite.
pub fn geometric_mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    // The product is kept as a mantissa and a power of two, which takes one logarithm for all.
    let split = |value: f64| {
        let bits = value.abs().to_bits();
        (f64::from_bits(bits & ((1 << 52) - 1) | 1f64.to_bits()), (bits >> 52) as i64 - 1023)
    };
    let (mut count, mut product, mut power) = (0u64, 1.0, 0);
    values.filter(|value| value.is_normal()).map(split).for_each(|(mantissa, exponent)| {
        (count, product, power) = (count + 1, product * mantissa, power + exponent);
        if count.is_multiple_of(512) {
            (product, power) = (split(product).0, power + split(product).1);
        }
    });
    (count > 0).then(|| f64::exp2((product.log2() + power as f64) / count as f64))
}

/// Of the magnitudes that are neither zero nor infinite.
pub fn lower_quartile(values: impl Iterator<Item = f64>) -> Option<f64> {
    // Positive numbers have the order of their bits.
    let mut sizes: Vec<u64> = Vec::with_capacity(values.size_hint().0);
    values.filter(|value| value.is_normal()).for_each(|value| sizes.push(value.abs().to_bits()));
    let place = sizes.len().checked_sub(1)? / 4;
    Some(f64::from_bits(*sizes.select_nth_unstable(place).1))
}
