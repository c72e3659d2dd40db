//! A program as plain words, which is how a kernel is recorded. They are quick to write, hash and compare, so a
//! backend finds what it compiled without building the [`Program`].

use crate::{Binary, Node, Output, Program, Reduction, Unary};

/// One node or output: its kind, and then what that kind has.
pub(crate) type Entry = [u32; 4];

const CONSTANT: u32 = 0;
const LOAD: u32 = 1;
const SCALAR: u32 = 2;
const GATHER: u32 = 3;
const UNARY: u32 = 4;
const BINARY: u32 = 5;
const SELECT: u32 = 6;
const STORE: u32 = 7;
const REDUCE: u32 = 8;

impl Node {
    #[inline(always)]
    pub(crate) fn encode(self) -> Entry {
        match self {
            Self::Constant(bits) => [CONSTANT, bits as u32, (bits >> 32) as u32, 0],
            Self::Load(slot) => [LOAD, slot, 0, 0],
            Self::Scalar(slot) => [SCALAR, slot, 0, 0],
            Self::Gather { vector, indices } => [GATHER, vector, indices, 0],
            Self::Unary(operation, a) => [UNARY, operation as u32, a, 0],
            Self::Binary(operation, a, b) => [BINARY, operation as u32, a, b],
            Self::Select(a, b, c) => [SELECT, a, b, c],
        }
    }
}

impl Output {
    #[inline(always)]
    pub(crate) fn encode(self) -> Entry {
        match self.reduction {
            None => [STORE, self.node, self.vector, 0],
            Some(reduction) => [REDUCE, self.node, self.vector, reduction as u32],
        }
    }
}

pub(crate) fn decode(code: &[Entry]) -> Program {
    let mut program = Program { nodes: Vec::with_capacity(code.len()), outputs: Vec::new() };
    for &[kind, a, b, c] in code {
        let node = match kind {
            CONSTANT => Node::Constant(u64::from(a) | u64::from(b) << 32),
            LOAD => Node::Load(a),
            SCALAR => Node::Scalar(a),
            GATHER => Node::Gather { vector: a, indices: b },
            UNARY => Node::Unary(Unary::ALL[a as usize], b),
            BINARY => Node::Binary(Binary::ALL[a as usize], b, c),
            SELECT => Node::Select(a, b, c),
            _ => {
                let reduction = (kind == REDUCE).then(|| Reduction::ALL[c as usize]);
                program.outputs.push(Output { node: a, vector: b, reduction });
                continue;
            }
        };
        program.nodes.push(node);
    }
    program
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_node_and_output_comes_back() {
        let leaves = [Node::Constant((-0.1f64).to_bits()), Node::Load(1), Node::Scalar(2), Node::Select(3, 4, 5)];
        let operations = Unary::ALL.map(|it| Node::Unary(it, 6)).into_iter();
        let operations = operations.chain(Binary::ALL.map(|it| Node::Binary(it, 7, 8)));
        let nodes = leaves.into_iter().chain([Node::Gather { vector: 9, indices: 10 }]).chain(operations);
        let reductions = Reduction::ALL.map(Some).into_iter().chain([None]);
        let outputs = reductions.map(|reduction| Output { node: 11, vector: 12, reduction });
        let program = Program { nodes: nodes.collect(), outputs: outputs.collect() };
        let (nodes, outputs) = (program.nodes.iter(), program.outputs.iter());
        let code: Vec<Entry> = outputs.map(|it| it.encode()).chain(nodes.map(|it| it.encode())).collect();
        assert_eq!(decode(&code), program);
    }
}
