//! The test behind the status `optimal`, in `f64` on the problem as the user gave it.

use crate::{QuadraticProgram, Sense, Sides};

/// Values and duals. The duals are sensitivities in the model's own sense: `∇f = Jᵀy + z`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Point {
    /// The variables.
    pub x: Vec<f64>,
    /// The duals of the rows.
    pub y: Vec<f64>,
    /// The duals of the bounds.
    pub z: Vec<f64>,
}

impl Point {
    /// The point within the bounds that is nearest to zero, with no duals.
    pub fn nearest_zero(bounds: &Sides, rows: usize) -> Self {
        let x = bounds.iter().map(|(lower, upper)| lower.max(0.0).min(upper)).collect();
        Self { x, y: vec![0.0; rows], z: vec![0.0; bounds.len()] }
    }

    /// Moves `x` into its bounds, and clears each dual that leans on an absent side.
    pub fn project(&mut self, sense: Sense, bounds: &Sides, rows: &Sides) {
        self.x.iter_mut().zip(bounds.iter()).for_each(|(x, (lower, upper))| *x = x.max(lower).min(upper));
        for (duals, sides) in [(&mut self.z, bounds), (&mut self.y, rows)] {
            for (dual, (lower, upper)) in duals.iter_mut().zip(sides.iter()) {
                if (if sense.sign() * *dual > 0.0 { lower } else { upper }).is_infinite() {
                    *dual = 0.0;
                }
            }
        }
    }
}

/// How far a point is from optimal.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Residuals {
    /// The largest violation of a row or bound, over 1 plus the size of its own terms.
    pub primal: f64,
    /// The largest entry of `∇f - Jᵀy - z`, over 1 plus the largest of those terms.
    pub dual: f64,
    /// Complementarity, plus what the residuals could add to the objective, over `1 + |f|`.
    pub gap: f64,
}

impl Residuals {
    #[doc(hidden)]
    pub fn new(primal: f64, dual: f64, gap: f64) -> Self {
        Self { primal, dual, gap }
    }

    /// The largest of the three, and infinite if one is a NaN.
    pub fn worst(&self) -> f64 {
        largest([self.primal, self.dual, self.gap])
    }
}

/// What the test finds at a point.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Assessment {
    /// The objective.
    pub objective: f64,
    /// The three residuals.
    pub residuals: Residuals,
    /// The largest error in one variable's or row's own conditions, relative to its own terms.
    pub local_error: f64,
}

/// The largest magnitude, and infinite if there is a NaN.
pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, |largest, value| if value.is_nan() { f64::INFINITY } else { largest.max(value.abs()) })
}

/// A problem's functions at a point.
pub(crate) struct Evaluation<'a> {
    pub sense: Sense,
    pub bounds: &'a Sides,
    pub rows: &'a Sides,
    pub objective: f64,
    /// `c(x)`, and the size of each row's terms, `|J| |x|`.
    pub row_values: Vec<f64>,
    pub row_sizes: Vec<f64>,
    /// The terms of `∇f`.
    pub gradient: Vec<&'a [f64]>,
    /// `Jᵀy`, and the size of each column's terms, `|J|ᵀ |y|`.
    pub jty: Vec<f64>,
    pub jty_sizes: Vec<f64>,
    pub convex: bool,
}

impl Evaluation<'_> {
    pub fn assess(&self, point: &Point) -> Assessment {
        Assessment { objective: self.objective, residuals: self.residuals(point), local_error: self.local_error(point) }
    }

    fn residuals(&self, Point { x, y, z }: &Point) -> Residuals {
        let (mut primal, mut complementarity, mut y_violation) = (0.0, 0.0, 0.0);
        let (values, sizes) = (&self.row_values, &self.row_sizes);
        for (values, sizes, duals, sides) in [(values, sizes, y, self.rows), (x, x, z, self.bounds)] {
            for (((&value, size), dual), (lower, upper)) in values.iter().zip(sizes).zip(duals).zip(sides.iter()) {
                let (dual, within) = (self.sense.sign() * dual, value.max(lower).min(upper));
                // What is below the rounding error of the row's own evaluation is not known to be there.
                let known = |distance: f64| distance - distance.abs().min(f64::EPSILON * size.abs()).copysign(distance);
                primal = largest([primal, (value - within) / (1.0 + size.abs())]);
                y_violation += dual * known(value - within);
                if dual != 0.0 {
                    complementarity += dual * known(within - if dual > 0.0 { lower } else { upper });
                }
            }
        }

        let terms = self.gradient.iter().copied().chain([&self.jty[..], z]);
        let size = largest(terms.flatten().copied());
        let residual = |j: usize| self.gradient.iter().map(|term| term[j]).sum::<f64>() - self.jty[j] - z[j];
        let weighted: f64 = if self.convex { x.iter().enumerate().map(|(j, x)| x * residual(j)).sum() } else { 0.0 };
        let gap = (complementarity + y_violation.abs() + weighted.abs()) / (1.0 + self.objective.abs());
        let gap = if self.objective.is_finite() { gap } else { f64::INFINITY };
        Residuals { primal, dual: largest((0..x.len()).map(residual)) / (1.0 + size), gap }
    }

    /// The largest error in one variable's or row's own conditions, relative to its own terms. A few large multipliers
    /// would hide it from [`residuals`](Self::residuals).
    fn local_error(&self, Point { x, y, .. }: &Point) -> f64 {
        // A dual may stand only at the side that its sign points to.
        let slackness = |dual: f64, value: f64, (lower, upper): (f64, f64)| {
            let room = if self.sense.sign() * dual > 0.0 { value - lower } else { upper - value };
            dual.abs().min(room.max(0.0) / (1.0 + value.abs()))
        };
        let variables = self.bounds.iter().enumerate().map(|(j, sides)| {
            let gradient: f64 = self.gradient.iter().map(|term| term[j]).sum();
            slackness((gradient - self.jty[j]) / (1.0 + gradient.abs() + self.jty_sizes[j]), x[j], sides)
        });
        let (values, sizes) = (&self.row_values, &self.row_sizes);
        largest(
            variables.chain(
                self.rows.iter().enumerate().map(|(i, sides)| slackness(y[i], values[i], sides) / (1.0 + sizes[i])),
            ),
        )
    }
}

impl QuadraticProgram {
    /// Tests a point.
    pub fn assess(&self, point: &Point) -> Assessment {
        let (qx, (jty, jty_sizes)) = (self.hessian_product(&point.x), self.transposed_product(&point.y));
        let (row_values, row_sizes) = self.activity(&point.x);
        let evaluation = Evaluation {
            sense: self.sense,
            bounds: &self.bounds,
            rows: &self.rows,
            objective: self.objective_with(&point.x, &qx),
            row_values,
            row_sizes,
            gradient: vec![&self.cost, &qx],
            jty,
            jty_sizes,
            convex: true,
        };
        evaluation.assess(point)
    }
}
