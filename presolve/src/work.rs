//! The problem as it is being reduced, and the elementary changes that every reduction is made of.

use pivotless_model::{ConeBlock, Matrix, QuadraticProgram, Sides, columns};
use pivotless_sparse_ldl::Lists;

use crate::agenda::Agenda;
use crate::interval::{Activity, Interval, add};
use crate::table::{Axis, Both, Table};
use crate::undo::{History, Step};

/// The weights of rows that contradict each other or the bounds.
pub(crate) struct Conflict(pub Vec<(usize, f64)>);

pub(crate) type Outcome = Result<(), Conflict>;

/// It always minimizes.
pub(crate) struct Work {
    pub table: Table,
    pub sides: Both<Vec<Interval>>,
    pub cost: Vec<f64>,
    /// The lower quartile of the first costs, in magnitude.
    pub small_cost: f64,
    offset: f64,
    /// Both triangles. A column with an entry here is only ever fixed.
    hessian: Lists<(u32, f64)>,
    /// The apex of each member of a cone, which always stays and counts as free in `sides`.
    pub apexes: Both<Vec<Option<f64>>>,
    /// Whether each column is in a cone, or in a row of one. Such a column too is only ever fixed.
    touches_cone: Vec<bool>,
    pub alive: Both<Vec<bool>>,
    pub agenda: Both<Agenda>,
    /// Each row's activity, unless the row or the bounds of its columns have changed since.
    pub activities: Vec<Option<Activity>>,
    /// The size of what has been moved into each row's sides, which bounds their rounding.
    pub moved: Vec<f64>,
    /// How many more entries may be visited.
    pub budget: isize,
    pub history: History,
    /// How often a line has gone or got other sides, in all and before the last sweep for parallel and dominated ones.
    pub changes: usize,
    pub swept_at: Option<usize>,
}

impl Work {
    pub fn new(program: &QuadraticProgram, budget: usize) -> Self {
        let (n, m, sign) = (program.cost.len(), program.rows.len(), program.sense.sign());
        let interval =
            |sides: Option<(f64, f64)>| sides.map_or(Interval::ALL, |(lower, upper)| Interval { lower, upper });
        let intervals = |sides: &Sides| sides.intervals().map(interval).collect();
        let apexes = |sides: &Sides| -> Vec<Option<f64>> {
            sides.in_cone().into_iter().zip(&sides.lower).map(|(in_cone, &lower)| in_cone.then_some(lower)).collect()
        };
        let apexes = Both { rows: apexes(&program.rows), columns: apexes(&program.bounds) };
        let in_cone = |row: usize| apexes.rows[row].is_some();
        let touches_cone = (columns(&program.matrix).zip(&apexes.columns))
            .map(|(mut column, apex)| program.is_conic() && (apex.is_some() || column.any(|(row, _)| in_cone(row))))
            .collect();
        let lower = columns(&program.hessian).enumerate();
        let lower =
            lower.flat_map(|(column, entries)| entries.map(move |(row, value)| (column, (row as u32, sign * value))));
        let upper = lower.clone().filter(|&(column, (row, _))| row as usize != column);
        let upper = upper.map(|(column, (row, value))| (row as usize, (column as u32, value)));
        Self {
            table: Table::new(&program.matrix),
            sides: Both { rows: intervals(&program.rows), columns: intervals(&program.bounds) },
            cost: program.cost.iter().map(|cost| sign * cost).collect(),
            small_cost: pivotless_model::lower_quartile(program.cost.iter().copied()).unwrap_or(0.0),
            offset: sign * program.offset,
            hessian: Lists::bucket(n, lower.chain(upper)),
            apexes,
            touches_cone,
            alive: Both { rows: vec![true; m], columns: vec![true; n] },
            agenda: Both { rows: Agenda::new(m), columns: Agenda::new(n) },
            activities: vec![None; m],
            moved: vec![0.0; m],
            budget: budget as isize,
            history: History::default(),
            changes: 0,
            swept_at: None,
        }
    }

    /// The rows or columns that remain.
    pub fn remaining(&self, axis: Axis) -> impl Iterator<Item = usize> {
        self.alive[axis].iter().enumerate().filter(|(_, alive)| **alive).map(|(line, _)| line)
    }

    pub fn is_linear(&self, column: usize) -> bool {
        self.hessian[column].is_empty() && !self.touches_cone[column]
    }

    pub fn is_in_cone(&self, axis: Axis, line: usize) -> bool {
        self.apexes[axis][line].is_some()
    }

    pub fn spend(&mut self, visits: usize) {
        self.budget -= visits as isize;
    }

    /// Notes that a line has changed.
    #[inline]
    pub fn touch(&mut self, axis: Axis, line: usize) {
        self.agenda[axis].add(line, self.table[axis][line].len());
        if axis == Axis::Row {
            self.activities[line] = None;
        }
    }

    /// Notes that every line across this one has changed.
    pub fn touch_across(&mut self, axis: Axis, line: usize) {
        self.spend(self.table[axis][line].len());
        for place in 0..self.table[axis][line].len() {
            self.touch(axis.other(), self.table[axis][line][place].other());
        }
    }

