//! Makes a linear or convex quadratic program smaller, and turns answers to the smaller one into answers to the first.
//!
//! Every reduction is made of a few elementary steps, each with its own undoing. Those work on interior points and on
//! rays. They are exact only up to rounding, so a caller tests what it gets back on the original program.
//!
//! Cones stay whole. A variable that is in one, or in a row of one, is never substituted or merged.

mod agenda;
mod columns;
mod interval;
mod parallel;
mod rows;
mod substitution;
mod table;
mod undo;
mod work;

use pivotless_model::{Point, QuadraticProgram};

use table::{Axis, Both};
use undo::{History, Kind};
use work::{Conflict, Outcome, Work};

/// How many visits each entry, row and column pays for. It keeps the time linear, whatever the matrix.
const VISITS: usize = 200;
const MAX_ROUNDS: usize = 20;
/// Another round follows if this share of the lines went in the last.
const WORTHWHILE: f64 = 2e-3;

/// Reductions that would stand in the way of better ones come in a later stage.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Stage {
    Basic,
    Substitution,
    Slacks,
}

/// What presolve made of a program.
#[derive(Clone, Debug)]
pub enum Presolved<'a> {
    /// Nothing.
    Unchanged,
    /// A smaller one.
    Reduced(Box<Reduction<'a>>),
    /// A weight for each row that should prove it infeasible, positive where it takes the lower side.
    Infeasible(Vec<f64>),
}

/// A smaller program, and the way back from it.
#[derive(Clone, Debug)]
pub struct Reduction<'a> {
    /// It has the sense and the optimal value of the original.
    pub program: QuadraticProgram,
    original: &'a QuadraticProgram,
    kept: Both<Vec<usize>>,
    history: History,
}

/// Reduces a valid, convex program. It ends early, with what it has, once `must_stop` says so.
pub fn presolve<'a>(original: &'a QuadraticProgram, must_stop: &dyn Fn() -> bool) -> Presolved<'a> {
    if original.bounds.crossed().or(original.rows.crossed()).is_some() {
        return Presolved::Unchanged;
    }
    let (n, m) = (original.cost.len(), original.rows.len());
    let mut work = Work::new(original, VISITS * (original.matrix.nnz() + n + m));
    let stages = [Stage::Basic, Stage::Substitution, Stage::Slacks];
    if let Err(Conflict(weights)) = stages.into_iter().try_for_each(|stage| work.run(stage, must_stop)) {
        let mut ray = Point { x: vec![0.0; n], y: vec![0.0; m], z: vec![0.0; n] };
        for (row, weight) in weights {
            ray.y[row] = weight;
            work.table.rows[row].iter().for_each(|entry| ray.z[entry.other()] -= weight * entry.value);
        }
        work.history.undo(&mut ray, Kind::Ray);
        return Presolved::Infeasible(ray.y);
    }
    if work.history.len() == 0 && work.remaining(Axis::Row).count() == m {
        return Presolved::Unchanged;
    }
    let (program, kept) = work.program(original);
    // Extreme numbers may have overflowed.
    if program.validate().is_err() {
        return Presolved::Unchanged;
    }
    Presolved::Reduced(Box::new(Reduction { program, original, kept, history: work.history }))
}

impl Work {
    fn run(&mut self, stage: Stage, must_stop: &dyn Fn() -> bool) -> Outcome {
        let size = |work: &Self| work.remaining(Axis::Row).count() + work.remaining(Axis::Column).count();
        if stage == Stage::Basic {
            (0..self.alive.rows.len()).for_each(|row| self.touch(Axis::Row, row));
        }
        for column in 0..self.alive.columns.len() {
            if self.alive.columns[column] && self.is_due(column, stage) {
                self.touch(Axis::Column, column);
            }
        }
        self.follow_changes(stage, must_stop)?;
        for _ in 0..if stage == Stage::Basic { 1 } else { MAX_ROUNDS } {
            // They would find nothing that they did not find the last time.
            if self.budget < 0 || self.swept_at.replace(self.changes) == Some(self.changes) || must_stop() {
                break;
            }
            let before = size(self);
            self.reduce_parallel(Axis::Row)?;
            self.reduce_parallel(Axis::Column)?;
            self.reduce_dominated();
            self.follow_changes(stage, must_stop)?;
            if ((before - size(self)) as f64) <= WORTHWHILE * before as f64 {
                break;
            }
        }
        Ok(())
    }

    /// Whether a stage has a reduction for a column that the earlier ones did not have.
    fn is_due(&self, column: usize, stage: Stage) -> bool {
        let len = self.table.columns[column].len();
        stage == Stage::Basic || (self.is_linear(column) && (len == 1) == (stage == Stage::Slacks))
    }

    /// Looks at the lines that have changed, and at those that this changes in turn.
    fn follow_changes(&mut self, stage: Stage, must_stop: &dyn Fn() -> bool) -> Outcome {
        for _ in 0..MAX_ROUNDS {
            [Axis::Row, Axis::Column].into_iter().for_each(|axis| self.agenda[axis].begin_round());
            while !(self.agenda.rows.is_done() && self.agenda.columns.is_done()) {
                for axis in [Axis::Row, Axis::Column] {
                    for line in self.agenda[axis].take().into_iter().map(|line| line as usize) {
                        if self.budget < 0 || (line.is_multiple_of(4096) && must_stop()) {
                            self.budget = -1;
                            return Ok(());
                        }
                        self.agenda[axis].tick_off(line);
                        match axis {
                            _ if !self.alive[axis][line] => {}
                            Axis::Row => self.reduce_row(line)?,
                            Axis::Column => self.reduce_column(line, stage),
                        }
                    }
                }
            }
        }
        Ok(())
    }
}

impl Reduction<'_> {
    /// The original's point for one of the reduced program.
    pub fn restore(&self, point: &Point) -> Point {
        let sense = self.original.sense;
        let mut point = self.undo(point, sense.sign(), Kind::Point);
        point.project(sense, &self.original.bounds, &self.original.rows);
        point
    }

    /// The original's direction of unboundedness for one of the reduced program.
    pub fn restore_direction(&self, direction: &[f64]) -> Vec<f64> {
        self.undo(&Point { x: direction.to_vec(), ..Point::default() }, 1.0, Kind::Ray).x
    }

    /// The original's proof of infeasibility for one of the reduced program.
    pub fn restore_weights(&self, weights: &[f64]) -> Vec<f64> {
        let z = self.program.transposed_product(weights).0.into_iter().map(|price| -price).collect();
        self.undo(&Point { x: Vec::new(), y: weights.to_vec(), z }, 1.0, Kind::Ray).y
    }

    /// `sign` turns the duals into those of a minimum, and back.
    fn undo(&self, point: &Point, sign: f64, kind: Kind) -> Point {
        let spread = |values: &[f64], lines: &[usize], len: usize, sign: f64| {
            let mut all = vec![0.0; len];
            lines.iter().zip(values).for_each(|(&line, value)| all[line] = sign * value);
            all
        };
        let (n, m) = (self.original.cost.len(), self.original.rows.len());
        let mut point = Point {
            x: spread(&point.x, &self.kept.columns, n, 1.0),
            y: spread(&point.y, &self.kept.rows, m, sign),
            z: spread(&point.z, &self.kept.columns, n, sign),
        };
        self.history.undo(&mut point, kind);
        point.y.iter_mut().chain(&mut point.z).for_each(|dual| *dual *= sign);
        point
    }
}
