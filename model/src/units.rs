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
        let diagonal = program.hessian.iter().filter(|(_, (row, column))| row == column);
        let steps: Vec<f64> = diagonal.map(|(q, (j, _))| program.cost[j as usize] / q / columns[j as usize]).collect();
        // A bound may be a large number that was typed for "none".
        let of_variables = [&sides[..n], &steps].into_iter().filter_map(|sizes| geometric_mean(sizes.iter().copied()));
        let typical = geometric_mean(sides[n..].iter().copied()).or(of_variables.reduce(f64::min)).unwrap_or(1.0);
        let small = lower_quartile(sides.into_iter()).unwrap_or(typical).min(typical).min(1.0);
        Self { columns, typical, small }
    }
}

/// Of the magnitudes that are neither zero nor infinite.
pub fn geometric_mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (count, sum) = values
        .filter(|value| value.is_normal())
        .fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value.abs().ln()));
    (count > 0.0).then(|| f64::exp(sum / count))
}

/// Of the magnitudes that are neither zero nor infinite.
pub fn lower_quartile(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut sizes: Vec<f64> = values.filter(|value| value.is_normal()).map(f64::abs).collect();
    let place = sizes.len().checked_sub(1)? / 4;
    Some(*sizes.select_nth_unstable_by(place, f64::total_cmp).1)
}
