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
    /// The rows' values, and the size of their terms.
    pub activity: (Vec<f64>, Vec<f64>),
    /// The terms of `∇f`.
    pub gradient: Vec<&'a [f64]>,
    /// `Jᵀy`
    pub prices: Vec<f64>,
    pub convex: bool,
}

impl Evaluation<'_> {
    pub fn residuals(&self, Point { x, y, z }: &Point) -> Residuals {
        let (mut primal, mut complementarity, mut priced_violation) = (0.0, 0.0, 0.0);
        let (values, sizes) = &self.activity;
        for (values, sizes, duals, sides) in [(values, sizes, y, self.rows), (x, x, z, self.bounds)] {
            for (((&value, size), dual), (lower, upper)) in values.iter().zip(sizes).zip(duals).zip(sides.iter()) {
                let (dual, within) = (self.sense.sign() * dual, value.max(lower).min(upper));
                // What is below the rounding error of the row's own evaluation is not known to be there.
                let known = |distance: f64| distance - distance.abs().min(f64::EPSILON * size.abs()).copysign(distance);
                primal = largest([primal, (value - within) / (1.0 + size.abs())]);
                priced_violation += dual * known(value - within);
                if dual != 0.0 {
                    complementarity += dual * known(within - if dual > 0.0 { lower } else { upper });
                }
            }
        }

        let terms = self.gradient.iter().copied().chain([&self.prices[..], z]);
        let size = largest(terms.flatten().copied());
        let residual = |j: usize| self.gradient.iter().map(|term| term[j]).sum::<f64>() - self.prices[j] - z[j];
        let weighted: f64 = if self.convex { x.iter().enumerate().map(|(j, x)| x * residual(j)).sum() } else { 0.0 };
        let gap = (complementarity + priced_violation.abs() + weighted.abs()) / (1.0 + self.objective.abs());
        let gap = if self.objective.is_finite() { gap } else { f64::INFINITY };
        Residuals { primal, dual: largest((0..x.len()).map(residual)) / (1.0 + size), gap }
    }

    /// The largest error in one variable's or row's own conditions, relative to its own terms. A few large multipliers
    /// would hide it from [`residuals`](Self::residuals). `price_sizes` is `|J|ᵀ|y|`.
    pub fn local_error(&self, Point { x, y, .. }: &Point, price_sizes: &[f64]) -> f64 {
        // A dual may stand only at the side that its sign points to.
        let slackness = |dual: f64, value: f64, (lower, upper): (f64, f64)| {
            let room = if self.sense.sign() * dual > 0.0 { value - lower } else { upper - value };
            dual.abs().min(room.max(0.0) / (1.0 + value.abs()))
        };
        let variables = self.bounds.iter().enumerate().map(|(j, sides)| {
            let gradient: f64 = self.gradient.iter().map(|term| term[j]).sum();
            slackness((gradient - self.prices[j]) / (1.0 + gradient.abs() + price_sizes[j]), x[j], sides)
        });
        let (values, sizes) = &self.activity;
        largest(
            variables.chain(
                self.rows.iter().enumerate().map(|(i, sides)| slackness(y[i], values[i], sides) / (1.0 + sizes[i])),
            ),
        )
    }
}

impl QuadraticProgram {
    /// How far a point is from optimal.
    pub fn residuals(&self, point: &Point) -> Residuals {
        self.test(point, false).0
    }

    /// The residuals, and the largest error among single variables and rows if `local` asks for it, or else 0.
    #[doc(hidden)]
    pub fn test(&self, point: &Point, local: bool) -> (Residuals, f64) {
        let (curvature, (prices, price_sizes)) = (self.curvature(&point.x), self.prices(&point.y));
        let evaluation = Evaluation {
            sense: self.sense,
            bounds: &self.bounds,
            rows: &self.rows,
            objective: self.objective_with(&point.x, &curvature),
            activity: self.activity(&point.x),
            gradient: vec![&self.cost, &curvature],
            prices,
            convex: true,
        };
        (evaluation.residuals(point), if local { evaluation.local_error(point, &price_sizes) } else { 0.0 })
    }
}
