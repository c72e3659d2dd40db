//! Nested dissection by METIS, with the top of its separator tree.
//!
//! The first few levels are bisected one call at a time, so that threads can share the parts. Those depend only on the
//! graph, so any number of threads gives the same order.

use std::num::NonZeroUsize;

use crate::Error;
use crate::graph::{Contraction, Graph};
use crate::metis::{Dissected, MetisGraph, SEPARATOR};

/// So many levels are bisected here, in parts that have at least so many edges.
const SHARED_LEVELS: u32 = 5;
const SHARED_EDGES: usize = 20_000;
/// METIS recurses.
const STACK: usize = 8 << 20;
/// The deepest tree that is recorded; METIS dissects further by itself.
const MAX_LEVELS: u32 = 10;
/// The tree ends where its leaves would have fewer vertices than this, as METIS's own dissection does.
const MIN_LEAF: usize = 128;

/// The top of a nested dissection, as a complete binary tree of blocks.
///
/// Block 0 is the root, which also holds the dense rows, and block `b` has the children `2b + 1` and `2b + 2`.
/// An entry of the matrix only joins a block to itself or to one of its ancestors. Blocks may be empty.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SeparatorTree {
    /// The tree has `2^levels - 1` blocks.
    pub levels: u32,
    /// The block of each row, in the matrix's own numbering.
    pub block_of: Vec<u32>,
}

/// Orders the original vertices, `order[new] = old`.
pub(crate) fn dissect(
    original: &Graph,
    contraction: &Contraction,
    threads: Option<NonZeroUsize>,
) -> Result<(Vec<u32>, SeparatorTree), Error> {
    let graph = MetisGraph::new(contraction.graph(original), &contraction.weights());
    let vertices: Vec<u32> = (0..graph.weights.len() as u32).collect();
    let levels = match graph.edges() {
        0 => 1,
        _ => ((vertices.len() / MIN_LEAF).max(1).ilog2() + 1).clamp(2, MAX_LEVELS),
    };
    let whole = Part { graph, vertices, block: 0, levels };
    let threads = whole.is_shared().then(|| crate::thread_count(threads)).filter(|&threads| threads > 1);
    let pool =
        threads.and_then(|count| rayon::ThreadPoolBuilder::new().num_threads(count).stack_size(STACK).build().ok());
    let placed = match pool {
        Some(pool) => pool.install(|| whole.dissect(true)),
        None => whole.dissect(false),
    }?;
    let mut block_of = vec![0; original.len()];
    for &Placed { vertex, block } in &placed {
        contraction.members[vertex as usize].iter().for_each(|&member| block_of[member as usize] = block);
    }
    let order: Vec<u32> = placed.iter().map(|placed| placed.vertex).collect();
    Ok((contraction.expand(&order), SeparatorTree { levels, block_of }))
}

/// The subgraph below one block of the tree.
struct Part {
    graph: MetisGraph,
    /// Their numbers in the whole graph.
    vertices: Vec<u32>,
    block: u32,
    /// Those of the tree from this block down.
    levels: u32,
}

#[derive(Clone, Copy)]
struct Placed {
    vertex: u32,
    block: u32,
}

impl Part {
    fn is_shared(&self) -> bool {
        (self.block + 1).ilog2() < SHARED_LEVELS && self.levels > 2 && self.graph.edges() >= SHARED_EDGES
    }

    /// Gives its vertices in the order of their elimination.
    fn dissect(mut self, is_in_pool: bool) -> Result<Vec<Placed>, Error> {
        if !self.is_shared() {
            return self.dissect_whole();
        }
        let labels = self.graph.bisect()?;
        let with = |side: i32| self.vertices.iter().zip(&labels).filter(move |(_, label)| **label == side);
        let side = |side: i32| {
            let (graph, vertices) = (self.graph.side(&labels, side), with(side).map(|(&vertex, _)| vertex).collect());
            Self { graph, vertices, block: 2 * self.block + 1 + side as u32, levels: self.levels - 1 }
                .dissect(is_in_pool)
        };
        let (first, second) = if is_in_pool { rayon::join(|| side(0), || side(1)) } else { (side(0), side(1)) };
        let separator = with(SEPARATOR).map(|(&vertex, _)| Placed { vertex, block: self.block });
        Ok(first?.into_iter().chain(second?).chain(separator).collect())
    }

    fn dissect_whole(mut self) -> Result<Vec<Placed>, Error> {
        let mut placed: Vec<Placed> = Vec::with_capacity(self.vertices.len());
        if self.graph.edges() == 0 {
            placed.extend(self.vertices.iter().map(|&vertex| Placed { vertex, block: self.block }));
        } else {
            let dissected = self.graph.dissect(self.levels)?;
            self.place(&dissected, 0, self.block, &mut placed);
        }
        Ok(placed)
    }

    /// METIS lays out the second child's subtree, then the first's, then their separator. `own` is its number for `block`.
    fn place(&self, dissected: &Dissected, own: usize, block: u32, placed: &mut Vec<Placed>) {
        let Some(mut left) = dissected.sizes.get(own).copied() else { return };
        self.place(dissected, 2 * own + 2, 2 * block + 2, placed);
        self.place(dissected, 2 * own + 1, 2 * block + 1, placed);
        while let Some(&next) = dissected.order.get(placed.len()).filter(|_| left > 0) {
            left -= self.graph.weights[next as usize];
            placed.push(Placed { vertex: self.vertices[next as usize], block });
        }
    }
}
