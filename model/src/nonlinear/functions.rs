//! A program's functions with their sparse derivatives.
//!
//! Each item of each group writes its own slots, and a segmented sum compresses the slots into the results.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::OnceLock;

use pivotless_backend_api::Alarm;
use pivotless_sparse_ldl::Lists;

use super::assembly::Assembly;
use super::program::NonlinearProgram;
use super::shape::MAX_KERNEL_VARIABLES;
use super::template::{Inputs, Template};
use crate::Error;

/// At three kernels each, this keeps a model under 100.
pub(super) const MAX_KERNEL_GROUPS: usize = 32;
/// A shader much larger than this takes longer to compile than it can save.
const MAX_KERNEL_NODES: usize = 2000;

/// What is evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// The rows, and then the objective.
    Values,
    /// The Jacobian's entries by rows, and then the whole gradient of the objective.
    First,
    /// The lower triangle of the weighted sum of all Hessians, by columns.
    Second,
}

/// Where the slots of one order lie. First come those that never change: see [`Functions::fixed`].
pub(super) struct Layout {
    /// The slots of each group. Those of groups without kernels come last.
    pub groups: Vec<Range<usize>>,
    /// All slots, and how many of the last are those of the user's own functions.
    pub slots: usize,
    pub external: usize,
}

/// A program, differentiated.
pub struct Functions<'a> {
    pub(super) program: &'a NonlinearProgram,
    pub(super) templates: &'a [Template],
    pub(super) has_kernels: Vec<bool>,
    pub(super) layouts: [Layout; 3],
    /// One for each order, made when it is first needed.
    pub(super) assemblies: [OnceLock<Assembly>; 3],
    offset: f64,
    has_hessian: bool,
}

impl<'a> Functions<'a> {
    /// Lays out the derivatives. Only the first call for a program differentiates it.
    pub fn new(program: &'a NonlinearProgram) -> Result<Self, Error> {
        Self::up_to(program, Order::Second)
    }

    /// The same up to some order. Below the second, the Hessian has no entries.
    pub fn up_to(program: &'a NonlinearProgram, highest: Order) -> Result<Self, Error> {
        let (templates, has_hessian) = (program.derivatives.of(&program.groups, highest)?, highest == Order::Second);
        let has_kernels = choose_kernels(program, templates);
        let mut sequence: Vec<usize> = (0..templates.len()).collect();
        sequence.sort_by_key(|&index| !has_kernels[index]);
        let layouts = [(0, program.constants.len()), (1, program.linear.len()), (2, 0)].map(|(order, mut slots)| {
            let mut groups = vec![0..0; templates.len()];
            for &index in &sequence {
                let len = program.groups[index].items() * templates[index].outputs[order].stored.len();
                (groups[index], slots) = (slots..slots + len, slots + len);
            }
            let external = if order < 2 || has_hessian { program.external_derivatives(order).len() } else { 0 };
            Layout { groups, slots: slots + external, external }
        });
        if layouts.iter().any(|layout| layout.slots > i32::MAX as usize) {
            return Err(Error("the model has more than 2147483647 derivatives".into()));
        }
        Ok(Self { program, templates, has_kernels, layouts, assemblies: Default::default(), offset: 0.0, has_hessian })
    }

    /// Differentiates a program for later calls to find. Returns whether that was done before the alarm rang.
    pub fn prepare(program: &NonlinearProgram, highest: Order, alarm: &Alarm) -> Result<bool, Error> {
        program.derivatives.unless_stopped(&program.groups, highest, alarm).map(|templates| templates.is_some())
    }

    /// How many numbers are summed into the results of an order.
    pub fn summands(&self, order: Order) -> usize {
        let groups = self.program.groups.iter().zip(self.templates);
        let entries = groups.map(|(group, template)| group.items() * template.outputs[order as usize].entries.len());
        let fixed = [self.program.constants.len(), self.program.linear.len(), 0][order as usize];
        fixed + entries.sum::<usize>() + self.layouts[order as usize].external
    }

    /// Leaves the objective's constant out of its values, where it would round away their last digits. A test of a
    /// point still counts it.
    pub fn without_offset(self) -> Self {
        Self { offset: self.program.constants.last().copied().unwrap_or(0.0), ..self }
    }

    /// What the objective's values leave out.
    pub fn offset(&self) -> f64 {
        self.offset
    }

    /// The first slots of an order: the rows' constants, or the coefficients of the linear terms.
    pub(super) fn fixed(&self, order: Order) -> Vec<f64> {
        match order {
            Order::Values => {
                let mut constants = self.program.constants.clone();
                constants.last_mut().into_iter().for_each(|constant| *constant -= self.offset);
                constants
            }
            Order::First => self.program.linear.iter().map(|&(.., coefficient)| coefficient).collect(),
            Order::Second => Vec::new(),
        }
    }

    pub(super) fn assembly(&self, order: Order) -> &Assembly {
        self.assemblies[order as usize].get_or_init(|| Assembly::new(self, order))
    }

    /// Whether they include the second derivatives.
    pub fn has_hessian(&self) -> bool {
        self.has_hessian
    }

    /// The program.
    pub fn program(&self) -> &'a NonlinearProgram {
        self.program
    }

    /// The variables of each row.
    pub fn jacobian(&self) -> &Lists<u32> {
        &self.assembly(Order::First).pattern
    }

    /// The rows of each column of the Hessian's lower triangle.
    pub fn hessian(&self) -> &Lists<u32> {
        &self.assembly(Order::Second).pattern
    }

    /// Evaluates on the host. `weights` has one for each row and then the objective's; only the Hessian reads it.
    pub fn evaluate(&self, order: Order, x: &[f64], parameters: &[f64], weights: &[f64]) -> Vec<f64> {
        let mut results = self.assembly(order).evaluate(self, Inputs { x, parameters, weights });
        if order == Order::Values {
            for &(row, variable, coefficient) in &self.program.linear {
                results[row as usize] += coefficient * x[variable as usize];
            }
        }
        results
    }

    /// Evaluates the groups whose slots begin at `first` or later, into the slots from `first` on.
    pub(super) fn fill(&self, order: Order, inputs: Inputs, first: usize, slots: &mut [f64]) {
        let groups = self.program.groups.iter().zip(self.templates).zip(&self.layouts[order as usize].groups);
        for ((group, template), range) in groups.filter(|(_, range)| range.start >= first && !range.is_empty()) {
            template.evaluate(group, order as usize, inputs, &mut slots[range.start - first..range.end - first]);
        }
        if let Some(external) = &self.program.external {
            let start = slots.len() - self.layouts[order as usize].external;
            external.evaluate(order as usize, inputs, &mut slots[start..]);
        }
    }
}

/// The groups with the most work get kernels, unless they are too wide or too large.
fn choose_kernels(program: &NonlinearProgram, templates: &[Template]) -> Vec<bool> {
    let fits = |&index: &usize| {
        templates[index].variables <= MAX_KERNEL_VARIABLES
            && templates[index].outputs[2].needed.len().max(program.groups[index].shape.len()) <= MAX_KERNEL_NODES
    };
    let mut chosen: Vec<usize> = (0..templates.len()).filter(fits).collect();
    chosen.sort_by_key(|&index| Reverse(program.groups[index].items() * templates[index].nodes.len()));
    let mut has_kernels = vec![false; templates.len()];
    chosen.into_iter().take(MAX_KERNEL_GROUPS).for_each(|index| has_kernels[index] = true);
    has_kernels
}
