//! Groups columns into relaxed supernodes.

use std::cmp::Reverse;

use crate::etree::{EliminationTree, children, find, invert, postorder};
use crate::{Lists, NONE, Target};

// What merging a child into its parent costs and saves, in nanoseconds an iteration.
/// A stored zero is read twice by every solve.
const ZERO_COST: f64 = 3.0;
const FLOP_COST: f64 = 0.05;
/// An entry of the child's update no longer has to be scattered.
const SCATTER_COST: f64 = 0.7;
/// The bookkeeping of one supernode. A CPU factors narrow ones in registers, which takes little.
const CPU_NODE_COST: f64 = 10.0;
const GPU_NODE_COST: f64 = 50.0;

/// Supernodes in postorder.
pub(crate) struct Supernodes {
    /// The original indices of each supernode's columns, in the order of their elimination.
    pub columns: Lists<u32>,
    pub parent: Vec<u32>,
}

pub(crate) fn amalgamate(tree: &EliminationTree, target: Target) -> Supernodes {
    let node_cost = if target == Target::Cpu { CPU_NODE_COST } else { GPU_NODE_COST };
    let size = tree.order.len();
    // A supernode is named after its last column, whose count tells the rows below it.
    let below = |node: u32| f64::from(tree.counts[node as usize] - 1);
    let mut width = vec![1.0; size];
    let mut merged_into: Vec<u32> = (0..size as u32).collect();
    let mut candidates: Vec<u32> = Vec::new();
    for (node, children) in (0u32..).zip(children(&tree.parent).iter()) {
        candidates.extend(children);
        candidates.sort_by_key(|&child| Reverse(tree.counts[child as usize]));
        for child in candidates.drain(..) {
            if merging_cost(width[child as usize], below(child), width[node as usize] + below(node)) <= node_cost {
                width[node as usize] += width[child as usize];
                merged_into[child as usize] = node;
            }
        }
    }

    let leaders: Vec<u32> = (0..size as u32).filter(|&node| merged_into[node as usize] == node).collect();
    let mut number = vec![NONE; size];
    (0u32..).zip(&leaders).for_each(|(index, &leader)| number[leader as usize] = index);
    let node_of: Vec<u32> = (0..size as u32).map(|column| number[find(&mut merged_into, column) as usize]).collect();
    let through = |map: &[u32], node: u32| if node == NONE { NONE } else { map[node as usize] };
    let parent: Vec<u32> = leaders.iter().map(|&leader| through(&node_of, tree.parent[leader as usize])).collect();

    let visit = postorder(&parent);
    let rank = invert(&visit);
    let columns = node_of.iter().zip(&tree.order).map(|(&node, &original)| (rank[node as usize] as usize, original));
    Supernodes {
        columns: Lists::bucket(leaders.len(), columns),
        parent: visit.iter().map(|&node| through(&rank, parent[node as usize])).collect(),
    }
}

fn merging_cost(width: f64, below: f64, parent_rows: f64) -> f64 {
    let zeros = width * (parent_rows - below);
    let flops = zeros * (parent_rows + below + width);
    zeros * ZERO_COST + flops * FLOP_COST - below * below / 2.0 * SCATTER_COST
}
