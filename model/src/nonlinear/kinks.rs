//! Rewrites the convex uses of `abs`, `min` and `max` as inequalities, so that a minimum at a kink is found.
//!
//! Where a model never gains from a larger `max(a, b)`, a [hidden](super::hidden) variable with `t ≥ a` and `t ≥ b`
//! can take its place: that is its epigraph (Boyd and Vandenberghe 2004, section 4.1.3). `|a|` is `max(a, −a)`, and
//! `min` is the mirror image. Whether it gains depends on the sense, the sides and the parameters, so this is done for
//! each solve.

use std::ops::BitOrAssign;

use pivotless_backend_api::{Binary, Unary};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Model;
use super::builder::moved;
use super::expr::{Expr, Operand};
use super::graph::Node;
use super::hidden::Role;
use super::lifting::{FIRST_HIDDEN, Lifter};
use super::program::{Group, Instance, NonlinearProgram, OBJECTIVE};
use super::terms::{Item, RowTerms};
use crate::{Error, Sense};

/// The ways in which a value could move to the model's gain.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Gain {
    down: bool,
    up: bool,
}

impl Gain {
    const NONE: Self = Self { down: false, up: false };
    const DOWN: Self = Self { down: true, up: false };
    const UP: Self = Self { down: false, up: true };

    /// That of an operand with this slope. A NaN stands for one whose sign is not known.
    fn through(self, slope: f64) -> Self {
        let (rises, falls) = (slope > 0.0 || slope.is_nan(), slope < 0.0 || slope.is_nan());
        Self { down: (self.down && rises) || (self.up && falls), up: (self.up && rises) || (self.down && falls) }
    }

    fn of_row((lower, upper): (f64, f64)) -> Self {
        Self { down: upper.is_finite(), up: lower.is_finite() }
    }
}

impl BitOrAssign for Gain {
    fn bitor_assign(&mut self, other: Self) {
        (self.down, self.up) = (self.down || other.down, self.up || other.up);
    }
}

/// What is known of one node of a term.
#[derive(Clone, Copy, Default)]
struct Fact {
    /// Its value if no variable changes that, and otherwise a NaN.
    constant: f64,
    is_nonnegative: bool,
    /// Whether it is `|a|` or `max(a, 0)`, whose square is smooth.
    vanishes_at_kink: bool,
    /// Whether it is used in some way that keeps its kink.
    is_sharp: bool,
    gain: Gain,
}

/// The role of a variable that could stand for a node.
fn kink(node: Node) -> Option<Role> {
    match node {
        Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Max, ..) => Some(Role::Greatest),
        Node::Binary(Binary::Min, ..) => Some(Role::Least),
        _ => None,
    }
}

/// The signs and constants of a term's nodes, from their `values` at any point.
fn facts(shape: &[Node], values: &[f64]) -> Vec<Fact> {
    let mut facts: Vec<Fact> = Vec::with_capacity(shape.len());
    for (&node, &value) in shape.iter().zip(values) {
        let at = |operand: u32| facts[operand as usize];
        let varies = matches!(node, Node::Variable(_)) || node.operands().any(|operand| at(operand).constant.is_nan());
        let is_nonnegative = match node {
            _ if !varies => value >= 0.0,
            Node::Unary(Unary::Abs | Unary::Exp | Unary::Sqrt, _) => true,
            Node::Binary(Binary::Mul, a, b) if a == b => true,
            Node::Binary(Binary::Add | Binary::Mul | Binary::Div, a, b) => at(a).is_nonnegative && at(b).is_nonnegative,
            Node::Binary(Binary::Max, a, b) => at(a).is_nonnegative || at(b).is_nonnegative,
            _ => false,
        };
        let vanishes_at_kink = match node {
            Node::Binary(Binary::Max | Binary::Min, a, b) => at(a).constant == 0.0 || at(b).constant == 0.0,
            _ => matches!(node, Node::Unary(Unary::Abs, _)),
        };
        let constant = if varies { f64::NAN } else { value };
        facts.push(Fact { constant, is_nonnegative, vanishes_at_kink, ..Fact::default() });
    }
    facts
}