    pub fn set_sides(&mut self, axis: Axis, line: usize, sides: Interval) {
        self.sides[axis][line] = sides;
        self.changes += 1;
        self.touch(axis, line);
        self.touch_across(axis, line);
    }

    /// Takes a line out. A row's dual is then zero.
    pub fn remove(&mut self, axis: Axis, line: usize) {
        self.touch_across(axis, line);
        self.table.clear(axis, line);
        self.alive[axis][line] = false;
        self.changes += 1;
    }

    /// Adds a constant to both sides of a row.
    pub fn shift(&mut self, row: usize, amount: f64) {
        self.sides.rows[row] = self.sides.rows[row].plus(Interval::point(amount));
        self.apexes.rows[row].iter_mut().for_each(|apex| *apex += amount);
        self.moved[row] += amount.abs();
    }

    /// Gives a column its value, and takes it out.
    pub fn fix(&mut self, column: usize, value: f64) {
        let neighbours = self.hessian[column].iter().filter(|(other, _)| self.alive.columns[*other as usize]);
        let curvature = self.history.store(neighbours.clone().map(|&(other, value)| (other as usize, value)));
        let (entries, cost) = (self.history.store_line(&self.table.columns[column]), self.cost[column]);
        self.history.push(Step::Fixed { column, value, cost, entries, curvature });
        self.offset += cost * value;
        for &(other, entry) in neighbours {
            if other as usize == column {
                self.offset += entry * value * value / 2.0;
            } else {
                self.cost[other as usize] += entry * value;
            }
        }
        for place in 0..self.table.columns[column].len() {
            let entry = self.table.columns[column][place];
            self.shift(entry.other(), -entry.value * value);
        }
        self.remove(Axis::Column, column);
    }

    /// Takes a multiple of an equality row from the objective.
    pub fn price(&mut self, row: usize, dual: f64) {
        self.history.push(Step::Priced { row, dual });
        self.offset += dual * self.sides.rows[row].lower;
        for entry in &self.table.rows[row] {
            self.cost[entry.other()] = add(self.cost[entry.other()], -dual * entry.value);
        }
    }

    /// What remains, in the sense of `original`, with the number that each of its lines has there.
    pub fn program(&self, original: &QuadraticProgram) -> (QuadraticProgram, Both<Vec<usize>>) {
        let kept: Both<Vec<usize>> =
            Both { rows: self.remaining(Axis::Row).collect(), columns: self.remaining(Axis::Column).collect() };
        let places = |axis: Axis| {
            let mut places = vec![0; self.alive[axis].len()];
            (0u32..).zip(&kept[axis]).for_each(|(place, &line)| places[line] = place);
            places
        };
        let (rows, columns, sign) = (places(Axis::Row), places(Axis::Column), original.sense.sign());
        let matrix = compress(kept.rows.len(), &kept.columns, original.matrix.nnz(), |column, entries| {
            entries.extend(self.table.columns[column].iter().map(|entry| (rows[entry.other()], entry.value)));
        });
        let hessian = compress(kept.columns.len(), &kept.columns, original.hessian.nnz(), |column, entries| {
            let is_kept = |(row, _): &&(u32, f64)| *row as usize >= column && self.alive.columns[*row as usize];
            let lower = self.hessian[column].iter().filter(is_kept);
            entries.extend(lower.map(|&(row, value)| (columns[row as usize], sign * value)));
        });
        let sides = |axis: Axis, cones: &[ConeBlock], places: &[u32]| {
            let ends = |&line: &usize| {
                (self.apexes[axis][line].unwrap_or(self.sides[axis][line].lower), self.sides[axis][line].upper)
            };
            let (lower, upper) = kept[axis].iter().map(ends).unzip();
            let moved = |ConeBlock { cone, members }: &ConeBlock| ConeBlock {
                cone: cone.clone(),
                members: members.iter().map(|&member| places[member] as usize).collect(),
            };
            Sides { lower, upper, cones: cones.iter().map(moved).collect() }
        };
        let program = QuadraticProgram {
            sense: original.sense,
            offset: sign * self.offset,
            cost: kept.columns.iter().map(|&column| sign * self.cost[column]).collect(),
            hessian,
            matrix,
            bounds: sides(Axis::Column, &original.bounds.cones, &columns),
            rows: sides(Axis::Row, &original.rows.cones, &rows),
        };
        (program, kept)
    }
}

/// It should have at most `room` entries.
fn compress(rows: usize, columns: &[usize], room: usize, fill: impl Fn(usize, &mut Vec<(u32, f64)>)) -> Matrix {
    let (mut starts, mut entries) = (Vec::with_capacity(columns.len() + 1), Vec::new());
    let (mut indices, mut values) = (Vec::with_capacity(room), Vec::with_capacity(room));
    starts.push(0);
    for &column in columns {
        fill(column, &mut entries);
        entries.sort_unstable_by_key(|&(row, _)| row);
        indices.extend(entries.iter().map(|&(row, _)| row));
        values.extend(entries.drain(..).map(|(_, value)| value));
        starts.push(indices.len());
    }
    Matrix::new_csc((rows, columns.len()), starts, indices, values)
}
