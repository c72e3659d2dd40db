//! Compares derivatives with finite differences.

use std::fmt;

use super::{Functions, Order};

/// A central difference is best at about the cube root of epsilon, and is then far more exact than the tolerance.
const STEP: f64 = 6e-6;
const TOLERANCE: f64 = 1e-5;
const MAX_MISMATCHES: usize = 100;

/// A derivative that differs from its finite-difference estimate.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mismatch {
    /// The row that it belongs to, or `None` for the objective.
    pub row: Option<usize>,
    /// The variable that it is taken by.
    pub variable: usize,
    /// For a second derivative, the other variable.
    pub second: Option<usize>,
    /// What was computed, which is 0 for an entry that the pattern lacks.
    pub given: f64,
    /// The estimate.
    pub estimate: f64,
}

impl fmt::Display for Mismatch {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { row, variable, second, given, estimate } = self;
        let function = row.map_or("the objective".into(), |row| format!("row {row}"));
        let by = second.map_or(format!("x[{variable}]"), |second| format!("x[{variable}] and x[{second}]"));
        write!(formatter, "the derivative of {function} by {by} is given as {given:e}, but is about {estimate:e}")
    }
}

impl Functions<'_> {
    /// The wrong first derivatives at a point or, if there are none, the wrong second ones. It gives at most 100.
    pub fn check(&self, x: &[f64], parameters: &[f64]) -> Vec<Mismatch> {
        let mut whole = x.to_vec();
        self.program.complete(&mut whole, parameters);
        let checker = Checker { functions: self, x: &whole, parameters };
        let mut found = checker.first();
        if found.is_empty() && !self.program.lacks_hessian() {
            found = checker.second();
        }
        let rows = self.program.instance.rows.len();
        found.retain(|it| it.variable.max(it.second.unwrap_or(0)) < x.len() && it.row.is_none_or(|row| row < rows));
        found
    }
}

struct Checker<'a> {
    functions: &'a Functions<'a>,
    x: &'a [f64],
    parameters: &'a [f64],
}

impl Checker<'_> {
    /// The entries of `given` that are not the derivative of `function` by a variable, each with its estimate.
    fn compare(&self, variable: usize, given: &[f64], function: impl Fn(&[f64]) -> Vec<f64>) -> Vec<(usize, f64)> {
        let step = STEP * self.x[variable].abs().max(1.0);
        let [above, below] = [step, -step].map(|step| {
            let mut x = self.x.to_vec();
            x[variable] += step;
            function(&x)
        });
        let differ = |index: usize| {
            let estimate = (above[index] - below[index]) / (2.0 * step);
            let rounding = 10.0 * f64::EPSILON * above[index].abs() / step;
            let agree = (estimate - given[index]).abs() <= TOLERANCE * estimate.abs().max(1.0) + rounding;
            (!agree).then_some((index, estimate))
        };
        (0..given.len()).filter_map(differ).collect()
    }

    /// Each first derivative as its row, its variable and its value. The objective is the last row.
    fn entries(&self, x: &[f64]) -> impl Iterator<Item = (usize, usize, f64)> {
        let pattern = self.functions.jacobian();
        let rows = pattern.pairs().map(|(row, &variable)| (row, variable as usize));
        let places = rows.chain((0..self.x.len()).map(|variable| (pattern.len(), variable)));
        places
            .zip(self.functions.evaluate(Order::First, x, self.parameters, &[]))
            .map(|((row, variable), value)| (row, variable, value))
    }

    fn first(&self) -> Vec<Mismatch> {
        let (entries, rows): (Vec<_>, _) = (self.entries(self.x).collect(), self.functions.jacobian().len());
        let column = |variable: usize| {
            let mut given = vec![0.0; rows + 1];
            entries.iter().filter(|entry| entry.1 == variable).for_each(|&(row, _, value)| given[row] = value);
            let wrong =
                self.compare(variable, &given, |x| self.functions.evaluate(Order::Values, x, self.parameters, &[]));
            wrong.into_iter().map(move |(row, estimate)| Mismatch {
                row: (row < rows).then_some(row),
                variable,
                second: None,
                given: given[row],
                estimate,
            })
        };
        (0..self.x.len()).flat_map(column).take(MAX_MISMATCHES).collect()
    }

    /// Checks one column of the Hessians of some rows together, and halves those until a wrong one stands alone.
    fn search(&self, variable: usize, among: std::ops::Range<usize>, found: &mut Vec<Mismatch>) {
        let (n, rows) = (self.x.len(), self.functions.jacobian().len());
        // Unequal weights keep two errors from cancelling.
        let weight =
            |row: usize| if among.contains(&row) { 1.0 + ((row - among.start) as f64 * 0.618).fract() } else { 0.0 };
        let weights: Vec<f64> = (0..=rows).map(weight).collect();
        let mut given = vec![0.0; n];
        let hessian = self.functions.evaluate(Order::Second, self.x, self.parameters, &weights);
        for ((column, &row), value) in self.functions.hessian().pairs().zip(hessian) {
            given[row as usize] += if column == variable { value } else { 0.0 };
        }
        let mut wrong = self.compare(variable, &given, |x| {
            let mut sums = vec![0.0; n];
            self.entries(x)
                .filter(|entry| among.contains(&entry.0))
                .for_each(|(row, other, value)| sums[other] += weights[row] * value);
            sums
        });
        wrong.retain(|&(other, _)| other >= variable);
        if among.len() == 1 {
            let row = (among.start < rows).then_some(among.start);
            found.extend(wrong.into_iter().map(|(other, estimate)| Mismatch {
                row,
                variable,
                second: Some(other),
                given: given[other],
                estimate,
            }));
        } else if !wrong.is_empty() && found.len() < MAX_MISMATCHES {
            let middle = among.start.midpoint(among.end);
            [among.start..middle, middle..among.end].into_iter().for_each(|half| self.search(variable, half, found));
        }
    }

    fn second(&self) -> Vec<Mismatch> {
        let mut found = Vec::new();
        (0..self.x.len())
            .for_each(|variable| self.search(variable, 0..self.functions.jacobian().len() + 1, &mut found));
        found.truncate(MAX_MISMATCHES);
        found
    }
}
