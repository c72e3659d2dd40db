//! Fixed, dominated and singleton columns.

use crate::Stage;
use crate::interval::{Activity, Interval, ROUNDING};
use crate::table::{Axis, Entry};
use crate::undo::Step;
use crate::work::Work;

/// A bound this large was probably typed for "none". To fix a column there for no gain would swamp its rows.
const HUGE: f64 = 1e8;

/// A cost of this many times the small ones is a penalty. Measured.
const PENALTY: f64 = 1e3;

impl Work {
    pub fn reduce_column(&mut self, column: usize, stage: Stage) {
        let bounds = self.sides.columns[column];
        self.spend(self.table.columns[column].len());
        if bounds.upper - bounds.lower <= ROUNDING * bounds.lower.abs().min(bounds.upper.abs())
            && bounds != Interval::ALL
        {
            return self.fix(column, bounds.lower);
        }
        if !self.is_linear(column) {
            return;
        }
        if let Some(reduced) = self.reduced_costs(column, |row| self.sides.rows[row].duals())
            && (self.fix_dominated(column, reduced) || self.release_rows(column, reduced))
        {
            return;
        }
        match self.table.columns[column][..] {
            [entry] => self.reduce_singleton(column, entry, stage),
            [_, _, ..] if stage >= Stage::Substitution => self.substitute(column),
            _ => {}
        }
    }

    /// The values that a column's reduced cost can take, if each row's dual lies in its interval. Most columns can
    /// take any, which gives `None`.
    fn reduced_costs(&self, column: usize, duals: impl Fn(usize) -> Interval) -> Option<Interval> {
        let terms = self.table.columns[column].iter().map(|entry| duals(entry.other()).times(-entry.value));
        let mut is_open = [false; 2];
        for term in terms.clone() {
            is_open = [is_open[0] | (term.lower == f64::NEG_INFINITY), is_open[1] | (term.upper == f64::INFINITY)];
            if is_open == [true; 2] {
                return None;
            }
        }
        let sums = Activity::of(terms.chain([Interval::point(self.cost[column])]));
        let [lower, upper] = [-1.0, 1.0].map(|direction| match sums.end(direction).total() {
            (sum, size) if sum.abs() < ROUNDING * size => 0.0,
            (sum, _) => sum,
        });
        Some(Interval { lower, upper })
    }

    /// Fixes a column whose reduced cost has a known sign. Returns whether it did.
    pub fn fix_dominated(&mut self, column: usize, reduced: Interval) -> bool {
        let bounds = self.sides.columns[column];
        let value = match (reduced.lower, reduced.upper) {
            (0.0, 0.0) if self.table.columns[column].is_empty() => bounds.nearest(0.0),
            (least, _) if least > 0.0 || (least == 0.0 && bounds.lower > -HUGE) => bounds.lower,
            (_, most) if most < 0.0 || (most == 0.0 && bounds.upper < HUGE) => bounds.upper,
            _ => return false,
        };
        // Where the bound is absent there is no optimum, and the method finds out why.
        if value.is_finite() {
            self.fix(column, value);
        }
        value.is_finite()
    }

    /// Removes a column with all its rows, if it can meet them for free by going far enough. Returns whether it did.
    fn release_rows(&mut self, column: usize, reduced: Interval) -> bool {
        let bounds = self.sides.columns[column];
        let is_open = |direction: f64| reduced.end(direction) == 0.0 && bounds.end(direction).is_infinite();
        if self.cost[column] != 0.0 || ![-1.0, 1.0].into_iter().any(is_open) {
            return false;
        }
        while let Some(&entry) = self.table.columns[column].first() {
            self.record_absorption(column, entry);
            self.remove(Axis::Row, entry.other());
        }
        self.fix(column, bounds.nearest(0.0));
        true
    }

