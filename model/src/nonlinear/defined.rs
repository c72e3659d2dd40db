//! Finds the variables that an equality merely defines, where it pays to substitute them.
//!
//! Such a row is `a t + g(x) = b`, with one term `g`. A variable `t` is taken if it is in no other definition, has few
//! uses, and has no bounds of its own: they are absent, or follow from a row `k t² + … ≤ r` whose terms are all squares.
//! The flows of a power grid are the usual case.

use pivotless_backend_api::Binary;

use super::graph::Node;
use super::program::{Instance, NonlinearProgram};
use super::terms::{Item, RowTerms};

// All of these are measured.
/// The most variables of a definition or of a term that uses one, which lets the two together have a kernel.
const MAX_VARIABLES: usize = 4;
/// Each use of a variable gets a copy of its definition, so it may have at most so many.
const MAX_USES: u32 = 3;
/// The model is only rewritten for so many variables, and for this share of all.
const MIN_DEFINED: usize = 100;
const MIN_SHARE: f64 = 0.25;

/// `variable = offset − term / coefficient`
#[derive(Clone, Copy)]
pub(super) struct Definition<'a> {
    pub row: usize,
    pub variable: usize,
    pub coefficient: f64,
    pub offset: f64,
    pub term: Item<'a>,
}

fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}

impl NonlinearProgram {
    /// There are none unless they are worth it.
    pub(super) fn defined_variables(&self, instance: &Instance) -> Vec<Definition<'_>> {
        let least = MIN_DEFINED.max((MIN_SHARE * self.variables() as f64) as usize);
        if self.rows().min(self.linear.len()) < least {
            return Vec::new();
        }
        let terms = self.terms_from(0);
        let definition = |(row, (lower, upper)): (usize, (f64, f64))| {
            let ((variable, coefficient), term) = (only(terms.linear(row))?, only(terms.nonlinear(row))?);
            let offset = (lower - self.constants[row]) / coefficient;
            let suits = lower == upper && offset.is_finite() && coefficient.recip().is_normal();
            (suits && term.variables().len() <= MAX_VARIABLES).then_some(Definition {
                row,
                variable,
                coefficient,
                offset,
                term,
            })
        };
        let mut definitions: Vec<Definition> = instance.rows.iter().enumerate().filter_map(definition).collect();
        if definitions.len() < least {
            return Vec::new();
        }
        let (uses, reaches) = (self.uses(&definitions), self.reaches(instance, &terms));
        definitions.retain(|&Definition { variable, .. }| {
            let room = instance.bounds.upper[variable].min(-instance.bounds.lower[variable]);
            uses[variable] <= MAX_USES && reaches[variable] <= room * (1.0 + 4.0 * f64::EPSILON)
        });
        if definitions.len() < least { Vec::new() } else { definitions }
    }

    /// How often each variable is used beside its definition. A use that forbids substitution counts as too many.
    fn uses(&self, definitions: &[Definition]) -> Vec<u32> {
        let (mut uses, mut is_defined) = (vec![0u32; self.variables()], vec![false; self.variables()]);
        let mut add = |variable: u32, is_allowed: bool| {
            uses[variable as usize] = uses[variable as usize].saturating_add(if is_allowed { 1 } else { u32::MAX });
        };
        self.linear.iter().for_each(|&(_, variable, _)| add(variable, true));
        for group in &self.groups {
            let is_narrow = group.variables.len() <= MAX_VARIABLES * group.items();
            group.variables.iter().for_each(|&variable| add(variable, is_narrow));
        }
        for Definition { variable, term, .. } in definitions {
            term.variables().iter().for_each(|&inner| add(inner, false));
            if std::mem::replace(&mut is_defined[*variable], true) {
                add(*variable as u32, false);
            }
        }
        uses.into_iter().map(|uses| uses.saturating_sub(1)).collect()
    }

    /// How far from 0 the sums of squares let each variable go.
    fn reaches(&self, instance: &Instance, terms: &RowTerms) -> Vec<f64> {
        let (mut reaches, mut floors) = (vec![f64::INFINITY; self.variables()], Vec::new());
        for (row, upper) in
            instance.rows.upper.iter().enumerate().filter(|&(row, _)| terms.linear(row).next().is_none())
        {
            let Some(term) = only(terms.nonlinear(row)).filter(|term| term.variables().len() <= MAX_VARIABLES) else {
                continue;
            };
            for (slot, &variable) in (0..).zip(term.variables()) {
                if let Floor::Square(weight) = floor(term, slot, &mut floors) {
                    let reach = &mut reaches[variable as usize];
                    *reach = reach.min(((upper - self.constants[row]) / weight).sqrt());
                }
            }
        }
        reaches
    }
}

/// What is known of a node from below, in terms of one variable `t`.
#[derive(Clone, Copy)]
enum Floor {
    Constant(f64),
    /// It is `t`, or another variable.
    Variable {
        is_t: bool,
    },
    /// It is at least so many times `t²`, which may be 0 times.
    Square(f64),
    Unknown,
}

/// That of a term, for the variable in a slot.
fn floor(term: Item, slot: u32, floors: &mut Vec<Floor>) -> Floor {
    use Floor::{Constant, Square, Unknown, Variable};
    floors.clear();
    for &node in &term.group.shape {
        floors.push(match node {
            Node::Variable(own) => Variable { is_t: own == slot },
            Node::Constant(place) => Constant(term.constants()[place as usize]),
            Node::Binary(operation, a, b) => match (operation, floors[a as usize], floors[b as usize]) {
                (Binary::Mul, Variable { is_t }, _) if a == b => Square(is_t.into()),
                (Binary::Pow, Variable { is_t }, Constant(2.0)) => Square(is_t.into()),
                (Binary::Mul, Constant(factor @ 0.0..), Square(weight)) => Square(factor * weight),
                (Binary::Add, Square(first), Square(second)) => Square(first + second),
                _ => Unknown,
            },
            _ => Unknown,
        });
    }
    floors.last().copied().unwrap_or(Unknown)
}
