//! The gradient and Hessian of a graph, as further nodes of it.
//!
//! One reverse sweep gives both, by edge pushing (Gower and Mello): an edge joins two nodes whose second derivative
//! is not known to be zero, and is pushed down to their operands. So only the entries that can be nonzero are made.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::{Add, Div, Mul, Neg, Sub};

use pivotless_backend_api::{Binary, Unary};

use super::Order;
use super::graph::{Graph, Node};
use crate::Error;

/// The most edges in all shapes together. A dense Hessian of 7,000 variables has that many.
pub(super) const MAX_EDGES: usize = 25_000_000;

/// No more second derivatives than this can a shape have. It takes one pass, and so can refuse before the work.
pub(super) fn most_second_derivatives(shape: &[Node], variables: usize) -> usize {
    let (mut widths, mut pairs) = (Vec::<usize>::with_capacity(shape.len()), 0usize);
    let triangle = |width: usize| width * (width + 1) / 2;
    for &node in shape {
        let of = |operand: u32| widths[operand as usize];
        let (width, joined) = match node {
            Node::Variable(_) => (1, 0),
            Node::Unary(Unary::Neg | Unary::Abs, a) => (of(a), 0),
            Node::Unary(_, a) => (of(a), triangle(of(a))),
            Node::Binary(Binary::Mul, a, b) if a == b => (of(a), triangle(of(a))),
            Node::Binary(Binary::Mul, a, b) => (of(a) + of(b), of(a) * of(b)),
            Node::Binary(Binary::Div, a, b) => (of(a) + of(b), of(a) * of(b) + triangle(of(b))),
            Node::Binary(Binary::Pow | Binary::Atan2, a, b) => (of(a) + of(b), triangle(of(a) + of(b))),
            _ => (node.operands().map(of).sum(), 0),
        };
        widths.push(width.min(variables));
        pairs = pairs.saturating_add(joined);
    }
    pairs.min(triangle(variables))
}

/// The derivatives that are not zero, by variable slot.
pub(super) struct Derivatives {
    pub first: Vec<(u32, u32)>,
    pub second: Vec<([u32; 2], u32)>,
}

/// The graph must begin with its `variables` variables, in the order of their slots. Below [`Order::Second`] it makes no
/// edges, and so no Hessian. It gives `None` if `must_stop` says so, given the number of nodes.
pub(super) fn differentiate(
    graph: &RefCell<Graph>,
    variables: usize,
    root: u32,
    order: Order,
    must_stop: &dyn Fn(usize) -> bool,
) -> Result<Option<Derivatives>, Error> {
    let nodes = graph.borrow().nodes.clone();
    let mut active: Vec<bool> = Vec::with_capacity(nodes.len());
    for node in &nodes {
        active.push(matches!(node, Node::Variable(_)) || node.operands().any(|operand| active[operand as usize]));
    }
    let (zero, branches) = (Value::literal(graph, 0.0), nodes.iter().any(|node| matches!(node, Node::Select(..))));
    let mut sweep =
        Sweep { adjoints: vec![zero; nodes.len()], edges: vec![BTreeMap::new(); nodes.len()], count: 0, branches };
    sweep.adjoints[root as usize] = Value::literal(graph, 1.0);
    for node in (variables..nodes.len()).rev().filter(|&node| active[node]) {
        if !sweep.adjoints[node].is_zero() || !sweep.edges[node].is_empty() {
            let mut local = Local::of(nodes[node], Value { graph, node: node as u32 }, &active);
            local.second.retain(|_| order == Order::Second);
            sweep.push(node, local);
        }
        if must_stop(graph.borrow().nodes.len()) {
            return Ok(None);
        }
        if sweep.count > MAX_EDGES {
            return Err(Error(format!(
                "a term of {variables} variables has more than {MAX_EDGES} second derivatives; name its inner sums with variables"
            )));
        }
    }
    let first = (0..).zip(&sweep.adjoints[..variables]).filter(|(_, value)| !value.is_zero());
    let second = (0..)
        .zip(&sweep.edges[..variables])
        .flat_map(|(a, edges)| edges.iter().map(move |(&b, value)| ([a, b], value)));
    Ok(Some(Derivatives {
        first: first.map(|(slot, value)| (slot, value.node)).collect(),
        second: second.filter(|(_, value)| !value.is_zero()).map(|(slots, value)| (slots, value.node)).collect(),
    }))
}

