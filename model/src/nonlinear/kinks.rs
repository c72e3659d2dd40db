//! Rewrites the convex uses of `abs`, `min` and `max` as inequalities, so that a minimum at a kink is found.
//!
//! Where a model never gains from a larger `max(a, b)`, a [hidden](super::hidden) variable with `t ≥ a` and `t ≥ b`
//! can take its place: that is its epigraph (Boyd and Vandenberghe 2004, section 4.1.3). `|a|` is `max(a, −a)`, and
//! `min` is the mirror image. Whether it gains depends on the sense, the sides and the parameters, so this is done for
//! each solve.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Model;
use super::builder::moved;
use super::expr::{Expr, Operand};
use super::graph::{Graph, Node};
use super::hidden::Role;
use super::lifting::{FIRST_HIDDEN, Lifter};
use super::monotone::{Kink, role};
use super::program::{Group, Instance, NonlinearProgram, OBJECTIVE};
use super::terms::Item;
use crate::Error;

/// Gives equal kinks one variable, in whatever terms they stand.
#[derive(Default)]
struct Rewriter {
    /// How many variables the user wrote.
    written: u32,
    /// It has each expression once, with the program's own numbers in its leaves.
    known: Graph,
    variables: FxHashMap<u32, Operand>,
}

impl Rewriter {
    /// The term of some kinks, with variables in their place.
    fn rewrite(&mut self, kinks: &[Kink], lifter: &mut Lifter) -> Expr {
        let (item, model, mut kinks) = (kinks[0].item, lifter.model, kinks.iter().peekable());
        let (mut expressions, mut identities) = (Vec::<Expr>::new(), Vec::<u32>::new());
        for (index, &node) in item.group.shape.iter().enumerate() {
            let (at, of) = (|operand: u32| expressions[operand as usize], |operand: u32| identities[operand as usize]);
            let number = |value: f64| (Expr::from(value), Node::Literal(value.to_bits()));
            let (expression, identity) = match node {
                Node::Variable(slot) => {
                    let index = moved(item.variables()[slot as usize], self.written, FIRST_HIDDEN);
                    (Expr::new(Operand::Variable { model, index }), Node::Variable(index))
                }
                Node::Parameter(slot) => {
                    let index = item.parameters()[slot as usize];
                    (Expr::new(Operand::Parameter { model, index }), Node::Parameter(index))
                }
                Node::Constant(slot) => number(item.constants()[slot as usize]),
                Node::Literal(bits) => number(f64::from_bits(bits)),
                Node::Weight => number(1.0),
                Node::Unary(operation, a) => (at(a).unary(operation), Node::Unary(operation, of(a))),
                Node::Binary(operation, a, b) => {
                    (at(a).binary(operation, at(b)), Node::Binary(operation, of(a), of(b)))
                }
                Node::Select(a, b, c) => (at(a).select(at(b), at(c)), Node::Select(of(a), of(b), of(c))),
            };
            let Some(role) = role(node).filter(|_| kinks.next_if(|kink| kink.node == index).is_some()) else {
                expressions.push(expression);
                identities.push(self.known.add(identity));
                continue;
            };
            let variable = *self.variables.entry(self.known.add(identity)).or_insert_with(|| {
                let mut pieces = node.operands().map(at);
                let first = pieces.next().unwrap_or(expression);
                lifter.define(role, &[first.0, pieces.next().unwrap_or_else(|| -first).0])
            });
            expressions.push(Expr::new(variable));
            // What holds the variable differs from what holds the kink itself.
            identities.push(self.known.add(if let Operand::Variable { index, .. } = variable {
                Node::Variable(index)
            } else {
                identity
            }));
        }
        expressions.pop().unwrap_or(0.0.into())
    }
}

fn is_same_term(a: &Kink, b: &Kink) -> bool {
    std::ptr::eq(a.item.group, b.item.group) && a.item.index == b.item.index
}

impl NonlinearProgram {
    /// Whether some term uses `abs`, `min` or `max`.
    pub fn has_kinks(&self) -> bool {
        self.groups.iter().any(|group| group.shape.iter().any(|&node| role(node).is_some()))
    }

    /// The same program with variables in place of its convex kinks, if it has any. `instance` has the user's numbers.
    pub fn without_convex_kinks(&self, instance: &Instance) -> Result<Option<Self>, Error> {
        if !self.has_kinks() {
            return Ok(None);
        }
        // Kinks of the same variables can cancel, as those of max(a, 0) + ln(1 + exp(−|a|)) do. They stay together.
        let mut kinks = self.kinks(instance, &vec![0.0; self.variables()]);
        let left_alone: FxHashSet<u64> =
            kinks.iter().filter(|kink| !kink.is_convex).map(|kink| kink.fingerprint).collect();
        kinks.retain(|kink| !left_alone.contains(&kink.fingerprint));
        if kinks.is_empty() {
            return Ok(None);
        }
        let mut model = Model::reopen(Self { groups: self.groups_without(&kinks), ..self.clone() });
        let mut rewriter = Rewriter { written: instance.bounds.len() as u32, ..Rewriter::default() };
        for kinks in kinks.chunk_by(is_same_term) {
            let row = kinks[0].item.row();
            let row = if row as usize == self.rows() {
                OBJECTIVE
            } else {
                moved(row, instance.rows.len() as u32, FIRST_HIDDEN)
            };
            model.restate(row, |lifter| rewriter.rewrite(kinks, lifter));
        }
        model.close().map(Some)
    }

    /// Whether a point lies on a kink that was left alone, while others were rewritten. Those may then take subgradients
    /// that this one would have cancelled, so the point's test proves nothing.
    pub fn has_doubtful_kink(&self, instance: &Instance, x: &[f64]) -> bool {
        if self.hidden_in_order().all(|hidden| hidden.role == Role::Equal) || !self.has_kinks() {
            return false;
        }
        let mut x = x.to_vec();
        self.complete(&mut x, &instance.parameters);
        self.kinks(instance, &x).iter().any(|kink| kink.is_tied)
    }

    fn groups_without(&self, kinks: &[Kink]) -> Vec<Group> {
        let removed: FxHashSet<(*const Group, usize)> =
            kinks.iter().map(|kink| (std::ptr::from_ref(kink.item.group), kink.item.index)).collect();
        let rest = |group: &Group| {
            let mut rest = Group::new(group.shape.clone());
            for index in (0..group.items()).filter(|&index| !removed.contains(&(std::ptr::from_ref(group), index))) {
                let item = Item { group, index };
                rest.push(item.row(), item.variables(), item.parameters(), item.constants());
            }
            rest
        };
        self.groups.iter().map(rest).filter(|group| group.items() > 0).collect()
    }
}