/// Carries a term's gain down to each of its nodes.
fn spread(shape: &[Node], facts: &mut [Fact], gain: Gain) {
    const UNKNOWN: f64 = f64::NAN;
    facts.last_mut().into_iter().for_each(|root| root.gain = gain);
    for (index, &node) in shape.iter().enumerate().rev() {
        let (gain, at) = (facts[index].gain, |operand: u32| facts[operand as usize]);
        // A power rises with a base that is not negative. That stays so if the base is made larger, but not if smaller.
        let power = |base: u32| if at(base).is_nonnegative && gain == Gain::DOWN { 1.0 } else { UNKNOWN };
        let (slopes, is_power) = match node {
            Node::Unary(Unary::Neg, _) => ([-1.0; 3], false),
            Node::Unary(Unary::Exp | Unary::Log | Unary::Sqrt, _) => ([1.0; 3], false),
            Node::Binary(Binary::Add | Binary::Max | Binary::Min, ..) => ([1.0; 3], false),
            Node::Binary(Binary::Sub, ..) => ([1.0, -1.0, 0.0], false),
            Node::Binary(Binary::Mul, a, b) if a == b => ([power(a); 3], true),
            Node::Binary(Binary::Pow, a, b) if at(b).constant > 1.0 => ([power(a); 3], true),
            Node::Binary(Binary::Mul, a, b) => ([at(b).constant, at(a).constant, 0.0], false),
            Node::Binary(Binary::Div, _, b) => ([1.0 / at(b).constant, UNKNOWN, 0.0], false),
            _ => ([UNKNOWN; 3], false),
        };
        for (operand, slope) in node.operands().zip(slopes) {
            let fact = &mut facts[operand as usize];
            fact.gain |= gain.through(slope);
            fact.is_sharp |= !(is_power && fact.vanishes_at_kink);
        }
    }
}

/// A term with kinks.
struct Kinked<'a> {
    item: Item<'a>,
    /// The nodes that variables can stand for.
    convex: Vec<usize>,
    has_others: bool,
}

impl Kinked<'_> {
    /// Kinks can cancel, as those of `max(a, 0) + ln(1 + exp(−|a|))` do. Terms that have this in common might.
    fn family(&self) -> (u32, Vec<u32>) {
        let mut variables = self.item.variables().to_vec();
        variables.sort_unstable();
        (self.item.row(), variables)
    }

    /// The user wrote `n` variables.
    fn rewrite(&self, lifter: &mut Lifter, n: u32) -> Expr {
        let (item, model, mut nodes) = (self.item, lifter.model, Vec::<Expr>::new());
        for (index, &node) in item.group.shape.iter().enumerate() {
            let at = |operand: u32| nodes[operand as usize];
            let role = kink(node).filter(|_| self.convex.binary_search(&index).is_ok());
            nodes.push(match (node, role) {
                (Node::Unary(_, a), Some(role)) => Expr::new(lifter.define(role, &[at(a).0, (-at(a)).0])),
                (Node::Binary(_, a, b), Some(role)) => Expr::new(lifter.define(role, &[at(a).0, at(b).0])),
                (Node::Variable(slot), _) => Expr::new(Operand::Variable {
                    model,
                    index: moved(item.variables()[slot as usize], n, FIRST_HIDDEN),
                }),
                (Node::Parameter(slot), _) => {
                    Expr::new(Operand::Parameter { model, index: item.parameters()[slot as usize] })
                }
                (Node::Constant(slot), _) => item.constants()[slot as usize].into(),
                (Node::Literal(bits), _) => f64::from_bits(bits).into(),
                (Node::Weight, _) => 1.0.into(),
                (Node::Unary(operation, a), _) => at(a).unary(operation),
                (Node::Binary(operation, a, b), _) => at(a).binary(operation, at(b)),
                (Node::Select(a, b, c), _) => at(a).select(at(b), at(c)),
            });
        }
        nodes.pop().unwrap_or(0.0.into())
    }
}

