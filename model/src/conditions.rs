//! The test of a linear or quadratic program's point: the three residuals, and each variable's and row's own conditions.
//!
//! The residuals are relative to sizes that a model can inflate, with a constant, a penalty or a far origin. So each
//! variable and row is also tested alone, in the program's own [`Units`]. With `P` a small size of its values and `D` a
//! small one of its costs, and with what rounding explains taken away first:
//!
//! ```text
//! local violation = max over the rows of   violation / P
//! local error     = max over all of        min(distance from the side that its dual leans on / P, |dual| / D)
//! ```
//!
//! A variable's dual is taken as its reduced cost `c + Q x − Aᵀy`, so the second covers the dual residual too. A large
//! term excuses its own rounding and no more. Where that rounding is as large as the problem's data, the point proves
//! nothing, and fails.
//!
//! For a cone, with its values `t` over `P` and its duals `z` over `D`, the local error is the greater of
//! `⟨t, z⟩ / max(‖t‖, ‖z‖)` and the distance of `z` from the dual cone. For one entry that is the rule above.

use crate::cones::{Side, farthest};
use crate::optimality::{Evaluation, largest};
use crate::units::lower_quartile;
use crate::{Assessment, ConeBlock, ConeEntry, Point, QuadraticProgram, Units};

/// The share of a sum's terms that counts as its rounding: about 450 epsilons.
const ROUNDING: f64 = 1e-13;

impl QuadraticProgram {
    /// Tests a point.
    pub fn assess(&self, units: &Units, point: &Point) -> Assessment {
        let ((qx, qx_sizes), (jty, jty_sizes)) = (self.hessian_product(&point.x), self.transposed_product(&point.y));
        let (row_values, row_sizes) = self.activity(&point.x);
        let evaluation = Evaluation {
            sense: self.sense,
            bounds: &self.bounds,
            rows: &self.rows,
            objective: self.objective_with(&point.x, &qx),
            row_values,
            row_sizes,
            gradient: vec![&self.cost, &qx],
            gradient_sizes: &qx_sizes,
            jty,
            jty_sizes,
            convex: true,
        };
        let conditions = Conditions { program: self, units, point, at: &evaluation, qx: &qx, qx_sizes: &qx_sizes };
        Assessment {
            objective: evaluation.objective,
            residuals: evaluation.residuals(point),
            local_error: conditions.error(),
            local_violation: conditions.violation(),
            worst_row: evaluation.worst_row(),
        }
    }
}

struct Conditions<'a> {
    program: &'a QuadraticProgram,
    units: &'a Units,
    point: &'a Point,
    at: &'a Evaluation<'a>,
    /// `Q x`, and `|Q| |x|`.
    qx: &'a [f64],
    qx_sizes: &'a [f64],
}

/// What is left of a magnitude after the rounding of its terms. A NaN stays.
fn beyond_rounding(magnitude: f64, terms: f64) -> f64 {
    if magnitude <= ROUNDING * terms { 0.0 } else { magnitude - ROUNDING * terms }
}

