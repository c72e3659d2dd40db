//! The shared ordering, in the form that cuDSS takes.

use pivotless_sparse_ldl::Symbolic;

/// The permutation, level by level from the leaves. It gives the same factor as the shared order, since each block
/// keeps its own order and still precedes its ancestors.
pub(super) struct Order {
    pub permutation: Vec<u32>,
    pub tree: Option<Tree>,
}

/// The separator tree.
pub(super) struct Tree {
    pub levels: u32,
    /// The rows of each block, in the order of the permutation.
    pub sizes: Vec<u32>,
}

impl Order {
    pub fn new(symbolic: &Symbolic) -> Self {
        let Some(tree) = symbolic.separators().filter(|tree| tree.levels > 1) else {
            return Self { permutation: symbolic.permutation().to_vec(), tree: None };
        };
        let mut blocks = vec![Vec::new(); (1 << tree.levels) - 1];
        symbolic.permutation().iter().for_each(|&row| blocks[tree.block_of[row as usize] as usize].push(row));
        (0..blocks.len()).for_each(|block| fill_separator(&mut blocks, block));
        blocks.reverse();
        let sizes = blocks.iter().map(|rows| rows.len() as u32).collect();
        Self { permutation: blocks.concat(), tree: Some(Tree { levels: tree.levels, sizes }) }
    }
}

/// cuDSS is reported to fail on an empty separator above rows, which METIS gives where a graph falls apart. Such a
/// block takes the last row below it, which changes no entry of the factor.
fn fill_separator(blocks: &mut [Vec<u32>], block: usize) {
    for child in [2 * block + 1, 2 * block + 2] {
        if child < blocks.len() && blocks[block].is_empty() {
            fill_separator(blocks, child);
            let last = blocks[child].pop();
            blocks[block].extend(last);
        }
    }
}
