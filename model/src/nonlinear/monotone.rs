//! In which direction each part of a model could move to the model's gain, and so how each kink is used.
//!
//! Signs and fingerprints go up from the variables. Gains come down from the sense and the sides, through the
//! operations that are known to be monotone.

use std::hash::BuildHasher;
use std::ops::BitOrAssign;

use pivotless_backend_api::{Binary, Unary};

use super::graph::Node;
use super::hidden::Role;
use super::program::{Instance, NonlinearProgram};
use super::terms::{Item, RowTerms};
use crate::Sense;

/// Two pieces are tied within this share of their sizes, that of their variables, and 1.
const TIE: f64 = 1e-6;
/// The slope of an operand whose sign is not known.
const UNKNOWN: f64 = f64::NAN;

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

    /// That of an operand with this slope.
    fn through(self, slope: f64) -> Self {
        let (rises, falls) = (slope > 0.0 || slope.is_nan(), slope < 0.0 || slope.is_nan());
        Self { down: (self.down && rises) || (self.up && falls), up: (self.up && rises) || (self.down && falls) }
    }
}

impl BitOrAssign for Gain {
    fn bitor_assign(&mut self, other: Self) {
        (self.down, self.up) = (self.down || other.down, self.up || other.up);
    }
}

/// A value that vanishes at a kink, like some power of the distance from it. From the second power on, it is smooth.
#[derive(Clone, Copy)]
struct Zero {
    /// The node of the `a` in `|a|` or `max(a, 0)`, which a term may write several times.
    argument: u32,
    power: f64,
}

/// What is known of a variable, or of one node of a term.
#[derive(Clone, Copy, Default)]
struct Fact {
    /// Its value, unless a variable changes that.
    constant: Option<f64>,
    is_nonnegative: bool,
    /// The sum of a hash of each of the user's variables in it.
    fingerprint: u64,
    zero: Option<Zero>,
    /// Whether it is used in some way that keeps its kink.
    is_sharp: bool,
    gain: Gain,
}

/// A use of `abs`, `min` or `max` that leaves a kink in the model.
pub(super) struct Kink<'a> {
    pub item: Item<'a>,
    pub node: usize,
    /// Whether the model only gains from a variable in its place coming as near to it as it can.
    pub is_convex: bool,
    /// Kinks with the same variables have the same.
    pub fingerprint: u64,
    /// Whether the point lies on it.
    pub is_tied: bool,
}

/// The role of a variable that could stand for a node.
pub(super) fn role(node: Node) -> Option<Role> {
    match node {
        Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Max, ..) => Some(Role::Greatest),
        Node::Binary(Binary::Min, ..) => Some(Role::Least),
        _ => None,
    }
}

/// Carries a term's gain down to each of its nodes.
fn spread(shape: &[Node], facts: &mut [Fact], gain: Gain) {
    use Unary::{Asinh, Atan, Exp, Log, Sinh, Sqrt, Tanh};
    facts.last_mut().into_iter().for_each(|root| (root.gain, root.is_sharp) = (gain, true));
    for (index, &node) in shape.iter().enumerate().rev() {
        let (gain, at) = (facts[index].gain, |operand: u32| facts[operand as usize]);
        let constant = |operand: u32| at(operand).constant.unwrap_or(UNKNOWN);
        // A power rises with a base that is not negative. That stays so if the base is made larger, but not if smaller.
        let power = |base: u32| if at(base).is_nonnegative && gain == Gain::DOWN { 1.0 } else { UNKNOWN };
        // A variable that is larger than its expression could lie in the domain of a root where that does not.
        let root = |base: u32| if at(base).is_nonnegative || !gain.down { 1.0 } else { UNKNOWN };
        let slopes = match node {
            Node::Unary(Unary::Neg, _) => [-1.0; 3],
            Node::Unary(Exp | Sinh | Asinh | Tanh | Atan, _)
            | Node::Binary(Binary::Add | Binary::Max | Binary::Min, ..) => [1.0; 3],
            Node::Unary(Log | Sqrt, a) => [root(a); 3],
            Node::Binary(Binary::Sub, ..) => [1.0, -1.0, 0.0],
            Node::Binary(Binary::Pow, a, b) if constant(b) > 0.0 => {
                [if constant(b) < 1.0 { root(a) } else { power(a) }; 3]
            }
            Node::Binary(Binary::Mul, a, b) => {
                [(a, b), (b, a), (a, a)].map(|(own, other)| at(other).constant.unwrap_or(power(own) * power(other)))
            }
            Node::Binary(Binary::Div, _, b) => [1.0 / constant(b), UNKNOWN, 0.0],
            _ => [UNKNOWN; 3],
        };
        let smoothed = facts[index].zero.filter(|zero| zero.power >= 2.0 || !facts[index].is_sharp);
        for (operand, slope) in node.operands().zip(slopes) {
            let fact = &mut facts[operand as usize];
            fact.gain |= gain.through(slope);
            fact.is_sharp |= smoothed.zip(fact.zero).is_none_or(|(outer, inner)| outer.argument != inner.argument);
        }
    }
}

