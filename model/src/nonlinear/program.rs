//! A finished model, as data.

use std::ops::Range;

use pivotless_backend_api::require_host_memory;

use super::callbacks::External;
use super::graph::Node;
use super::hidden::Hidden;
use super::shape::Term;
use super::template::Derivatives;
use crate::{Sense, Sides};

/// Stands for the objective among the rows, until their number is known.
pub(super) const OBJECTIVE: u32 = u32::MAX;

/// Whether a list can take more items. Before it grows, the host must have room for that and for the lists beside it.
pub(super) fn has_room<T>(list: &Vec<T>, more: usize) -> bool {
    const HEADROOM: usize = 4;
    let len = list.len() + more;
    len <= list.capacity() || require_host_memory(len, HEADROOM * size_of::<T>()).is_ok()
}

/// Terms of one shape. The lists hold each item's data in turn.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Group {
    pub shape: Vec<Node>,
    /// The row that each item adds to.
    pub rows: Vec<u32>,
    pub variables: Vec<u32>,
    pub parameters: Vec<u32>,
    pub constants: Vec<f64>,
}

impl Group {
    pub fn new(shape: Vec<Node>) -> Self {
        Self { shape, rows: Vec::new(), variables: Vec::new(), parameters: Vec::new(), constants: Vec::new() }
    }

    pub fn push(&mut self, row: u32, variables: &[u32], parameters: &[u32], constants: &[f64]) {
        self.rows.push(row);
        self.variables.extend(variables);
        self.parameters.extend(parameters);
        self.constants.extend(constants);
    }

    pub fn has_room_for(&self, term: &Term) -> bool {
        has_room(&self.rows, 1)
            && has_room(&self.variables, term.variables.len())
            && has_room(&self.parameters, term.parameters.len())
            && has_room(&self.constants, term.constants.len())
    }

    pub fn items(&self) -> usize {
        self.rows.len()
    }

    /// One slot of a list, for each item.
    pub fn column<'a, T: Copy>(&self, list: &'a [T], slot: u32) -> impl Iterator<Item = T> + Clone + use<'a, T> {
        list.iter().copied().skip(slot as usize).step_by(list.len() / self.items())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Variables,
    Parameters,
    Constraints,
}

/// A run of variables, parameters or rows that was made in one call.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Block {
    pub kind: Kind,
    pub name: String,
    pub range: Range<usize>,
}

/// The numbers of a nonlinear program that may change between solves, or within a batch.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Instance {
    /// The sides of the variables.
    pub bounds: Sides,
    /// The sides of the rows.
    pub rows: Sides,
    /// The starting point.
    pub start: Vec<f64>,
    /// The values of the parameters.
    pub parameters: Vec<f64>,
    /// The duals that make the start a warm one.
    pub duals: Option<Duals>,
    /// The scaling that the modeller asks for.
    pub scaling: ScalingFactors,
}

/// What a modeller would multiply some of the variables and functions by, to bring them near 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ScalingFactors {
    /// Each has a variable's number and its factor.
    pub variables: Vec<(usize, f64)>,
    /// The same for the rows. The objective counts as the last.
    pub rows: Vec<(usize, f64)>,
}

/// The duals of a solution to a similar problem.
#[derive(Clone, Debug, PartialEq)]
pub struct Duals {
    /// Those of the rows.
    pub y: Vec<f64>,
    /// Those of the bounds.
    pub z: Vec<f64>,
}

/// Optimize `f(x)`, with `x` and `c(x)` each between their sides. The objective counts as one more row, the last.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NonlinearProgram {
    /// Whether to minimize or maximize.
    pub sense: Sense,
    /// The numbers of the variables and rows that the user wrote. [`whole`](Self::whole) adds those of the hidden ones.
    pub instance: Instance,
    /// The constant of each row.
    pub(super) constants: Vec<f64>,
    /// The row, variable and coefficient of each linear term.
    pub(super) linear: Vec<(u32, u32, f64)>,
    pub(super) groups: Vec<Group>,
    pub(super) derivatives: Derivatives,
    pub(super) blocks: Vec<Block>,
    pub(super) hidden: Hidden,
    /// Functions that the user evaluates, which add to the rows.
    pub(super) external: Option<External>,
}

