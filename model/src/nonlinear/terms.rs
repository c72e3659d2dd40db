//! A program's terms row by row, for work that must take one row after another.

use pivotless_sparse_ldl::Lists;

use super::graph::Node;
use super::program::{Group, NonlinearProgram};

/// One nonlinear term.
#[derive(Clone, Copy)]
pub(super) struct Item<'a> {
    pub group: &'a Group,
    pub index: usize,
}

impl<'a> Item<'a> {
    fn part<T>(self, list: &'a [T]) -> &'a [T] {
        let width = list.len() / self.group.items();
        &list[self.index * width..][..width]
    }

    pub fn row(self) -> u32 {
        self.group.rows[self.index]
    }

    pub fn variables(self) -> &'a [u32] {
        self.part(&self.group.variables)
    }

    pub fn parameters(self) -> &'a [u32] {
        self.part(&self.group.parameters)
    }

    pub fn constants(self) -> &'a [f64] {
        self.part(&self.group.constants)
    }

    /// Gives its value, and leaves that of each node in `values`.
    pub fn evaluate(self, x: &[f64], parameters: &[f64], values: &mut Vec<f64>) -> f64 {
        values.clear();
        for &node in &self.group.shape {
            let at = |operand: u32| values[operand as usize];
            values.push(match node {
                Node::Variable(slot) => x[self.variables()[slot as usize] as usize],
                Node::Parameter(slot) => parameters[self.parameters()[slot as usize] as usize],
                Node::Constant(slot) => self.constants()[slot as usize],
                Node::Literal(bits) => f64::from_bits(bits),
                Node::Weight => 1.0,
                Node::Unary(operation, a) => operation.apply(at(a)),
                Node::Binary(operation, a, b) => operation.apply(at(a), at(b)),
                Node::Select(a, b, c) => at(if at(a) > 0.0 { b } else { c }),
            });
        }
        values.last().copied().unwrap_or(0.0)
    }
}

/// The terms of the rows from `first` on, and of the objective.
pub(super) struct RowTerms<'a> {
    program: &'a NonlinearProgram,
    first: usize,
    /// A variable and its coefficient.
    linear: Lists<(u32, f64)>,
    /// A group and its item.
    nonlinear: Lists<(u32, u32)>,
}

impl NonlinearProgram {
    pub(super) fn terms_from(&self, first: usize) -> RowTerms<'_> {
        let place = move |row: u32| (row as usize).checked_sub(first);
        let linear = self.linear.iter().filter_map(|&(row, variable, value)| Some((place(row)?, (variable, value))));
        let nonlinear = self.groups.iter().zip(0..).flat_map(|(group, number)| {
            group.rows.iter().zip(0..).filter_map(move |(&row, item)| Some((place(row)?, (number, item))))
        });
        let count = self.rows() + 1 - first;
        RowTerms {
            program: self,
            first,
            linear: Lists::bucket(count, linear),
            nonlinear: Lists::bucket(count, nonlinear),
        }
    }
}

impl<'a> RowTerms<'a> {
    pub fn linear(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.linear[row - self.first].iter().map(|&(variable, coefficient)| (variable as usize, coefficient))
    }

    pub fn nonlinear(&self, row: usize) -> impl Iterator<Item = Item<'a>> {
        let groups = &self.program.groups;
        self.nonlinear[row - self.first]
            .iter()
            .map(|&(group, item)| Item { group: &groups[group as usize], index: item as usize })
    }

    /// Those of a row, some perhaps more than once.
    pub fn variables(&self, row: usize) -> impl Iterator<Item = usize> {
        let nonlinear = self.nonlinear(row).flat_map(Item::variables).map(|&variable| variable as usize);
        self.linear(row).map(|(variable, _)| variable).chain(nonlinear)
    }

    pub fn value(&self, row: usize, x: &[f64], parameters: &[f64], scratch: &mut Vec<f64>) -> f64 {
        let linear = self.linear(row).map(|(variable, coefficient)| coefficient * x[variable]);
        let nonlinear = self.nonlinear(row).map(|item| item.evaluate(x, parameters, scratch));
        self.program.constants[row] + linear.chain(nonlinear).sum::<f64>()
    }
}