    fn reduce_singleton(&mut self, column: usize, entry: Entry, stage: Stage) {
        let (row, downhill) = (entry.other(), -self.cost[column].signum());
        if self.cost[column] != 0.0 && !self.sides.rows[row].is_point() {
            // A column that its row stops before its bound does holds the row at that side.
            let side = self.sides.rows[row].end(downhill * entry.value);
            if !(side.is_finite() && self.is_unbounded(column, downhill)) {
                return;
            }
            let mut bounds = self.sides.columns[column];
            *bounds.end_mut(downhill) = downhill * f64::INFINITY;
            self.set_sides(Axis::Column, column, bounds);
            return self.set_sides(Axis::Row, row, Interval::point(side));
        }
        // An equality is worth more while it may still serve for a substitution.
        let is_due = stage >= Stage::Slacks || !self.sides.rows[row].is_point() || self.table.rows[row].len() == 2;
        // A penalty would spread to the row's other columns, and drown their own costs. A free column's is really paid.
        let is_penalty = self.cost[column].abs() > PENALTY * self.small_cost;
        if self.activity(row).is_some()
            && ((is_due && !is_penalty) || self.is_free(column))
            && self.is_pivot(row, entry.value)
        {
            self.absorb(column);
        }
    }

    /// Whether a column's bound in a direction is absent, or follows from one of its rows.
    fn is_unbounded(&mut self, column: usize, direction: f64) -> bool {
        self.sides.columns[column].end(direction).is_infinite()
            || (0..self.table.columns[column].len())
                .any(|place| self.implies_bound(column, self.table.columns[column][place], direction))
    }

    pub fn is_free(&mut self, column: usize) -> bool {
        self.is_unbounded(column, -1.0) && self.is_unbounded(column, 1.0)
    }

    /// Makes a singleton column part of its row's slack. It must cost nothing, or the row be an equality.
    pub fn absorb(&mut self, column: usize) {
        let (entry, bounds) = (self.table.columns[column][0], self.sides.columns[column]);
        let row = entry.other();
        if self.cost[column] != 0.0 {
            self.price(row, self.cost[column] / entry.value);
            self.cost[column] = 0.0;
        }
        self.record_absorption(column, entry);
        let sides = self.sides.rows[row].plus(bounds.times(-entry.value));
        self.fix(column, bounds.nearest(0.0));
        self.set_sides(Axis::Row, row, sides);
    }

    fn record_absorption(&mut self, column: usize, entry: Entry) {
        let others = self.table.rows[entry.other()].iter().filter(|other| other.other() != column);
        let others = self.history.store(others.map(|other| (other.other(), other.value)));
        let (sides, bounds) = (self.sides.rows[entry.other()], self.sides.columns[column]);
        self.history.push(Step::Absorbed { column, entry: entry.value, others, sides, bounds });
    }

    /// Fixes the columns that are dominated once singleton columns have narrowed the duals of their rows.
    pub fn reduce_dominated(&mut self) {
        let mut duals: Vec<Interval> = self.sides.rows.iter().map(|sides| sides.duals()).collect();
        let mut witnesses = vec![[usize::MAX; 2]; duals.len()];
        for column in self.remaining(Axis::Column).filter(|&column| self.is_linear(column)) {
            let [entry] = self.table.columns[column][..] else { continue };
            let prices = Interval::point(self.cost[column]).plus(self.sides.columns[column].duals().times(-1.0));
            let (row, old) = (entry.other(), duals[entry.other()]);
            duals[row] = old.meet(prices.over(entry.value));
            for (witness, direction) in witnesses[row].iter_mut().zip([-1.0, 1.0]) {
                *witness = if duals[row].end(direction) == old.end(direction) { *witness } else { column };
            }
        }
        // Duals that cannot exist mean that there is no optimum, and prove nothing about a column.
        if witnesses.iter().all(|pair| *pair == [usize::MAX; 2]) || duals.iter().any(|dual| dual.lower > dual.upper) {
            return;
        }
        for column in 0..self.cost.len() {
            let line = &self.table.columns[column];
            let is_witness = matches!(line[..], [entry] if witnesses[entry.other()].contains(&column));
            if self.alive.columns[column] && self.is_linear(column) && !is_witness {
                self.spend(line.len());
                if let Some(reduced) = self.reduced_costs(column, |row| duals[row]) {
                    self.fix_dominated(column, reduced);
                }
            }
        }
    }
}
