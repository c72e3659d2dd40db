//! Cuts a long kernel into short ones, for FXC, whose time grows much faster than a shader's length.
//!
//! A value that a later stage needs passes through a vector. Inputs are read again wherever they are used, and only the
//! last stage writes the kernel's own outputs. So each stage sees the inputs as they were, and no result changes.

use pivotless_backend_api::{Binary, Builder, Expr, Kernel, Node, Reduction, Unary, Vector};

/// The most that a stage may cost. The costs follow FXC's time in pairs of `f32`, and are measured.
const MAX_COST: usize = 170;
const REDUCTION_COST: usize = 6;

fn cost(node: Node) -> usize {
    match node {
        Node::Constant(_) | Node::Scalar(_) | Node::Load(_) | Node::Gather { .. } => 0,
        Node::Binary(Binary::Pow | Binary::Atan2, ..) => MAX_COST,
        Node::Unary(Unary::Exp | Unary::Log, _) => 100,
        Node::Unary(operation, _) if operation.is_elementary() => 150,
        Node::Unary(Unary::Sqrt, _) | Node::Binary(Binary::Div, ..) => 9,
        Node::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..) => 3,
        Node::Unary(..) | Node::Binary(..) | Node::Select(..) => 1,
    }
}

pub(crate) struct Stages<'a> {
    kernel: &'a Kernel,
    /// The stage that computes each node, or `None` for an input or a node that is not used.
    stages: Vec<Option<usize>>,
    /// The nodes that pass through a vector, in order.
    passed: Vec<usize>,
    last: usize,
}

impl<'a> Stages<'a> {
    /// Gives `None` for a kernel that is short enough.
    pub fn new(kernel: &'a Kernel) -> Option<Self> {
        let (program, mut last, mut spent) = (kernel.program(), 0, 0);
        let mut place = |cost: usize| {
            if spent > 0 && spent + cost > MAX_COST {
                (last, spent) = (last + 1, 0);
            }
            spent += cost;
            last
        };
        let nodes = program.nodes.iter().zip(program.live());
        let stages: Vec<_> =
            nodes.map(|(&node, is_live)| (is_live && cost(node) > 0).then(|| place(cost(node)))).collect();
        let last = Some(place(REDUCTION_COST * program.reductions().count())).filter(|&last| last > 0)?;

        let readers = program.nodes.iter().zip(&stages).filter_map(|(node, &stage)| Some((node, stage?)));
        let uses = readers.flat_map(|(node, stage)| node.operands().map(move |operand| (operand, stage)));
        let uses = uses.chain(program.outputs.iter().map(|output| (output.node as usize, last)));
        let mut passed: Vec<usize> =
            uses.filter(|&(node, stage)| stages[node].is_some_and(|own| own < stage)).map(|(node, _)| node).collect();
        passed.sort_unstable();
        passed.dedup();
        Some(Self { kernel, stages, passed, last })
    }

    /// The length of the vector that the values pass through.
    pub fn pool_len(&self) -> usize {
        self.passed.len().saturating_mul(self.kernel.elements())
    }

    pub fn kernels(&self, pool: Vector) -> impl Iterator<Item = Kernel> {
        (0..=self.last).map(move |stage| Kernel::build(self.kernel.elements(), |k| self.describe(k, stage, pool)))
    }

    fn describe<'k>(&self, k: &'k Builder, stage: usize, pool: Vector) {
        let (program, elements) = (self.kernel.program(), self.kernel.elements());
        let (vector, place) = (
            |slot: u32| self.kernel.vectors()[slot as usize],
            |index| pool.slice(index * elements..(index + 1) * elements),
        );
        let mut values: Vec<Option<Expr<'k>>> = vec![None; program.nodes.len()];
        // Whatever this stage has not computed is an input, or comes from an earlier one.
        let value = |values: &mut [Option<Expr<'k>>], node: u32| {
            *values[node as usize].get_or_insert_with(|| match program.nodes[node as usize] {
                Node::Constant(bits) => k.constant(f64::from_bits(bits)),
                Node::Scalar(slot) => k.scalar(vector(slot).at(0)),
                Node::Load(slot) => k.load(vector(slot)),
                Node::Gather { vector: slot, indices } => {
                    k.gather(vector(slot), self.kernel.indices()[indices as usize])
                }
                _ => k.load(place(self.passed.partition_point(|&other| other < node as usize))),
            })
        };
        for node in (0..program.nodes.len()).filter(|&node| self.stages[node] == Some(stage)) {
            let mut at = |operand: u32| value(&mut values, operand);
            let result = match program.nodes[node] {
                Node::Unary(operation, a) => at(a).unary(operation),
                Node::Binary(operation, a, b) => at(a).binary(operation, at(b)),
                Node::Select(condition, yes, no) => at(condition).select(at(yes), at(no)),
                _ => at(node as u32),
            };
            values[node] = Some(result);
            self.passed.binary_search(&node).into_iter().for_each(|index| k.store(place(index), result));
        }
        for output in program.outputs.iter().filter(|_| stage == self.last) {
            let (target, result) = (vector(output.vector), value(&mut values, output.node));
            match output.reduction {
                None => k.store(target, result),
                Some(Reduction::Sum) => k.sum(target.at(0), result),
                Some(Reduction::Min) => k.min(target.at(0), result),
                Some(Reduction::Max) => k.max(target.at(0), result),
            }
        }
    }
}
