//! Compiles a kernel's program into operations on registers that each hold a block of elements.

use pivotless_backend_api::{Node, Program};

/// Where a node's block of values is found.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Place {
    Register(usize),
    /// In the vector of this slot, which needs no copy.
    Vector(usize),
}

pub(crate) struct Tape {
    /// Nodes that are the same for all elements, in order. They are evaluated once a run.
    pub uniform: Vec<usize>,
    /// Those of them that other nodes read, each with the register that it fills.
    pub broadcasts: Vec<(usize, usize)>,
    /// The nodes computed for each block, each with its register, which is never one of its operands'.
    pub steps: Vec<(Node, usize)>,
    pub places: Vec<Place>,
    pub registers: usize,
}

impl Tape {
    pub fn new(program: &Program) -> Self {
        let (nodes, live, is_uniform) = (&program.nodes, program.live(), program.uniform());
        const OUTPUT: usize = usize::MAX;
        let mut last_use = vec![None; nodes.len()];
        for index in (0..nodes.len()).filter(|&index| live[index] && !is_uniform[index]) {
            nodes[index].operands().for_each(|operand| last_use[operand] = Some(index));
        }
        program.outputs.iter().for_each(|output| last_use[output.node as usize] = Some(OUTPUT));

        let uniform: Vec<usize> = (0..nodes.len()).filter(|&index| live[index] && is_uniform[index]).collect();
        let mut places = vec![Place::Register(0); nodes.len()];
        let mut broadcasts: Vec<(usize, usize)> = Vec::new();
        for &index in uniform.iter().filter(|&&index| last_use[index].is_some()) {
            let twin = broadcasts.iter().position(|&(other, _)| nodes[other] == nodes[index]);
            places[index] = Place::Register(twin.unwrap_or(broadcasts.len()));
            if twin.is_none() {
                broadcasts.push((index, broadcasts.len()));
            }
        }

        let (mut steps, mut free, mut registers) = (Vec::new(), Vec::new(), broadcasts.len());
        for index in (0..nodes.len()).filter(|&index| live[index] && !is_uniform[index]) {
            // A load that is itself an output is copied, since an earlier output may overwrite its vector.
            if let (Node::Load(slot), false) = (nodes[index], last_use[index] == Some(OUTPUT)) {
                places[index] = Place::Vector(slot as usize);
                continue;
            }
            let register = free.pop().unwrap_or(registers);
            registers = registers.max(register + 1);
            places[index] = Place::Register(register);
            steps.push((nodes[index], register));
            for operand in nodes[index].operands().filter(|&operand| !is_uniform[operand]) {
                if let (Place::Register(register), true) = (places[operand], last_use[operand] == Some(index)) {
                    last_use[operand] = None;
                    free.push(register);
                }
            }
        }
        Self { uniform, broadcasts, steps, places, registers }
    }
}