struct Survey<'a, 'x> {
    terms: RowTerms<'a>,
    x: &'x [f64],
    parameters: &'x [f64],
    variables: Vec<Fact>,
    /// Those of the last term's nodes.
    values: Vec<f64>,
    kinks: Vec<Kink<'a>>,
}

impl<'a> Survey<'a, '_> {
    /// The signs, constants and fingerprints of a term's nodes.
    fn facts(&mut self, item: Item) -> Vec<Fact> {
        item.evaluate(self.x, self.parameters, &mut self.values);
        let mut facts: Vec<Fact> = Vec::with_capacity(self.values.len());
        for (&node, &value) in item.group.shape.iter().zip(&self.values) {
            let at = |operand: u32| facts[operand as usize];
            let own = if let Node::Variable(slot) = node {
                Some(self.variables[item.variables()[slot as usize] as usize])
            } else {
                None
            };
            let varies = own.is_some() || node.operands().any(|operand| at(operand).constant.is_none());
            let is_nonnegative = match node {
                _ if !varies => value >= 0.0,
                Node::Unary(Unary::Abs | Unary::Exp | Unary::Sqrt, _) => true,
                Node::Binary(Binary::Mul, a, b) if a == b => true,
                Node::Binary(Binary::Add | Binary::Mul | Binary::Div, a, b) => {
                    at(a).is_nonnegative && at(b).is_nonnegative
                }
                Node::Binary(Binary::Max, a, b) => at(a).is_nonnegative || at(b).is_nonnegative,
                Node::Binary(Binary::Pow, a, _) => at(a).is_nonnegative,
                _ => own.is_some_and(|own| own.is_nonnegative),
            };
            let simple = |argument: u32| Some(Zero { argument, power: 1.0 });
            let zero = match node {
                Node::Unary(Unary::Abs, a) => simple(a),
                Node::Binary(Binary::Max | Binary::Min, a, b) if at(b).constant == Some(0.0) => simple(a),
                Node::Binary(Binary::Max | Binary::Min, a, b) if at(a).constant == Some(0.0) => simple(b),
                Node::Binary(Binary::Pow, a, b) => (at(a).zero.zip(at(b).constant.filter(|&exponent| exponent > 0.0)))
                    .map(|(zero, exponent)| Zero { power: zero.power * exponent, ..zero }),
                Node::Binary(Binary::Mul, a, b) => match (at(a).zero, at(b).zero) {
                    (Some(a), Some(b)) if a.argument == b.argument => Some(Zero { power: a.power + b.power, ..a }),
                    (a, b) => a.or(b),
                },
                _ => None,
            };
            let fingerprint =
                node.operands().map(at).chain(own).fold(0, |sum: u64, part| sum.wrapping_add(part.fingerprint));
            facts.push(Fact {
                constant: (!varies).then_some(value),
                is_nonnegative,
                fingerprint,
                zero,
                ..Fact::default()
            });
        }
        facts
    }

    /// What a hidden variable takes from its row, which has the constant given.
    fn define(&mut self, variable: usize, row: usize, constant: f64) {
        let linear = self.terms.linear(row).filter(|&(other, _)| other != variable);
        let weighted = |(other, weight): (usize, f64)| Fact {
            is_nonnegative: self.variables[other].is_nonnegative && weight >= 0.0,
            ..self.variables[other]
        };
        let (mut parts, items): (Vec<Fact>, Vec<Item>) =
            (linear.map(weighted).collect(), self.terms.nonlinear(row).collect());
        parts.extend(items.into_iter().filter_map(|item| self.facts(item).pop()));
        self.variables[variable].is_nonnegative = constant >= 0.0 && parts.iter().all(|part| part.is_nonnegative);
        self.variables[variable].fingerprint =
            parts.iter().fold(0, |sum: u64, part| sum.wrapping_add(part.fingerprint));
    }

    /// Finds a row's kinks, and passes its gain on to its variables.
    fn row(&mut self, row: usize, gain: Gain) {
        self.terms
            .linear(row)
            .for_each(|(variable, coefficient)| self.variables[variable].gain |= gain.through(coefficient));
        for item in self.terms.nonlinear(row).collect::<Vec<_>>() {
            let (shape, mut facts) = (&item.group.shape, self.facts(item));
            spread(shape, &mut facts, gain);
            let size =
                item.variables().iter().fold(1.0, |size: f64, &variable| size.max(self.x[variable as usize].abs()));
            for (index, (&node, fact)) in shape.iter().zip(facts).enumerate() {
                if let Node::Variable(slot) = node {
                    self.variables[item.variables()[slot as usize] as usize].gain |= fact.gain;
                }
                let Some(role) =
                    role(node).filter(|_| fact.is_sharp && fact.constant.is_none() && fact.gain != Gain::NONE)
                else {
                    continue;
                };
                let mut pieces = node.operands().map(|operand| self.values[operand as usize]);
                let (a, b) = (pieces.next().unwrap_or(0.0), pieces.next().unwrap_or(0.0));
                self.kinks.push(Kink {
                    item,
                    node: index,
                    is_convex: fact.gain == if role == Role::Greatest { Gain::DOWN } else { Gain::UP },
                    fingerprint: fact.fingerprint,
                    is_tied: (a - b).abs() <= TIE * (size + a.abs() + b.abs()),
                });
            }
        }
    }
}

