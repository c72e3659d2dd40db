//! A group's shape with its derivatives, and their evaluation on the host.

use std::cell::RefCell;
use std::sync::{Arc, OnceLock};

use pivotless_backend_api::{Alarm, Binary, require_host_memory};
use rustc_hash::FxHashMap;

use super::Order;
use super::differentiate::{MAX_EDGES, differentiate, most_second_derivatives};
use super::graph::{Graph, Node};
use super::program::Group;
use crate::Error;

/// What is computed for one order of derivative.
pub(super) struct Outputs {
    /// The nodes to evaluate, in order.
    pub needed: Vec<u32>,
    /// The nodes whose values are stored. Each is stored once, however many derivatives equal it.
    pub stored: Vec<u32>,
    /// For each derivative: the slots of its variables, and its place among the stored nodes.
    pub entries: Vec<([u32; 2], usize)>,
}

pub(super) struct Template {
    pub nodes: Vec<Node>,
    pub variables: usize,
    /// The value, the gradient, and the Hessian times the row's multiplier.
    pub outputs: [Outputs; 3],
}

/// A program's templates, which are made when they are first needed and then serve all its solves. There are those
/// without second derivatives, and those with them.
#[derive(Clone, Default)]
pub(super) struct Derivatives([OnceLock<Arc<[Template]>>; 2]);

impl Derivatives {
    pub fn of(&self, groups: &[Group], order: Order) -> Result<&[Template], Error> {
        self.unless_stopped(groups, order, &Alarm::default()).map(Option::unwrap_or_default)
    }

    /// Gives `None` if the alarm rings first. Work that is over in a moment does not listen.
    pub fn unless_stopped(&self, groups: &[Group], order: Order, alarm: &Alarm) -> Result<Option<&[Template]>, Error> {
        /// The nodes that are made in a moment, and the bytes of one node or edge. Measured.
        const FEW_NODES: usize = 100_000;
        const BYTES_PER_EDGE: usize = 200;
        let known = &self.0[usize::from(order == Order::Second)];
        if let Some(templates) = known.get() {
            return Ok(Some(templates));
        }
        let most = |group: &Group| most_second_derivatives(&group.shape, group.variables.len() / group.items());
        let edges = if order == Order::Second { groups.iter().map(most).sum() } else { 0 };
        if edges > MAX_EDGES {
            return Err(Error(format!(
                "the model's shapes have up to {edges} second derivatives, past the limit of {MAX_EDGES}; name inner sums with variables, or set the Hessian to lbfgs"
            )));
        }
        require_host_memory(edges + groups.iter().map(|group| group.shape.len()).sum::<usize>(), BYTES_PER_EDGE)?;
        let (mut templates, mut nodes) = (Vec::new(), 0);
        for group in groups {
            let must_stop = |made: usize| nodes + made > FEW_NODES && alarm.rings();
            let Some(template) = Template::new(group, order, &must_stop)? else { return Ok(None) };
            nodes += template.nodes.len();
            templates.push(template);
        }
        Ok(Some(known.get_or_init(|| templates.into())))
    }
}

/// They follow from the groups, so they never tell two programs apart.
impl PartialEq for Derivatives {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl std::fmt::Debug for Derivatives {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Derivatives").finish_non_exhaustive()
    }
}

/// Where a group is evaluated.
#[derive(Clone, Copy)]
pub(super) struct Inputs<'a> {
    pub x: &'a [f64],
    pub parameters: &'a [f64],
    pub weights: &'a [f64],
}

