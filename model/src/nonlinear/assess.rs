//! The tests of a nonlinear program's point: the three residuals, and one that no unit or constant changes.
//!
//! With the reduced gradient `r = ∇f − Jᵀy` and the Hessian `W` of the Lagrangian, the second compares what the objective
//! might still gain with how much it depends on `x` at all:
//!
//! ```text
//! error = Σ_j |r_j| min(distance from the side that r_j leans on, |x_j|) + Σ_i |y_i| |c_i − the side that y_i leans on|
//! size  = Σ_j |x_j| (|∇f| + |J|ᵀ|y| + |W| |x|)_j
//! ```
//!
//! A small slope at a large `x` fails it, and so does a gap that is small only beside a constant or beside 1. On the way
//! to a solution at the origin both sums shrink alike, so there the origin itself is tested.

use std::borrow::Cow;

use super::chain_rule::ChainRule;
use super::{Functions, Instance, Order};
use crate::optimality::Evaluation;
use crate::{Assessment, Point, Sense};

/// The Hessian is evaluated, to tell rounding from error, only for a dual residual above this.
const NOTICEABLE_DUAL: f64 = 1e-9;

/// How far a point is from stationary, in the objective's own terms.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stationarity {
    /// What the objective might still gain.
    pub error: f64,
    /// The size of the objective's terms.
    pub size: f64,
}

/// The distance of a value from the side that its dual leans on.
fn room(sense: Sense, dual: f64, value: f64, (lower, upper): (f64, f64)) -> f64 {
    (value - if sense.sign() * dual > 0.0 { lower } else { upper }).abs()
}

