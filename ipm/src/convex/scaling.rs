//! Ruiz equilibration, by powers of two so that it changes no digit.

use pivotless_model::{Point, QuadraticProgram};

const PASSES: usize = 10;

pub(super) struct Scaling {
    /// For each variable and slack, the user's value that a scaled 1 stands for.
    pub units: Vec<f64>,
    /// The scaled objective, always minimized, over the user's.
    pub objective: f64,
}

impl Scaling {
    pub fn new(program: &QuadraticProgram) -> Self {
        let n = program.cost.len();
        let mut units = equilibrate(program);
        // Rows are multiplied by their factors, which divides the units of their slacks.
        units[n..].iter_mut().for_each(|factor| *factor = 1.0 / *factor);

        // What is left to choose is one unit for all values and one for all duals. The data's own size stands in.
        let nearest_sides = program.bounds.iter().chain(program.rows.iter()).map(|(lower, upper)| {
            let magnitude = |side: f64| if side == 0.0 { f64::INFINITY } else { side.abs() };
            magnitude(lower).min(magnitude(upper))
        });
        let sides: Vec<f64> = nearest_sides.zip(&units).map(|(side, unit)| side / unit).collect();
        let size = typical(sides[n..].iter().copied()).or(typical(sides[..n].iter().copied())).unwrap_or(1.0);
        let size = power_of_two(size);
        units.iter_mut().for_each(|unit| *unit *= size);
        let costs = program.cost.iter().zip(&units).map(|(cost, unit)| cost * unit);
        let curvatures = program.hessian.iter().map(|(value, (i, j))| value * units[i as usize] * units[j as usize]);
        let objective = program.sense.sign() / power_of_two(typical(costs.chain(curvatures)).unwrap_or(1.0));
        Self { units, objective }
    }

    /// The sides of each variable and slack.
    pub fn sides(&self, program: &QuadraticProgram) -> impl Iterator<Item = (f64, f64)> + Clone {
        let sides = program.bounds.iter().chain(program.rows.iter());
        sides.zip(&self.units).map(|((lower, upper), unit)| (lower / unit, upper / unit))
    }

    /// Turns the scaled variables, row duals and bound duals into the user's.
    pub fn unscale(&self, mut point: Point) -> Point {
        let (variables, slacks) = self.units.split_at(point.x.len());
        point.x.iter_mut().zip(variables).for_each(|(x, unit)| *x *= unit);
        for (duals, units) in [(&mut point.z, variables), (&mut point.y, slacks)] {
            duals.iter_mut().zip(units).for_each(|(dual, unit)| *dual /= unit * self.objective);
        }
        point
    }
}

/// Factors for the columns and then the rows that bring the largest entry of each near 1.
fn equilibrate(program: &QuadraticProgram) -> Vec<f64> {
    let n = program.cost.len();
    let mut factors = vec![1.0; n + program.rows.len()];
    let mut largest = vec![0.0f64; factors.len()];
    for _ in 0..PASSES {
        largest.fill(0.0);
        for (matrix, first_row) in [(&program.matrix, n), (&program.hessian, 0)] {
            for (column, entries) in matrix.outer_iterator().enumerate() {
                let mut in_column = 0.0f64;
                for (row, value) in entries.iter() {
                    let size = value.abs() * factors[column] * factors[first_row + row];
                    in_column = in_column.max(size);
                    largest[first_row + row] = largest[first_row + row].max(size);
                }
                largest[column] = largest[column].max(in_column);
            }
        }
        if largest.iter().all(|&size| size == 0.0 || (0.7..1.4).contains(&size)) {
            break;
        }
        factors
            .iter_mut()
            .zip(&largest)
            .filter(|(_, size)| size.is_normal())
            .for_each(|(factor, size)| *factor /= size.sqrt());
    }
    factors.into_iter().map(power_of_two).collect()
}

/// The geometric mean of the magnitudes that are neither zero nor infinite.
fn typical(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (count, sum) = values
        .filter(|value| value.is_normal())
        .fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value.abs().ln()));
    (count > 0.0).then(|| f64::exp(sum / count))
}

/// The nearest power of two, within a range that leaves room for products.
fn power_of_two(value: f64) -> f64 {
    let value = (value * std::f64::consts::SQRT_2).clamp(1e-100, 1e100);
    f64::from_bits(value.to_bits() & f64::INFINITY.to_bits())
}