impl Template {
    /// `must_stop` is asked now and then, with the number of nodes so far.
    fn new(group: &Group, order: Order, must_stop: &dyn Fn(usize) -> bool) -> Result<Option<Self>, Error> {
        let (mut graph, variables) = (Graph::default(), group.variables.len() / group.items());
        (0..variables as u32).for_each(|slot| _ = graph.add(Node::Variable(slot)));
        let mut nodes: Vec<u32> = Vec::with_capacity(group.shape.len());
        let mut columns = FxHashMap::default();
        for &node in &group.shape {
            let at = |operand: u32| nodes[operand as usize];
            nodes.push(match node {
                Node::Constant(slot)
                    if group.column(&group.constants, slot).all(|value| value == group.constants[slot as usize]) =>
                {
                    graph.literal(group.constants[slot as usize])
                }
                // Equal columns become one, so that what is computed from them is shared.
                Node::Constant(slot) => {
                    let column = |slot: u32| group.column(&group.constants, slot).map(f64::to_bits);
                    let hash = column(slot)
                        .fold(0u64, |hash, bits| (hash.rotate_left(23) ^ bits).wrapping_mul(0x9e37_79b9_7f4a_7c15));
                    let first = *columns.entry(hash).or_insert(slot);
                    graph.add(Node::Constant(if first == slot || column(first).eq(column(slot)) {
                        first
                    } else {
                        slot
                    }))
                }
                Node::Unary(operation, a) => graph.unary(operation, at(a)),
                Node::Binary(operation, a, b) => graph.binary(operation, at(a), at(b)),
                Node::Select(a, b, c) => graph.select(at(a), at(b), at(c)),
                leaf => graph.add(leaf),
            });
        }
        let (graph, root) = (RefCell::new(graph), nodes[nodes.len() - 1]);
        let Some(derivatives) = differentiate(&graph, variables, root, order, must_stop)? else { return Ok(None) };
        let mut graph = graph.into_inner();
        let weight = graph.add(Node::Weight);
        let first = derivatives.first.into_iter().map(|(slot, node)| ([slot; 2], node)).collect();
        let second = derivatives
            .second
            .into_iter()
            .map(|(slots, node)| (slots, graph.binary(Binary::Mul, weight, node)))
            .collect();
        let outputs = [vec![([0; 2], root)], first, second].map(|entries| Outputs::new(&graph, entries));
        Ok(Some(Self { nodes: graph.nodes, variables, outputs }))
    }

    /// Fills `slots` with each stored node's values for all items in turn.
    pub fn evaluate(&self, group: &Group, order: usize, inputs: Inputs, slots: &mut [f64]) {
        /// Items are taken together so that the choice of operation is made once for all of them.
        const LANES: usize = 32;
        let (Outputs { needed, stored, .. }, items) = (&self.outputs[order], group.items());
        let lanes = LANES.min(items);
        let mut values = vec![0.0; needed.last().map_or(0, |&last| last as usize + 1) * lanes];
        for start in (0..items).step_by(lanes) {
            let count = lanes.min(items - start);
            let datum = |len: usize, slot: u32, lane: usize| (start + lane) * (len / items) + slot as usize;
            for &node in needed {
                let (earlier, own) = values.split_at_mut(node as usize * lanes);
                let at = |operand: u32, lane: usize| earlier[operand as usize * lanes + lane];
                let own = (0..count).zip(own);
                match self.nodes[node as usize] {
                    Node::Variable(slot) => own.for_each(|(lane, out)| {
                        *out = inputs.x[group.variables[datum(group.variables.len(), slot, lane)] as usize]
                    }),
                    Node::Parameter(slot) => own.for_each(|(lane, out)| {
                        *out = inputs.parameters[group.parameters[datum(group.parameters.len(), slot, lane)] as usize]
                    }),
                    Node::Constant(slot) => {
                        own.for_each(|(lane, out)| *out = group.constants[datum(group.constants.len(), slot, lane)])
                    }
                    Node::Literal(bits) => own.for_each(|(_, out)| *out = f64::from_bits(bits)),
                    Node::Weight => {
                        own.for_each(|(lane, out)| *out = inputs.weights[group.rows[start + lane] as usize])
                    }
                    Node::Unary(operation, a) => own.for_each(|(lane, out)| *out = operation.apply(at(a, lane))),
                    Node::Binary(operation, a, b) => {
                        own.for_each(|(lane, out)| *out = operation.apply(at(a, lane), at(b, lane)))
                    }
                    Node::Select(a, b, c) => {
                        own.for_each(|(lane, out)| *out = at(if at(a, lane) > 0.0 { b } else { c }, lane))
                    }
                }
            }
            for (place, &node) in stored.iter().enumerate() {
                slots[place * items + start..][..count].copy_from_slice(&values[node as usize * lanes..][..count]);
            }
        }
    }
}

impl Outputs {
    fn new(graph: &Graph, entries: Vec<([u32; 2], u32)>) -> Self {
        let mut stored: Vec<u32> = entries.iter().map(|&(_, node)| node).collect();
        stored.sort_unstable();
        stored.dedup();
        let entries =
            entries.into_iter().map(|(slots, node)| (slots, stored.partition_point(|&other| other < node))).collect();
        Self { needed: graph.needed(&stored), stored, entries }
    }
}
