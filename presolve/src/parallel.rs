//! Rows, and columns, that are multiples of each other.

use crate::interval::{Interval, ROUNDING, add};
use crate::rows::FEASIBLE;
use crate::table::{Axis, Entry};
use crate::undo::Step;
use crate::work::{Conflict, Outcome, Work};

impl Work {
    pub fn reduce_parallel(&mut self, axis: Axis) -> Outcome {
        let lines = self.remaining(axis).filter(|&line| match axis {
            Axis::Row => !self.is_in_cone(axis, line),
            Axis::Column => self.is_linear(line),
        });
        let mut keys: Vec<(u64, usize)> =
            lines.filter_map(|line| Some((fingerprint(&self.table[axis][line])?, line))).collect();
        keys.sort_unstable();
        let mut values = vec![0.0; self.alive[axis.other()].len()];
        for class in keys.chunk_by(|a, b| a.0 == b.0) {
            let mut kept = class[0].1;
            for &(_, line) in &class[1..] {
                let Some(factor) = ratio(&self.table[axis][kept], &self.table[axis][line], &mut values) else {
                    continue;
                };
                match axis {
                    Axis::Row => self.merge_rows(kept, line, factor)?,
                    Axis::Column => self.merge_columns(kept, line, factor),
                }
                // Of two that both stay, the later is compared with the next.
                kept = if self.alive[axis][line] { line } else { kept };
            }
        }
        Ok(())
    }

    /// `row` is `factor` times `kept`.
    fn merge_rows(&mut self, kept: usize, row: usize, factor: f64) -> Outcome {
        let old = self.sides.rows[kept];
        let mut new = old.meet(self.sides.rows[row].over(factor));
        let taken = [new.lower > old.lower, new.upper < old.upper];
        let moved = self.moved[kept] + self.moved[row] / factor.abs();
        let (overlap, size) = (new.upper - new.lower, new.lower.abs().min(new.upper.abs()) + moved);
        if overlap < -FEASIBLE * (size + 1.0 / factor.abs().max(1.0)) {
            let sign = if taken[0] { 1.0 } else { -1.0 };
            return Err(Conflict(vec![(kept, -sign), (row, sign / factor)]));
        }
        if overlap <= ROUNDING * size && size.is_finite() {
            new = Interval::point(old.nearest(new.lower));
        }
        self.history.push(Step::MergedRows { kept, row, factor, taken });
        self.moved[kept] = moved;
        self.remove(Axis::Row, row);
        self.set_sides(Axis::Row, kept, new);
        Ok(())
    }

    /// `column` is `factor` times `kept`. They become one if their costs are so too, and otherwise one may dominate.
    fn merge_columns(&mut self, kept: usize, column: usize, factor: f64) {
        let bounds = [kept, column].map(|column| self.sides.columns[column]);
        let excess = add(self.cost[column], -factor * self.cost[kept]);
        if excess == 0.0 {
            self.history.push(Step::MergedColumns { kept, column, factor, bounds });
            self.remove(Axis::Column, column);
            self.set_sides(Axis::Column, kept, bounds[0].plus(bounds[1].times(factor)));
        } else if !self.fix_dominated(column, bounds[0].duals().times(factor).plus(Interval::point(excess))) {
            self.fix_dominated(kept, bounds[1].duals().plus(Interval::point(-excess)).over(factor));
        }
    }
}

/// A number that a line shares with its multiples, whatever the order of their entries.
fn fingerprint(line: &[Entry]) -> Option<u64> {
    let first = line.iter().min_by_key(|entry| entry.other())?.value;
    let mix = |entry: &Entry| {
        let key = (entry.other() as u64) << 32 | u64::from(((entry.value / first) as f32).to_bits());
        let product = u128::from(key) * 0x9e37_79b9_7f4a_7c15;
        (product as u64 ^ (product >> 64) as u64).wrapping_mul(0xbf58_476d_1ce4_e5b9).rotate_left(29)
    };
    Some(line.iter().map(mix).fold(0, u64::wrapping_add))
}

/// What `base` is multiplied by to give `line`, if anything. `values` is all zeros, before and after.
fn ratio(base: &[Entry], line: &[Entry], values: &mut [f64]) -> Option<f64> {
    let first = line.first().filter(|_| base.len() == line.len())?;
    base.iter().for_each(|entry| values[entry.other()] = entry.value);
    let factor = first.value / values[first.other()];
    let is_multiple = line.iter().all(|entry| add(entry.value, -factor * values[entry.other()]) == 0.0);
    base.iter().for_each(|entry| values[entry.other()] = 0.0);
    (is_multiple && factor.is_normal()).then_some(factor)
}