impl Conditions<'_> {
    fn row_units(&self) -> &[f64] {
        &self.units.columns[self.point.x.len()..]
    }

    /// The rows and the variables as entries of their cones, on the scale `P`.
    fn row_entry(&self, i: usize) -> ConeEntry {
        let value = self.at.row_values[i] - self.program.rows.lower[i];
        ConeEntry { value, slack: ROUNDING * self.at.row_sizes[i], scale: self.row_units()[i] * self.units.small }
    }

    fn variable_entry(&self, j: usize) -> ConeEntry {
        let (x, scale) = (self.point.x[j], self.units.columns[j] * self.units.small);
        ConeEntry { value: x - self.program.bounds.lower[j], slack: ROUNDING * x.abs(), scale }
    }

    fn violation(&self) -> f64 {
        let known = farthest(&self.program.rows.cones, Side::Primal, self.interval_violation(), |i| self.row_entry(i));
        farthest(&self.program.bounds.cones, Side::Primal, known, |j| self.variable_entry(j))
    }

    fn interval_violation(&self) -> f64 {
        largest(self.program.rows.intervals().zip(self.row_units()).enumerate().map(|(i, (sides, unit))| {
            let Some((lower, upper)) = sides else { return 0.0 };
            let (value, terms) = (self.at.row_values[i], self.at.row_sizes[i]);
            let (outside, side) =
                if lower - value > value - upper { (lower - value, lower) } else { (value - upper, upper) };
            let is_unsettled = outside > -ROUNDING * terms && ROUNDING * terms > side.abs() + unit * self.units.typical;
            if is_unsettled { f64::INFINITY } else { beyond_rounding(outside, terms) / (unit * self.units.small) }
        }))
    }

    /// `D`. A gradient does not move with the origin, and where it vanishes the curvature tells the scale.
    fn small_cost(&self) -> f64 {
        let costs = self.program.hessian_diagonal().enumerate().map(|(j, curvature)| {
            let (unit, curvature) = (self.units.columns[j], curvature.abs());
            (self.program.cost[j] + self.qx[j]).abs().max(curvature * unit * self.units.small) * unit
        });
        // Without an objective, any feasible point is optimal.
        lower_quartile(costs).unwrap_or(f64::INFINITY)
    }

    fn error(&self) -> f64 {
        let (Self { program, at, point: Point { x, y, .. }, .. }, small_cost) = (self, self.small_cost());
        // A dual may stand only at the side that its sign points to.
        let room = |dual: f64, value: f64, (lower, upper): (f64, f64)| {
            if program.sense.sign() * dual > 0.0 { value - lower } else { upper - value }
        };
        let error = |room: f64, dual: f64, unit: f64| (room / (unit * self.units.small)).min(dual * unit / small_cost);
        let reduced_cost = |j: usize| program.cost[j] + self.qx[j] - at.jty[j];
        let terms = |j: usize| program.cost[j].abs() + self.qx_sizes[j] + at.jty_sizes[j];
        let variables = program.bounds.intervals().enumerate().filter_map(|(j, sides)| {
            let room = beyond_rounding(room(reduced_cost(j), x[j], sides?), x[j].abs());
            Some(error(room, beyond_rounding(reduced_cost(j).abs(), terms(j)), self.units.columns[j]))
        });
        let rows = program.rows.intervals().zip(self.row_units()).enumerate().filter_map(|(i, (sides, &unit))| {
            Some(error(beyond_rounding(room(y[i], at.row_values[i], sides?), at.row_sizes[i]), y[i].abs(), unit))
        });
        let known = largest(variables.chain(rows).chain([self.objective_rounding(small_cost)]));
        if small_cost.is_infinite() {
            return known;
        }
        let dual = |value: f64, terms: f64, unit: f64| ConeEntry {
            value: program.sense.sign() * value,
            slack: ROUNDING * terms,
            scale: small_cost / unit,
        };
        let variable_dual = |j: usize| dual(reduced_cost(j), terms(j), self.units.columns[j]);
        let known = cone_error(&program.bounds.cones, known, |j| self.variable_entry(j), variable_dual);
        cone_error(&program.rows.cones, known, |i| self.row_entry(i), |i| dual(y[i], y[i].abs(), self.row_units()[i]))
    }

    /// The rounding of `xᵀQx`, over the objective's size. It is large far along a direction in which that is flat.
    fn objective_rounding(&self, small_cost: f64) -> f64 {
        let dot = |other: &[f64]| self.point.x.iter().zip(other).map(|(x, other)| x * other).sum::<f64>().abs();
        let terms: f64 = self.point.x.iter().zip(self.qx_sizes).map(|(x, size)| x.abs() * size).sum();
        f64::EPSILON * terms / (dot(&self.program.cost) + dot(self.qx) + small_cost * self.units.typical)
    }
}

/// The greatest of `known` and the local errors of some cones, from each member's value and dual.
fn cone_error(
    blocks: &[ConeBlock],
    known: f64,
    value: impl Fn(usize) -> ConeEntry,
    dual: impl Fn(usize) -> ConeEntry,
) -> f64 {
    let slackness = blocks.iter().map(|block| {
        let (mut product, mut rounding, mut values, mut duals) = (0.0, 0.0, 0.0, 0.0);
        for (t, z) in block.members.iter().map(|&member| (value(member), dual(member))) {
            product += t.value / t.scale * (z.value / z.scale);
            rounding += (t.slack * z.value.abs() + z.slack * t.value.abs()) / t.scale / z.scale;
            values += (t.value / t.scale).powi(2);
            duals += (z.value / z.scale).powi(2);
        }
        if f64::abs(product) <= rounding { 0.0 } else { (product.abs() - rounding) / f64::max(values, duals).sqrt() }
    });
    farthest(blocks, Side::Dual, largest(slackness.chain([known])), &dual)
}