struct Sweep<'g> {
    adjoints: Vec<Value<'g>>,
    /// Each edge is kept at the later of its two nodes.
    edges: Vec<BTreeMap<u32, Value<'g>>>,
    count: usize,
    /// Whether the term has a branch, behind which a NaN may stand where its weight is zero.
    branches: bool,
}

impl<'g> Sweep<'g> {
    fn times(&self, weight: Value<'g>, factor: Value<'g>) -> Value<'g> {
        let is_plain = !self.branches || weight.constant().is_some() || factor.constant().is_some();
        if is_plain {
            weight * factor
        } else {
            weight.unary(Unary::Abs).less_equal(weight.with(0.0)).select(weight.with(0.0), weight * factor)
        }
    }

    fn join(&mut self, a: u32, b: u32, value: Value<'g>) {
        if !value.is_zero() {
            let edges = &mut self.edges[a.max(b) as usize];
            self.count += usize::from(!edges.contains_key(&a.min(b)));
            edges.entry(a.min(b)).and_modify(|sum| *sum = *sum + value).or_insert(value);
        }
    }

    fn push(&mut self, node: usize, local: Local<'g>) {
        let (adjoint, edges) = (self.adjoints[node], std::mem::take(&mut self.edges[node]));
        self.count -= edges.len();
        for (other, weight) in edges {
            for (index, &(operand, slope)) in local.first.iter().enumerate() {
                let pushed = self.times(weight, slope);
                if other as usize == node {
                    for &(second, slope) in &local.first[index..] {
                        self.join(operand, second, self.times(pushed, slope));
                    }
                } else {
                    self.join(operand, other, if operand == other { pushed * 2.0 } else { pushed });
                }
            }
        }
        for (a, b, curvature) in local.second {
            self.join(a, b, self.times(adjoint, curvature));
        }
        for (operand, slope) in local.first {
            self.adjoints[operand as usize] = self.adjoints[operand as usize] + self.times(adjoint, slope);
        }
    }
}

/// One operation's derivatives by its distinct operands that depend on a variable.
struct Local<'g> {
    first: Vec<(u32, Value<'g>)>,
    second: Vec<(u32, u32, Value<'g>)>,
}

impl<'g> Local<'g> {
    fn of(node: Node, result: Value<'g>, active: &[bool]) -> Self {
        let (value, zero) = (|node: u32| Value { node, ..result }, result.with(0.0));
        let (a, b, [da, db, daa, dab, dbb]) = match node {
            Node::Unary(operation, a) => {
                let [first, second] = unary_rule(operation, value(a), result);
                (a, a, [first, zero, second, zero, zero])
            }
            Node::Binary(operation, a, b) => (a, b, binary_rule(operation, value(a), value(b), result)),
            Node::Select(condition, a, b) => {
                let taken = value(condition).select(result.with(1.0), zero);
                (a, b, [taken, 1.0 - taken, zero, zero, zero])
            }
            _ => unreachable!("a leaf that is not a variable is not active"),
        };
        let (mut first, mut second) = match a == b {
            true => (vec![(a, da + db)], vec![(a, a, daa + dab * 2.0 + dbb)]),
            false => (vec![(a, da), (b, db)], vec![(a, a, daa), (a, b, dab), (b, b, dbb)]),
        };
        first.retain(|(operand, slope)| active[*operand as usize] && !slope.is_zero());
        second.retain(|(a, b, _)| active[*a as usize] && active[*b as usize]);
        Self { first, second }
    }
}

/// The first and second derivative of `f = operation(x)`.
fn unary_rule<'g>(operation: Unary, x: Value<'g>, f: Value<'g>) -> [Value<'g>; 2] {
    let inverse_root = |square: Value<'g>| 1.0 / square.unary(Unary::Sqrt);
    let then = |first: Value<'g>, second: &dyn Fn(Value<'g>) -> Value<'g>| [first, second(first)];
    match operation {
        Unary::Neg => [x.with(-1.0), x.with(0.0)],
        Unary::Abs => [(-x).select(x.with(-1.0), x.with(1.0)), x.with(0.0)],
        Unary::Sqrt => then(0.5 / f, &|d| d * d * d * -2.0),
        Unary::Exp => [f, f],
        Unary::Log => then(1.0 / x, &|d| -(d * d)),
        Unary::Sin => [x.unary(Unary::Cos), -f],
        Unary::Cos => [-x.unary(Unary::Sin), -f],
        Unary::Tan => then(1.0 + f * f, &|d| d * f * 2.0),
        Unary::Asin => then(inverse_root((1.0 - x) * (1.0 + x)), &|d| d * d * d * x),
        Unary::Acos => then(-inverse_root((1.0 - x) * (1.0 + x)), &|d| d * d * d * x),
        Unary::Atan => then(1.0 / (1.0 + x * x), &|d| d * d * x * -2.0),
        Unary::Sinh => [x.unary(Unary::Cosh), f],
        Unary::Cosh => [x.unary(Unary::Sinh), f],
        Unary::Tanh => then(1.0 - f * f, &|d| d * f * -2.0),
        Unary::Asinh => then(inverse_root(1.0 + x * x), &|d| -(d * d * d * x)),
        Unary::Acosh => then(inverse_root((x - 1.0) * (1.0 + x)), &|d| -(d * d * d * x)),
        Unary::Atanh => then(1.0 / ((1.0 - x) * (1.0 + x)), &|d| d * d * x * 2.0),
    }
}

