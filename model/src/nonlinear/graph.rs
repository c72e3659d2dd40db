//! Expression graphs that simplify as they grow, and hold each subexpression once.

use pivotless_backend_api::{Binary, Unary};
use rustc_hash::FxHashMap;

/// One value of a term. Operands are earlier nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The item's variable, parameter or constant in a slot.
    Variable(u32),
    Parameter(u32),
    Constant(u32),
    /// The bits of a finite number that all items share.
    Literal(u64),
    /// The multiplier of the item's row.
    Weight,
    Unary(Unary, u32),
    Binary(Binary, u32, u32),
    Select(u32, u32, u32),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = u32> {
        let (nodes, count) = match self {
            Self::Unary(_, a) => ([a, 0, 0], 1),
            Self::Binary(_, a, b) => ([a, b, 0], 2),
            Self::Select(a, b, c) => ([a, b, c], 3),
            _ => ([0; 3], 0),
        };
        nodes.into_iter().take(count)
    }
}

#[derive(Default)]
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    known: FxHashMap<Node, u32>,
}

impl Graph {
    /// Adds a node as it stands.
    pub fn add(&mut self, node: Node) -> u32 {
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() as u32 - 1
        })
    }

    pub fn literal(&mut self, value: f64) -> u32 {
        self.add(Node::Literal(value.to_bits()))
    }

    pub fn value(&self, node: u32) -> Option<f64> {
        if let Node::Literal(bits) = self.nodes[node as usize] { Some(f64::from_bits(bits)) } else { None }
    }

    fn negated(&self, node: u32) -> Option<u32> {
        if let Node::Unary(Unary::Neg, inner) = self.nodes[node as usize] { Some(inner) } else { None }
    }

    pub fn unary(&mut self, operation: Unary, a: u32) -> u32 {
        match (self.value(a).map(|a| operation.apply(a)), self.negated(a)) {
            (Some(value), _) if value.is_finite() => self.literal(value),
            (_, Some(inner)) if operation == Unary::Neg => inner,
            _ => self.add(Node::Unary(operation, a)),
        }
    }

    /// Signs move outwards, where sums absorb them and more subexpressions turn out the same.
    pub fn binary(&mut self, operation: Binary, a: u32, b: u32) -> u32 {
        use Binary::{Add, Div, Mul, Pow, Sub};
        let values = (self.value(a), self.value(b));
        if let Some(value) =
            values.0.zip(values.1).map(|(a, b)| operation.apply(a, b)).filter(|value| value.is_finite())
        {
            return self.literal(value);
        }
        match (operation, values, (self.negated(a), self.negated(b))) {
            (Add, (Some(0.0), _), _) | (Mul, (Some(1.0), _) | (_, Some(0.0)), _) => b,
            (Add | Sub, (_, Some(0.0)), _) | (Mul | Div | Pow, (_, Some(1.0)), _) | (Mul, (Some(0.0), _), _) => a,
            (Sub, (Some(0.0), _), _) | (Mul, (Some(-1.0), _), _) => self.unary(Unary::Neg, b),
            (Mul | Div, (_, Some(-1.0)), _) => self.unary(Unary::Neg, a),
            (Pow, (_, Some(0.0)), _) => self.literal(1.0),
            (Add, _, (_, Some(b))) => self.binary(Sub, a, b),
            (Add, _, (Some(a), _)) => self.binary(Sub, b, a),
            (Sub, _, (_, Some(b))) => self.binary(Add, a, b),
            (Mul | Div, _, (Some(a), _)) => self.negate(operation, a, b),
            (Mul | Div, _, (_, Some(b))) => self.negate(operation, a, b),
            (Add | Mul, ..) => self.add(Node::Binary(operation, a.min(b), a.max(b))),
            _ => self.add(Node::Binary(operation, a, b)),
        }
    }

    fn negate(&mut self, operation: Binary, a: u32, b: u32) -> u32 {
        let value = self.binary(operation, a, b);
        self.unary(Unary::Neg, value)
    }

    pub fn select(&mut self, condition: u32, yes: u32, no: u32) -> u32 {
        match self.value(condition) {
            Some(value) if value > 0.0 => yes,
            Some(_) => no,
            None if yes == no => yes,
            None => self.add(Node::Select(condition, yes, no)),
        }
    }

    /// The nodes that the outputs depend on, in order.
    pub fn needed(&self, outputs: &[u32]) -> Vec<u32> {
        let mut needed = vec![false; self.nodes.len()];
        outputs.iter().for_each(|&output| needed[output as usize] = true);
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if needed[index] {
                node.operands().for_each(|operand| needed[operand as usize] = true);
            }
        }
        (0..self.nodes.len() as u32).filter(|&node| needed[node as usize]).collect()
    }
}
