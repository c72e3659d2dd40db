//! Nested dissection by METIS, with the top of its separator tree.

use std::sync::{Mutex, PoisonError};

use crate::Error;
use crate::graph::{Contraction, Graph};

/// METIS draws from libc's `rand`, so concurrent calls would change each other's results.
static METIS: Mutex<()> = Mutex::new(());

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
pub(crate) fn dissect(original: &Graph, contraction: &Contraction) -> Result<(Vec<u32>, SeparatorTree), Error> {
    let graph = contraction.graph(original);
    let mut block_of = vec![0; original.len()];
    if graph.items().is_empty() {
        let identity: Vec<u32> = (0..graph.len() as u32).collect();
        return Ok((contraction.expand(&identity), SeparatorTree { levels: 1, block_of }));
    }
    let levels = ((graph.len() / MIN_LEAF).max(1).ilog2() + 1).clamp(2, MAX_LEVELS);
    let weights = contraction.members.iter().map(|members| members.len() as i32).collect();
    let (order, sizes) = call_metis(graph, weights, 1 << (levels - 1))?;
    let order = contraction.expand(&order);
    label_blocks(0, &sizes, &mut order.iter(), &mut block_of);
    Ok((order, SeparatorTree { levels, block_of }))
}

/// METIS lays out the second child's subtree, then the first's, then their separator.
fn label_blocks(block: usize, sizes: &[i32], order: &mut std::slice::Iter<'_, u32>, block_of: &mut [u32]) {
    if let Some(&size) = sizes.get(block) {
        label_blocks(2 * block + 2, sizes, order, block_of);
        label_blocks(2 * block + 1, sizes, order, block_of);
        order.take(size as usize).for_each(|&vertex| block_of[vertex as usize] = block as u32);
    }
}

/// Returns the order and the total weight of each block.
fn call_metis(graph: &Graph, mut weights: Vec<i32>, leaves: usize) -> Result<(Vec<u32>, Vec<i32>), Error> {
    let mut starts: Vec<i32> = graph.starts().iter().map(|&start| start as i32).collect();
    let mut neighbours: Vec<i32> = graph.items().iter().map(|&vertex| vertex as i32).collect();
    let (mut order, mut inverse, mut sizes) = (vec![0; graph.len()], vec![0; graph.len()], vec![0; 2 * leaves - 1]);
    let _turn = METIS.lock().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: the graph is symmetric, has no loops and fits `i32` (`Pattern` bounds its entries). The weights and
    // both orders have an element for each vertex, `sizes` has the `2 * leaves - 1` that METIS writes, and null
    // options ask for the defaults.
    let status = unsafe {
        metis_sys::METIS_NodeNDP(
            graph.len() as i32,
            starts.as_mut_ptr(),
            neighbours.as_mut_ptr(),
            weights.as_mut_ptr(),
            leaves as i32,
            std::ptr::null_mut(),
            order.as_mut_ptr(),
            inverse.as_mut_ptr(),
            sizes.as_mut_ptr(),
        )
    };
    if status != metis_sys::rstatus_et_METIS_OK {
        return Err(Error::Ordering(format!("METIS returned status {status}")));
    }
    sizes.reverse();
    Ok((order.into_iter().map(|vertex| vertex as u32).collect(), sizes))
}
