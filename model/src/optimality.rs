//! The test behind the status `optimal`, in `f64` on the problem as the user gave it.

use crate::cones::{Side, farthest};
use crate::{ConeEntry, Sense, Sides};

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

    /// Moves `x` into its bounds, and clears each dual that leans on an absent side. Members of cones stay as they are.
    pub fn project(&mut self, sense: Sense, bounds: &Sides, rows: &Sides) {
        for (x, (lower, upper)) in self.x.iter_mut().zip(bounds.intervals()).filter_map(|(x, sides)| Some((x, sides?)))
        {
            *x = x.max(lower).min(upper);
        }
        for (duals, sides) in [(&mut self.z, bounds), (&mut self.y, rows)] {
            for (dual, sides) in duals.iter_mut().zip(sides.intervals()) {
                let leaned_on = sides.map(|(lower, upper)| if sense.sign() * *dual > 0.0 { lower } else { upper });
                if leaned_on.is_some_and(f64::is_infinite) {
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
    /// The largest error in one variable's or row's own conditions, on its own scale.
    pub local_error: f64,
    /// The largest violation of a row that rounding does not explain, on the problem's own scale.
    pub local_violation: f64,
    /// The row that is most violated in the user's units, if any is.
    pub worst_row: Option<ViolatedRow>,
}

/// A row outside its sides.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ViolatedRow {
    /// Its number.
    pub row: usize,
    /// Its distance from the nearer side.
    pub amount: f64,
}

/// The largest magnitude, and infinite if there is a NaN.
pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    let note = |(largest, has_nan): (f64, bool), value: f64| (greater(largest, value.abs()), has_nan | value.is_nan());
    let (largest, has_nan) = values.into_iter().fold((0.0, false), note);
    if has_nan { f64::INFINITY } else { largest }
}

/// The first, unless the second is greater. It is one instruction, where `f64::max` takes several.
#[inline(always)]
pub(crate) fn greater(first: f64, second: f64) -> f64 {
    if second > first { second } else { first }
}

impl Sides {
    /// How far each value lies outside its sides. The first member of a cone stands for all, with the least move of each
    /// entry that reaches the cone.
    pub fn violations(&self, values: &[f64]) -> Vec<f64> {
        let outside = |value: f64, (lower, upper): (f64, f64)| (lower - value).max(value - upper);
        let mut amounts: Vec<f64> = values
            .iter()
            .zip(self.intervals())
            .map(|(&value, sides)| sides.map_or(0.0, |sides| outside(value, sides)))
            .collect();
        let entry = |i: usize| ConeEntry { value: values[i] - self.lower[i], slack: 0.0, scale: 1.0 };
        for block in self.cones.chunks(1) {
            amounts[block[0].members[0]] = farthest(block, Side::Primal, 0.0, entry);
        }
        amounts
    }

    /// The largest of those, if any value lies outside.
    pub fn worst_violation(&self, values: &[f64]) -> Option<ViolatedRow> {
        let all = self.violations(values).into_iter().enumerate().map(|(row, amount)| ViolatedRow { row, amount });
        all.filter(|violated| violated.amount > 0.0).max_by(|a, b| a.amount.total_cmp(&b.amount))
    }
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
    /// The size of the products that `∇f` sums, `|Q| |x|`, or nothing where that is not known.
    pub gradient_sizes: &'a [f64],
    /// `Jᵀy`, and the size of each column's terms, `|J|ᵀ |y|`.
    pub jty: Vec<f64>,
    pub jty_sizes: Vec<f64>,
    pub convex: bool,
}

impl Evaluation<'_> {
    pub fn assess(&self, point: &Point) -> Assessment {
        let (residuals, local_error) = (self.residuals(point), self.local_error(point));
        Assessment {
            objective: self.objective,
            residuals,
            local_error,
            local_violation: 0.0,
            worst_row: self.worst_row(),
        }
    }

    pub fn worst_row(&self) -> Option<ViolatedRow> {
        self.rows.worst_violation(&self.row_values)
    }

    pub fn residuals(&self, Point { x, y, z }: &Point) -> Residuals {
        let (mut primal, mut complementarity, mut y_violation) = (0.0, 0.0, 0.0);
        let (values, sizes) = (&self.row_values, &self.row_sizes);
        for (values, sizes, duals, sides) in [(values, sizes, y, self.rows), (x, x, z, self.bounds)] {
            let entry =
                |i: usize| ConeEntry { value: values[i] - sides.lower[i], slack: 0.0, scale: 1.0 + sizes[i].abs() };
            primal = farthest(&sides.cones, Side::Primal, primal, entry);
            for block in &sides.cones {
                let sum = |term: &dyn Fn(usize) -> f64| block.members.iter().map(|&i| term(i)).sum::<f64>().abs();
                let product = sum(&|i| duals[i] * entry(i).value);
                complementarity += product - product.min(f64::EPSILON * sum(&|i| (duals[i] * sizes[i]).abs()));
            }
            for (((&value, size), dual), sides) in values.iter().zip(sizes).zip(duals).zip(sides.intervals()) {
                let Some((lower, upper)) = sides else { continue };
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
        let size = largest(terms.map(|term| largest(term.iter().copied())));
        let mut residuals = vec![0.0; x.len()];
        self.gradient.iter().for_each(|term| residuals.iter_mut().zip(*term).for_each(|(sum, term)| *sum += term));
        residuals.iter_mut().zip(self.jty.iter().zip(z)).for_each(|(sum, (jty, z))| *sum = *sum - jty - z);
        let residual = |j: usize| residuals[j];
        let weighted: f64 = if self.convex { x.iter().enumerate().map(|(j, x)| x * residual(j)).sum() } else { 0.0 };
        let gap = (complementarity + y_violation.abs() + weighted.abs()) / (1.0 + self.objective.abs());
        let gap = if self.objective.is_finite() { gap } else { f64::INFINITY };
        let rounding = |j: usize| self.gradient_sizes.get(j).map_or(0.0, |size| f64::EPSILON * size);
        let dual = largest((0..x.len()).map(|j| residual(j).abs() - residual(j).abs().min(rounding(j))));
        let dual = [(self.rows, y), (self.bounds, z)].into_iter().fold(dual / (1.0 + size), |known, (sides, duals)| {
            let entry = |i: usize| ConeEntry { value: self.sense.sign() * duals[i], slack: 0.0, scale: 1.0 + size };
            farthest(&sides.cones, Side::Dual, known, entry)
        });
        Residuals { primal, dual, gap }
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
