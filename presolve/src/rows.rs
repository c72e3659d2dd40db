//! Empty, singleton, forcing and redundant rows.

use crate::agenda::LONG;
use crate::interval::{Activity, Interval, ROUNDING};
use crate::table::{Axis, Entry};
use crate::undo::Step;
use crate::work::{Conflict, Outcome, Work};

/// A row that cannot be met by less than this, over 1 plus the size of its terms, is met as nearly as it can be.
pub(crate) const FEASIBLE: f64 = 1e-9;

impl Work {
    pub fn reduce_row(&mut self, row: usize) -> Outcome {
        if self.is_in_cone(Axis::Row, row) {
            return Ok(());
        }
        let (activity, mut sides) = (self.measure(row), self.sides.rows[row]);
        for direction in [-1.0, 1.0] {
            let side = sides.end(direction);
            let ((nearest, near_size), (farthest, far_size)) =
                (activity.end(-direction).total(), activity.end(direction).total());
            if side.is_finite() && nearest.is_finite() {
                let (room, size) = (direction * (side - nearest), near_size + self.moved[row]);
                if room < -FEASIBLE * (1.0 + size) {
                    return Err(Conflict(vec![(row, -direction)]));
                }
                if room <= ROUNDING * size {
                    self.force(row, direction);
                    return Ok(());
                }
            }
            if farthest.is_finite() && direction * (farthest - side) <= ROUNDING * far_size {
                *sides.end_mut(direction) = direction * f64::INFINITY;
            }
        }
        match self.table.rows[row][..] {
            _ if sides == Interval::ALL => self.remove(Axis::Row, row),
            [entry] if !self.is_in_cone(Axis::Column, entry.other()) => self.make_bound(row, entry),
            _ if sides != self.sides.rows[row] => self.set_sides(Axis::Row, row, sides),
            _ => self.touch_across(Axis::Row, row),
        }
        Ok(())
    }

    fn measure(&mut self, row: usize) -> Activity {
        self.spend(self.table.rows[row].len());
        let terms = self.table.rows[row].iter().map(|entry| self.sides.columns[entry.other()].times(entry.value));
        *self.activities[row].insert(Activity::of(terms))
    }

    /// A row's activity, unless the row is long and waits for its next look.
    pub fn activity(&mut self, row: usize) -> Option<Activity> {
        self.activities[row].or_else(|| (self.table.rows[row].len() <= LONG).then(|| self.measure(row)))
    }

    /// Whether a row keeps a column from passing its bound in a direction. `entry` is the column's.
    pub fn implies_bound(&mut self, column: usize, entry: Entry, direction: f64) -> bool {
        let (row, bounds, outward) = (entry.other(), self.sides.columns[column], direction * entry.value.signum());
        let side = self.sides.rows[row].end(outward);
        let Some(activity) = side.is_finite().then(|| self.activity(row)).flatten() else { return false };
        let (others, size) = activity.end(-outward).without(entry.value * bounds.end(-direction));
        others.is_finite() && outward * (side - others - entry.value * bounds.end(direction)) <= ROUNDING * size
    }

    /// Fixes the columns of a row whose side in a direction leaves them no choice.
    fn force(&mut self, row: usize, direction: f64) {
        let line = self.table.rows[row].to_vec();
        let entries = self.history.store_line(&line);
        self.history.push(Step::Forced { row, direction, entries });
        self.remove(Axis::Row, row);
        for entry in line {
            self.fix(entry.other(), self.sides.columns[entry.other()].end(-direction * entry.value));
        }
    }

    fn make_bound(&mut self, row: usize, entry: Entry) {
        let (column, old) = (entry.other(), self.sides.columns[entry.other()]);
        let new = old.meet(self.sides.rows[row].over(entry.value));
        // The quotient may overflow.
        if new.lower < f64::INFINITY && new.upper > f64::NEG_INFINITY {
            let taken = [new.lower > old.lower, new.upper < old.upper];
            self.history.push(Step::Bounded { column, row, entry: entry.value, taken });
            self.remove(Axis::Row, row);
            self.set_sides(Axis::Column, column, Interval { upper: new.upper.max(new.lower), ..new });
        }
    }
}