/// Finds the kinks of one row after another, and the gain of each variable.
struct Survey<'a> {
    terms: RowTerms<'a>,
    /// A point at which to find the values of constants.
    x: Vec<f64>,
    parameters: &'a [f64],
    gains: Vec<Gain>,
    found: Vec<Kinked<'a>>,
}

impl Survey<'_> {
    fn row(&mut self, row: usize, gain: Gain) {
        self.terms.linear(row).for_each(|(variable, coefficient)| self.gains[variable] |= gain.through(coefficient));
        let mut values = Vec::new();
        for item in self.terms.nonlinear(row) {
            item.evaluate(&self.x, self.parameters, &mut values);
            let (shape, mut kinked) = (&item.group.shape, Kinked { item, convex: Vec::new(), has_others: false });
            let mut facts = facts(shape, &values);
            spread(shape, &mut facts, gain);
            for (index, (&node, fact)) in shape.iter().zip(facts).enumerate() {
                if let Node::Variable(slot) = node {
                    self.gains[item.variables()[slot as usize] as usize] |= fact.gain;
                }
                match (kink(node).filter(|_| fact.is_sharp && fact.constant.is_nan()), fact.gain) {
                    (Some(Role::Greatest), Gain::DOWN) | (Some(Role::Least), Gain::UP) => kinked.convex.push(index),
                    (None, _) | (_, Gain::NONE) => {}
                    _ => kinked.has_others = true,
                }
            }
            self.found.extend((kinked.has_others || !kinked.convex.is_empty()).then_some(kinked));
        }
    }
}

impl NonlinearProgram {
    /// Whether some term uses `abs`, `min` or `max`.
    pub fn has_kinks(&self) -> bool {
        self.groups.iter().any(|group| group.shape.iter().any(|&node| kink(node).is_some()))
    }

    /// The same program with variables in place of its convex kinks, if it has any. `instance` has the user's numbers.
    pub fn without_convex_kinks(&self, instance: &Instance) -> Result<Option<Self>, Error> {
        if !self.has_kinks() {
            return Ok(None);
        }
        let (x, gains) = (vec![0.0; self.variables()], vec![Gain::NONE; self.variables()]);
        let mut survey =
            Survey { terms: self.terms_from(0), x, parameters: &instance.parameters, gains, found: Vec::new() };
        survey.row(self.rows(), if self.sense == Sense::Minimize { Gain::DOWN } else { Gain::UP });
        instance.rows.iter().enumerate().for_each(|(row, sides)| survey.row(row, Gain::of_row(sides)));
        for hidden in self.hidden_in_order().rev() {
            let gain = survey.gains[hidden.variable];
            hidden.rows.for_each(|row| survey.row(row, gain));
        }

        let mut found = survey.found;
        let left_alone: FxHashSet<_> = found.iter().filter(|term| term.has_others).map(Kinked::family).collect();
        found.retain(|term| !left_alone.contains(&term.family()));
        if found.is_empty() {
            return Ok(None);
        }
        let mut model = Model::reopen(Self { groups: self.groups_without(&found), ..self.clone() });
        let (n, m) = (instance.bounds.len() as u32, instance.rows.len() as u32);
        for term in &found {
            let row = term.item.row();
            let row = if row as usize == self.rows() { OBJECTIVE } else { moved(row, m, FIRST_HIDDEN) };
            model.restate(row, |lifter| term.rewrite(lifter, n));
        }
        model.close().map(Some)
    }

    fn groups_without(&self, terms: &[Kinked]) -> Vec<Group> {
        let mut removed: FxHashMap<*const Group, FxHashSet<usize>> = FxHashMap::default();
        terms.iter().for_each(|term| _ = removed.entry(term.item.group).or_default().insert(term.item.index));
        let rest = |group: &Group| {
            let (removed, mut rest) = (removed.get(&std::ptr::from_ref(group)), Group::new(group.shape.clone()));
            for index in (0..group.items()).filter(|index| removed.is_none_or(|removed| !removed.contains(index))) {
                let item = Item { group, index };
                rest.push(item.row(), item.variables(), item.parameters(), item.constants());
            }
            rest
        };
        self.groups.iter().map(rest).filter(|group| group.items() > 0).collect()
    }
}