/// The derivatives of `f = operation(a, b)`: by `a`, by `b`, twice by `a`, by both, and twice by `b`.
fn binary_rule<'g>(operation: Binary, a: Value<'g>, b: Value<'g>, f: Value<'g>) -> [Value<'g>; 5] {
    let (zero, one) = (f.with(0.0), f.with(1.0));
    let branch = |takes_a: Value<'g>| [takes_a, 1.0 - takes_a, zero, zero, zero];
    match operation {
        Binary::Add => [one, one, zero, zero, zero],
        Binary::Sub => [one, -one, zero, zero, zero],
        Binary::Mul => [b, a, zero, one, zero],
        Binary::Div => {
            let inverse = 1.0 / b;
            [inverse, -(f * inverse), zero, -(inverse * inverse), f * inverse * inverse * 2.0]
        }
        Binary::Min => branch(a.less_equal(b)),
        Binary::Max => branch(b.less_equal(a)),
        Binary::Less | Binary::LessEqual => [zero; 5],
        Binary::Pow => {
            // At a base of 0 the power stays 0 as the exponent moves, although its logarithm is infinite.
            let (lower, log) = (a.binary(Binary::Pow, b - 1.0), a.unary(Unary::Abs).select(a.unary(Unary::Log), zero));
            [b * lower, f * log, b * (b - 1.0) * a.binary(Binary::Pow, b - 2.0), lower * (1.0 + b * log), f * log * log]
        }
        Binary::Atan2 => {
            let inverse = 1.0 / (a * a + b * b);
            let (da, db) = (b * inverse, -(a * inverse));
            [da, db, da * db * 2.0, db * db - da * da, da * db * -2.0]
        }
    }
}

/// A node with its graph, so that rules read as formulas.
#[derive(Clone, Copy)]
struct Value<'g> {
    graph: &'g RefCell<Graph>,
    node: u32,
}

impl<'g> Value<'g> {
    fn literal(graph: &'g RefCell<Graph>, value: f64) -> Self {
        Self { graph, node: graph.borrow_mut().literal(value) }
    }

    fn with(self, value: f64) -> Self {
        Self::literal(self.graph, value)
    }

    fn constant(self) -> Option<f64> {
        self.graph.borrow().value(self.node)
    }

    fn is_zero(self) -> bool {
        self.constant() == Some(0.0)
    }

    fn unary(self, operation: Unary) -> Self {
        Self { node: self.graph.borrow_mut().unary(operation, self.node), ..self }
    }

    fn binary(self, operation: Binary, other: Self) -> Self {
        Self { node: self.graph.borrow_mut().binary(operation, self.node, other.node), ..self }
    }

    fn less_equal(self, other: Self) -> Self {
        self.binary(Binary::LessEqual, other)
    }

    fn select(self, yes: Self, no: Self) -> Self {
        Self { node: self.graph.borrow_mut().select(self.node, yes.node, no.node), ..self }
    }
}

impl Neg for Value<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.unary(Unary::Neg)
    }
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Value<'_> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                self.binary(Binary::$name, other)
            }
        }

        impl $name<f64> for Value<'_> {
            type Output = Self;

            fn $method(self, other: f64) -> Self {
                self.binary(Binary::$name, self.with(other))
            }
        }

        impl<'g> $name<Value<'g>> for f64 {
            type Output = Value<'g>;

            fn $method(self, other: Value<'g>) -> Value<'g> {
                other.with(self).binary(Binary::$name, other)
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div);
