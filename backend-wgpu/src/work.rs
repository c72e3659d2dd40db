//! How long a dispatch keeps a GPU busy, in flops. Submissions are cut by it, so that none meets a driver's watchdog.
//!
//! Too much costs only a few more submissions, so each figure is rounded up.

use pivotless_backend_api::{Binary, Kernel, Node, Unary};

/// An integrated GPU does a few flops in the time that it streams one real.
const STREAMED: usize = 4;
/// A gathered real may cost a whole cache line.
const GATHERED: usize = 8 * STREAMED;
/// A quotient or a root is an estimate and two corrections.
const ITERATED: usize = 10;
/// The operations that an elementary function is written out as. A test keeps these true.
const ELEMENTARY: usize = 200;
const POWER: usize = 400;

pub(crate) fn of_node(node: Node) -> usize {
    match node {
        Node::Constant(_) | Node::Scalar(_) => 0,
        Node::Load(_) => STREAMED,
        Node::Gather { .. } => GATHERED,
        Node::Unary(operation, _) if operation.is_elementary() => ELEMENTARY,
        Node::Binary(Binary::Atan2, ..) => ELEMENTARY,
        Node::Binary(Binary::Pow, ..) => POWER,
        Node::Unary(Unary::Sqrt, _) | Node::Binary(Binary::Div, ..) => ITERATED,
        Node::Unary(..) | Node::Binary(..) | Node::Select(..) => 1,
    }
}

pub(crate) fn is_elementary(node: Node) -> bool {
    of_node(node) >= ELEMENTARY
}

/// The work of a kernel for one member.
pub(crate) fn of_kernel(kernel: &Kernel) -> f64 {
    let program = kernel.program();
    let element = program.nodes.iter().map(|&node| of_node(node)).sum::<usize>() + STREAMED * program.outputs.len();
    kernel.elements() as f64 * element as f64
}

/// The work of summing or moving terms that are reached through indices.
pub(crate) fn of_terms(terms: usize) -> f64 {
    terms as f64 * (GATHERED + STREAMED) as f64
}

#[cfg(test)]
mod tests {
    use pivotless_backend_api::Precision;

    use super::*;

    #[test]
    fn a_function_counts_for_at_least_the_operations_that_it_is_written_as() {
        let unary = Unary::ALL.map(|operation| Node::Unary(operation, 0));
        for node in unary.into_iter().chain([Binary::Pow, Binary::Atan2].map(|operation| Node::Binary(operation, 0, 0)))
        {
            let source = crate::elementary::source([node].iter(), Precision::F64);
            let operations = source.lines().filter(|line| line.contains("let t") && !line.contains("lf)")).count();
            assert!(operations <= of_node(node), "{node:?} has {operations}");
        }
    }
}
