//! The variables and rows that a program has beyond those that its user wrote.
//!
//! A hidden variable `t` stands for an expression, and has rows `gᵣ − t`. One that [lifting](super::lifting) made has a
//! single row, which must be 0. One that stands for [a kink](super::kinks) has a row for each piece.
//!
//! They follow the user's variables and rows. A point is tested as the model was written: each `t` takes its
//! expression's value, and the chain rule carries its derivatives back to the user's variables.

use std::borrow::Cow;
use std::ops::Range;

use pivotless_sparse_ldl::Lists;

use super::program::{Duals, Instance, NonlinearProgram};
use crate::ViolatedRow;

/// What a hidden variable is to the expressions of its rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Equal,
    /// It is at least each of them, and stands for the greatest.
    Greatest,
    /// It is at most each of them, and stands for the least.
    Least,
}

impl Role {
    pub fn sides(self) -> (f64, f64) {
        match self {
            Self::Equal => (0.0, 0.0),
            Self::Greatest => (f64::NEG_INFINITY, 0.0),
            Self::Least => (0.0, f64::INFINITY),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
struct Variable {
    role: Role,
    /// Its rows, among the hidden ones.
    rows: Range<u32>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Hidden {
    variables: Vec<Variable>,
    /// The variables, each after those that its rows use.
    order: Vec<u32>,
    /// The longest chain of definitions that begins with a nonlinear one.
    depth: usize,
}

/// A hidden variable, as the program numbers it and its rows.
#[derive(Clone, Debug)]
pub(super) struct Placed {
    pub variable: usize,
    pub role: Role,
    pub rows: Range<usize>,
}

impl Hidden {
    pub fn variables(&self) -> usize {
        self.variables.len()
    }

    pub fn rows(&self) -> usize {
        self.variables.last().map_or(0, |last| last.rows.end as usize)
    }

    /// Adds a variable, and gives its rows.
    pub fn push(&mut self, role: Role, rows: usize) -> Range<u32> {
        let rows = self.rows() as u32..(self.rows() + rows) as u32;
        self.variables.push(Variable { role, rows: rows.clone() });
        rows
    }
}

impl NonlinearProgram {
    /// Whether it has variables that its user did not write.
    pub fn has_hidden(&self) -> bool {
        self.hidden.variables() > 0
    }

    /// Each hidden variable that does not stand for a kink, with the row that it must make 0. Each follows those that
    /// its row uses.
    pub fn definitions(&self) -> impl Iterator<Item = (usize, usize)> {
        self.hidden_in_order().filter(|it| it.role == Role::Equal).map(|it| (it.variable, it.rows.start))
    }

    /// How often all defined variables must be set to their rows' values at once, after a step that met those rows to
    /// first order, until every one is exact. It is 0 if they are all linear.
    pub fn definition_depth(&self) -> usize {
        self.hidden.depth
    }

    fn placed(&self, k: u32) -> Placed {
        let (Variable { role, rows }, m) = (&self.hidden.variables[k as usize], self.instance.rows.len());
        let rows = m + rows.start as usize..m + rows.end as usize;
        Placed { variable: self.instance.bounds.len() + k as usize, role: *role, rows }
    }

    /// The hidden variables, each after those that its rows use.
    pub(super) fn hidden_in_order(&self) -> impl DoubleEndedIterator<Item = Placed> {
        self.hidden.order.iter().map(|&k| self.placed(k))
    }

    /// Finds that order, by Kahn's algorithm, and the depth.
    pub(super) fn order_hidden(&mut self) {
        let (n, count, terms) =
            (self.instance.bounds.len(), self.hidden.variables(), self.terms_from(self.instance.rows.len()));
        let mut uses = Vec::new();
        for k in 0..count as u32 {
            let Placed { variable, rows, .. } = self.placed(k);
            let used = rows.flat_map(|row| terms.variables(row)).filter(|&used| used >= n && used != variable);
            uses.extend(used.map(|used| (used - n, k)));
        }
        let (users, mut waiting) = (Lists::bucket(count, uses.iter().copied()), vec![0usize; count]);
        uses.iter().for_each(|&(_, user)| waiting[user as usize] += 1);
        let mut order: Vec<u32> = (0..count as u32).filter(|&k| waiting[k as usize] == 0).collect();
        let mut depths = vec![0; count];
        for next in 0..count {
            let (k, Placed { role, rows, .. }) = (order[next] as usize, self.placed(order[next]));
            let is_inexact = depths[k] > 0 || terms.nonlinear(rows.start).next().is_some();
            depths[k] = if role == Role::Equal && is_inexact { depths[k] + 1 } else { 0 };
            for &user in &users[k] {
                depths[user as usize] = depths[user as usize].max(depths[k]);
                waiting[user as usize] -= 1;
                order.extend((waiting[user as usize] == 0).then_some(user));
            }
        }
        (self.hidden.order, self.hidden.depth) = (order, depths.into_iter().max().unwrap_or(0));
    }

    /// Gives each hidden variable the value that it stands for. `x` has the user's variables, and may have the others.
    pub fn complete(&self, x: &mut Vec<f64>, parameters: &[f64]) {
        if !self.has_hidden() {
            return;
        }
        x.resize(self.variables(), 0.0);
        let (terms, mut scratch) = (self.terms_from(self.instance.rows.len()), Vec::new());
        for Placed { variable, role, rows } in self.hidden_in_order() {
            x[variable] = 0.0;
            let values = rows.map(|row| terms.value(row, x, parameters, &mut scratch));
            let prevails = |a: f64, b: f64| a.is_nan() || if role == Role::Least { a < b } else { a > b };
            x[variable] = values.reduce(|a, b| if prevails(a, b) { a } else { b }).unwrap_or(0.0);
        }
    }

    /// The user's numbers, followed by those of the hidden variables and rows. The methods take these.
    pub fn whole<'i>(&self, instance: &'i Instance) -> Cow<'i, Instance> {
        if !self.has_hidden() {
            return Cow::Borrowed(instance);
        }
        let mut whole = instance.clone();
        for Variable { role, rows } in &self.hidden.variables {
            whole.bounds.push(f64::NEG_INFINITY, f64::INFINITY);
            rows.clone().for_each(|_| whole.rows.push(role.sides().0, role.sides().1));
        }
        self.complete(&mut whole.start, &instance.parameters);
        // The method moves a start at which the functions are not defined, and completes it again.
        whole.start.iter_mut().filter(|x| !x.is_finite()).for_each(|x| *x = 0.0);
        if let Some(Duals { y, z }) = &mut whole.duals {
            y.resize(self.rows(), 0.0);
            z.resize(self.variables(), 0.0);
        }
        let factors = whole.scaling.rows.iter_mut();
        factors.filter(|(row, _)| *row == instance.rows.len()).for_each(|(row, _)| *row = self.rows());
        Cow::Owned(whole)
    }

    /// A violated row, unless it is a hidden one. At a completed point, only rounding violates those.
    pub fn written_violation(&self, violated: Option<ViolatedRow>) -> Option<ViolatedRow> {
        violated.filter(|violated| violated.row < self.instance.rows.len())
    }

    /// The first of the user's rows that depends on a row. The objective follows the user's last.
    pub fn written_row(&self, row: usize) -> usize {
        let m = self.instance.rows.len();
        if row < m || row >= self.rows() {
            return row.min(m);
        }
        let (terms, mut depends) = (self.terms_from(0), vec![false; self.variables()]);
        for Placed { variable, mut rows, .. } in self.hidden_in_order() {
            depends[variable] = rows.any(|own| own == row || terms.variables(own).any(|used| depends[used]));
        }
        (0..m).find(|&row| terms.variables(row).any(|used| depends[used])).unwrap_or(m)
    }
}