impl Functions<'_> {
    /// A point with the values and duals that its hidden variables and rows have in the model as it was written.
    pub fn completed<'p>(&self, instance: &Instance, point: &'p Point) -> Cow<'p, Point> {
        if !self.program.has_hidden() {
            return Cow::Borrowed(point);
        }
        let mut point = point.clone();
        self.program.complete(&mut point.x, &instance.parameters);
        let [values, first] =
            [Order::Values, Order::First].map(|order| self.evaluate(order, &point.x, &instance.parameters, &[]));
        let (entries, gradient) = first.split_at(self.jacobian().items().len());
        ChainRule::new(self, entries, &values, &point.y).complete_duals(gradient, &mut point.y);
        Cow::Owned(point)
    }

    /// Weights for the user's linear rows, followed by those that cancel the hidden variables in their sum.
    pub fn completed_weights(&self, instance: &Instance, weights: &[f64]) -> Vec<f64> {
        let (mut weights, zeros) = (weights.to_vec(), vec![0.0; self.program.variables().max(self.program.rows())]);
        weights.resize(self.program.rows(), 0.0);
        let entries = self.evaluate(Order::First, &instance.start, &instance.parameters, &[]);
        ChainRule::new(self, &entries, &zeros, &weights).complete_duals(&zeros, &mut weights);
        weights
    }

    /// Tests a point.
    pub fn assess(&self, instance: &Instance, point: &Point) -> Assessment {
        let point = &*self.completed(instance, point);
        self.assess_with(instance, point, self.evaluate(Order::First, &point.x, &instance.parameters, &[]))
    }

    /// The same for a completed point, whose first derivatives are known.
    pub(super) fn assess_with(&self, instance: &Instance, point: &Point, mut first: Vec<f64>) -> Assessment {
        let evaluation = self.evaluation(instance, point, &mut first);
        let written = |assessment: Assessment| Assessment {
            worst_row: self.program.written_violation(assessment.worst_row),
            ..assessment
        };
        let assessment = written(evaluation.assess(point));
        let residuals = assessment.residuals;
        if residuals.dual <= NOTICEABLE_DUAL.max(residuals.primal).max(residuals.gap) {
            return assessment;
        }
        written(Evaluation { gradient_sizes: &self.hessian_terms(instance, point), ..evaluation }.assess(point))
    }

    /// Tests a point in its own terms. The Hessian is left out of the size if the error is within `accuracy` without it.
    pub fn stationarity(&self, instance: &Instance, point: &Point, accuracy: f64) -> Stationarity {
        let point = &*self.completed(instance, point);
        let mut first = self.evaluate(Order::First, &point.x, &instance.parameters, &[]);
        let (at, Point { x, y, .. }) = (self.evaluation(instance, point, &mut first), point);
        let (mut error, mut size) = (0.0, 0.0);
        for (j, sides) in instance.bounds.iter().enumerate().filter(|(_, (lower, upper))| lower < upper) {
            let reduced = at.gradient[0][j] - at.jty[j];
            error += reduced.abs() * room(at.sense, reduced, x[j], sides).min(x[j].abs());
            size += x[j].abs() * (at.gradient[0][j].abs() + at.jty_sizes[j]);
        }
        for (i, sides) in instance.rows.iter().enumerate().filter(|&(i, _)| y[i] != 0.0) {
            error += y[i].abs() * room(at.sense, y[i], at.row_values[i], sides);
        }
        if error > accuracy * size {
            size += self.hessian_terms(instance, point).iter().zip(x).map(|(terms, x)| terms * x.abs()).sum::<f64>();
        }
        Stationarity { error, size }
    }

    /// The point with zero for each variable that has a share in `size`, if that is stationary. Only the rows and bounds
    /// that are active there keep a dual, and the old `|x|` weighs each variable.
    pub fn stationary_origin(&self, instance: &Instance, point: &Point, accuracy: f64) -> Option<Point> {
        let first_at = |x: &[f64]| self.evaluate(Order::First, x, &instance.parameters, &[]);
        let terms = |at: &Evaluation, j: usize| point.x[j].abs() * (at.gradient[0][j].abs() + at.jty_sizes[j]);
        let unfixed = || instance.bounds.iter().enumerate().filter(|(_, (lower, upper))| lower < upper);

        let mut origin = self.completed(instance, point).into_owned();
        let mut first = first_at(&origin.x);
        let at = self.evaluation(instance, &origin, &mut first);
        let size: f64 = unfixed().map(|(j, _)| terms(&at, j)).sum();
        for (j, (lower, upper)) in unfixed().filter(|&(j, _)| terms(&at, j) > accuracy * size) {
            origin.x[j] = 0f64.max(lower).min(upper);
        }

        self.program.complete(&mut origin.x, &instance.parameters);
        let mut first = first_at(&origin.x);
        let at = self.evaluation(instance, &origin, &mut first);
        for (i, sides) in instance.rows.iter().enumerate() {
            if room(at.sense, origin.y[i], at.row_values[i], sides) > accuracy * at.row_sizes[i] {
                origin.y[i] = 0.0;
            }
        }

        let mut first = first_at(&origin.x);
        let at = self.evaluation(instance, &origin, &mut first);
        let (mut error, mut size) = (0.0, 0.0);
        for (j, sides) in instance.bounds.iter().enumerate() {
            let reduced = at.gradient[0][j] - at.jty[j];
            let is_active = room(at.sense, reduced, origin.x[j], sides) == 0.0;
            origin.z[j] = if is_active { reduced } else { 0.0 };
            if !is_active {
                error += (reduced * point.x[j]).abs();
                size += terms(&at, j);
            }
        }
        (error <= accuracy * size).then_some(origin)
    }

    /// That of the model as it was written. `first` is as [`Order::First`] has it, and the point is completed.
    fn evaluation<'e>(&self, instance: &'e Instance, point: &Point, first: &'e mut [f64]) -> Evaluation<'e> {
        let mut values = self.evaluate(Order::Values, &point.x, &instance.parameters, &[]);
        let (objective, (entries, gradient)) =
            (values.pop().unwrap_or(0.0) + self.offset(), first.split_at_mut(self.jacobian().items().len()));
        let (chain, written) = (ChainRule::new(self, entries, &values, &point.y), self.program.instance.rows.len());
        let (x_sizes, mut sizes) = (chain.sizes(&point.x), vec![0.0; values.len()]);
        let (mut jty, mut jty_sizes) = (vec![0.0; gradient.len()], vec![0.0; gradient.len()]);
        for ((row, &column), entry) in self.jacobian().pairs().zip(&*entries) {
            sizes[row] += entry.abs() * x_sizes[column as usize];
            if row < written {
                jty[column as usize] += entry * point.y[row];
                jty_sizes[column as usize] += (entry * point.y[row]).abs();
            }
        }
        chain.carry_back(gradient);
        chain.carry_back(&mut jty);
        chain.carry_back_sizes(&mut jty_sizes);
        Evaluation {
            sense: self.program().sense,
            bounds: &instance.bounds,
            rows: &instance.rows,
            objective,
            row_values: values,
            row_sizes: sizes,
            gradient: vec![&*gradient],
            gradient_sizes: &[],
            jty,
            jty_sizes,
            convex: false,
        }
    }

    /// `|W d|` by a difference of gradients, where `d` is `x` with signs that have no pattern. It stands in for `|W| |x|`.
    fn differenced_terms(&self, instance: &Instance, Point { x, y, .. }: &Point) -> Vec<f64> {
        /// About the cube root of epsilon.
        const SHARE: f64 = 6e-6;
        let lagrangian_gradient = |x: &[f64]| {
            let mut entries = self.evaluate(Order::First, x, &instance.parameters, &[]);
            let mut gradient = entries.split_off(self.jacobian().items().len());
            self.jacobian().pairs().zip(entries).for_each(|((row, &j), entry)| gradient[j as usize] -= y[row] * entry);
            gradient
        };
        let moved = x.iter().zip(instance.bounds.iter()).enumerate().map(|(j, (&x, (lower, upper)))| {
            let step = SHARE * x * if j.count_ones() % 2 == 0 { 1.0 } else { -1.0 };
            [x + step, x - step].into_iter().find(|moved| (lower..=upper).contains(moved)).unwrap_or(x)
        });
        let changes = lagrangian_gradient(&moved.collect::<Vec<_>>()).into_iter().zip(lagrangian_gradient(x));
        changes
            .map(|(new, old)| (new - old).abs() / SHARE)
            .map(|term| if term.is_finite() { term } else { 0.0 })
            .collect()
    }

    /// `|W| |x|`, without the entries that are not finite.
    fn hessian_terms(&self, instance: &Instance, point @ Point { x, y, .. }: &Point) -> Vec<f64> {
        if !self.has_hessian() {
            return self.differenced_terms(instance, point);
        }
        let weights: Vec<f64> = y.iter().map(|y| -y).chain([1.0]).collect();
        let (entries, mut terms) =
            (self.evaluate(Order::Second, x, &instance.parameters, &weights), vec![0.0; x.len()]);
        for ((column, &row), entry) in self.hessian().pairs().zip(entries).filter(|(_, entry)| entry.is_finite()) {
            let row = row as usize;
            terms[row] += (entry * x[column]).abs();
            terms[column] += if row == column { 0.0 } else { (entry * x[row]).abs() };
        }
        terms
    }
}