impl NonlinearProgram {
    /// Those of one term follow each other, in the order of its nodes. `x` has a value for the hidden variables too.
    pub(super) fn kinks(&self, instance: &Instance, x: &[f64]) -> Vec<Kink<'_>> {
        let hasher = std::hash::BuildHasherDefault::<std::hash::DefaultHasher>::default();
        let fact = |index: usize| Fact {
            is_nonnegative: instance.bounds.lower.get(index).is_some_and(|&lower| lower >= 0.0),
            fingerprint: hasher.hash_one(index),
            ..Fact::default()
        };
        let (terms, variables) = (self.terms_from(0), (0..self.variables()).map(fact).collect());
        let mut survey =
            Survey { terms, x, parameters: &instance.parameters, variables, values: Vec::new(), kinks: Vec::new() };
        self.definitions().for_each(|(variable, row)| survey.define(variable, row, self.constants[row]));

        survey.row(self.rows(), if self.sense == Sense::Minimize { Gain::DOWN } else { Gain::UP });
        for (row, (lower, upper)) in instance.rows.iter().enumerate().take(self.instance.rows.len()) {
            survey.row(row, Gain { down: upper.is_finite(), up: lower.is_finite() });
        }
        for hidden in self.hidden_in_order().rev() {
            let gain = survey.variables[hidden.variable].gain;
            hidden.rows.for_each(|row| survey.row(row, gain));
        }
        survey.kinks
    }
}
