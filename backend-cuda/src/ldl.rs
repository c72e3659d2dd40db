//! The factorization, by cuDSS in the shared ordering.
//!
//! Each member of a batch has its own analysis and factor: cuDSS's uniform batches are not deterministic.

use std::cmp::Reverse;
use std::sync::Arc;

use pivotless_backend_api::Result;
use pivotless_sparse_ldl::Symbolic;

use crate::cudss::sys::*;
use crate::cudss::{Config, Cudss, Data, Handle, Matrix};
use crate::driver::{Context, Memory};

/// No pivoting, no matching, and the same bits each time.
pub(crate) fn configure(cudss: &'static Cudss, levels: Option<u32>) -> Result<Config> {
    let config = Config::new(cudss)?;
    config.set(CUDSS_CONFIG_PIVOT_TYPE, CUDSS_PIVOT_NONE)?;
    config.set(CUDSS_CONFIG_MATCHING_ALG, CUDSS_MATCHING_ALG_NONE)?;
    config.set(CUDSS_CONFIG_DETERMINISTIC_MODE, 1i32)?;
    levels.map_or(Ok(()), |levels| config.set(CUDSS_CONFIG_ND_NLEVELS, levels as i32)).map(|()| config)
}

/// The permutation and the blocks' sizes, level by level from the leaves. It gives the same factor as the shared
/// order, since each block keeps its own order and still precedes its ancestors.
fn by_levels(symbolic: &Symbolic) -> (Vec<u32>, Option<(u32, Vec<u32>)>) {
    let mut permutation = symbolic.permutation().to_vec();
    let tree = symbolic.separators().filter(|tree| tree.levels > 1).map(|tree| {
        permutation.sort_by_key(|&row| Reverse(tree.block_of[row as usize]));
        let mut sizes = vec![0; (1 << tree.levels) - 1];
        tree.block_of.iter().for_each(|&block| sizes[block as usize] += 1);
        sizes.reverse();
        (tree.levels, sizes)
    });
    (permutation, tree)
}

pub(crate) struct Ldl {
    pub symbolic: Arc<Symbolic>,
    /// Each member's factor, and whether it holds one.
    members: Vec<(Data, bool)>,
    config: Config,
    /// The matrix, the solution and the right-hand side.
    matrices: [Matrix; 3],
    solution: Memory,
    _pattern: [Memory; 2],
}

impl Ldl {
    /// The matrix must not be empty.
    pub fn new(context: &Arc<Context>, handle: &Arc<Handle>, symbolic: &Arc<Symbolic>, members: usize) -> Result<Self> {
        let (cudss, columns, size) = (Cudss::find()?, symbolic.pattern().columns(), symbolic.size());
        let starts: Vec<u32> = columns.starts().iter().map(|&start| start as u32).collect();
        let pattern = [Memory::of_words(context, &starts)?, Memory::of_words(context, columns.items())?];
        // Analysis reads no numbers, but is given memory for them.
        let (solution, values) =
            (Memory::zeros(context, 8 * size)?, Memory::zeros(context, 8 * size.max(columns.items().len()))?);
        let matrix = Matrix::symmetric(
            cudss,
            [size, columns.items().len()],
            [pattern[0].address, pattern[1].address],
            values.address,
        )?;
        let matrices =
            [matrix, Matrix::column(cudss, size, solution.address)?, Matrix::column(cudss, size, values.address)?];
        let (permutation, tree) = by_levels(symbolic);
        let config = configure(cudss, tree.as_ref().map(|(levels, _)| *levels))?;
        let analyze = |_| {
            let data = Data::new(handle)?;
            data.set(CUDSS_DATA_USER_PERM, &permutation)?;
            tree.as_ref().map_or(Ok(()), |(_, sizes)| data.set(CUDSS_DATA_USER_ND_PARTITION_TREE, sizes))?;
            // SAFETY: all the memory was allocated above, in the matrices' sizes.
            unsafe { data.execute(CUDSS_PHASE_ANALYSIS, &config, &matrices) }?;
            data.check_info().map(|()| (data, false))
        };
        let members = (0..members).map(analyze).collect::<Result<_>>()?;
        Ok(Self { symbolic: symbolic.clone(), members, config, matrices, solution, _pattern: pattern })
    }

    /// Returns the numbers of positive, negative and replaced pivots. `values` is `None` if they are not all finite.
    ///
    /// # Safety
    /// `values` must be the address of as many live reals as the pattern has entries.
    pub unsafe fn refactor(&mut self, member: usize, values: Option<u64>, floor: f64) -> Result<[f64; 3]> {
        let (data, is_factored) = &mut self.members[member];
        *is_factored = false;
        let Some(values) = values else { return Ok([0.0; 3]) };
        self.config.set(CUDSS_CONFIG_PIVOT_EPSILON, floor)?;
        self.matrices[0].set_values(values)?;
        self.matrices[2].set_values(self.solution.address)?;
        // SAFETY: passed on from the caller; the other memory is our own.
        unsafe { data.execute(CUDSS_PHASE_FACTORIZATION, &self.config, &self.matrices) }?;
        data.check_info()?;
        *is_factored = true;
        let [replaced] = data.integers(CUDSS_DATA_NPIVOTS)?;
        if replaced == 0 {
            return data
                .integers(CUDSS_DATA_INERTIA)
                .map(|[positive, negative]| [positive.into(), negative.into(), 0.0]);
        }
        // INERTIA is not reliable once a pivot was replaced.
        let mut pivots = vec![0.0; self.symbolic.size()];
        data.diagonal(&self.solution)?;
        self.solution.read(0, &mut pivots)?;
        let count = |sign: f64| pivots.iter().filter(|&&pivot| pivot * sign > 0.0 && pivot.is_finite()).count() as f64;
        Ok([count(1.0), count(-1.0), replaced.into()])
    }

    /// Solves for the reals at `offset` of `memory`. Without a factor they become NaN.
    ///
    /// # Safety
    /// The memory must hold a right-hand side there.
    pub unsafe fn solve(&self, member: usize, memory: &Memory, offset: usize) -> Result<()> {
        let (data, true) = &self.members[member] else {
            return memory.write(offset, &vec![f64::NAN; self.symbolic.size()]);
        };
        self.matrices[2].set_values(memory.address + 8 * offset as u64)?;
        // SAFETY: passed on from the caller. A solve without cuDSS's own refinement does not read the matrix's values.
        unsafe { data.execute(CUDSS_PHASE_SOLVE, &self.config, &self.matrices) }?;
        self.solution.copy_to(memory, offset)
    }
}