impl NonlinearProgram {
    /// The number of variables, with the hidden ones.
    pub fn variables(&self) -> usize {
        self.instance.bounds.len() + self.hidden.variables()
    }

    /// The number of rows, with the hidden ones and without the objective.
    pub fn rows(&self) -> usize {
        self.instance.rows.len() + self.hidden.rows()
    }

    /// Gives other numbers to the variables and rows of all terms.
    pub(super) fn renumber(&mut self, variable: impl Fn(u32) -> u32, row: impl Fn(u32) -> u32) {
        self.linear.iter_mut().for_each(|term| (term.0, term.1) = (row(term.0), variable(term.1)));
        for group in &mut self.groups {
            group.rows.iter_mut().for_each(|index| *index = row(*index));
            group.variables.iter_mut().for_each(|index| *index = variable(*index));
        }
    }

    /// The number of different shapes among its nonlinear terms.
    pub fn templates(&self) -> usize {
        self.groups.len()
    }

    /// How often a variable occurs in a term, summed over all terms.
    pub fn occurrences(&self) -> usize {
        self.linear.len()
            + self.groups.iter().map(|group| group.variables.len()).sum::<usize>()
            + self.external_derivatives(1).len()
    }

    /// Whether the objective has any term with a variable.
    pub fn has_objective(&self) -> bool {
        let objective = self.rows() as u32;
        self.linear.iter().any(|&(row, _, coefficient)| row == objective && coefficient != 0.0)
            || self.groups.iter().any(|group| group.rows.contains(&objective))
            || self.external.is_some()
    }

    /// Whether its functions are the user's own, and come without a Hessian.
    pub fn lacks_hessian(&self) -> bool {
        self.external.is_some() && self.external_derivatives(2).is_empty()
    }

    /// Whether each variable may occur in a nonlinear term.
    pub fn nonlinear_variables(&self) -> Vec<bool> {
        let mut flags = vec![self.external.is_some(); self.variables()];
        self.groups.iter().flat_map(|group| &group.variables).for_each(|&variable| flags[variable as usize] = true);
        flags
    }

    /// The entries of one order that the user's own functions give.
    pub(super) fn external_derivatives(&self, order: usize) -> &[[u32; 2]] {
        self.external.as_ref().map_or(&[], |external| &external.derivatives[order])
    }

    /// The name of each variable, such as `x[3]`.
    pub fn variable_names(&self) -> impl Iterator<Item = String> {
        self.names(Kind::Variables)
    }

    /// The name of each row.
    pub fn row_names(&self) -> impl Iterator<Item = String> {
        self.names(Kind::Constraints)
    }

    fn names(&self, kind: Kind) -> impl Iterator<Item = String> {
        let blocks = self.blocks.iter().filter(move |block| block.kind == kind);
        blocks.flat_map(|block| (0..block.range.len()).map(|item| format!("{}[{item}]", block.name)))
    }

    /// Each row that is `coefficient × variable + constant` and nothing else, as `(row, variable, coefficient, constant)`.
    pub fn singleton_rows(&self) -> Vec<(usize, usize, f64, f64)> {
        let mut terms = vec![0usize; self.rows() + 1];
        self.linear.iter().for_each(|&(row, ..)| terms[row as usize] += 1);
        self.groups.iter().flat_map(|group| &group.rows).for_each(|&row| terms[row as usize] += 2);
        let linear =
            self.linear.iter().map(|&(row, variable, coefficient)| (row as usize, variable as usize, coefficient));
        let alone = linear.filter(|&(row, _, coefficient)| row < self.rows() && terms[row] == 1 && coefficient != 0.0);
        alone.map(|(row, variable, coefficient)| (row, variable, coefficient, self.constants[row])).collect()
    }
}
