//! A multifrontal LDLᵀ with static pivots, as a fixed list of dispatches.
//!
//! Subtrees and chains of small fronts each run in one workgroup. Wide fronts are assembled in strips, and factored
//! as panels with tiled updates. Parents pull their children's updates, and no workgroup waits for another.

mod factor;
mod solve;
mod tasks;

use std::sync::Arc;

use pivotless_backend_api::{Error, FactorStats, Kernel, Result, Vector};
use pivotless_sparse_ldl::Symbolic;

use crate::gpu::{Gpu, Place};
use crate::record::{LOAD, REAL, WORD, Workgroups};
use crate::shader::Shader;
use crate::{map, work};
pub(crate) use tasks::MAX_ITERATIONS;
use tasks::{Dispatch, Layout, Words, packed};

/// A packed front is addressed with 32 bits.
const MAX_FRONT: usize = 65_535;

/// The modes of transfer.wgsl.
#[derive(Clone, Copy)]
enum Transfer {
    Clear,
    Scatter,
    Gather,
}

pub(crate) struct Ldl {
    pub symbolic: Arc<Symbolic>,
    storage: Place,
    layout: Layout,
    /// Addresses of words: each entry's place in the storage, the permutation, and the expected signs.
    destinations: u32,
    permutation: u32,
    signs: u32,
    factor: Vec<Dispatch>,
    solve: Vec<Dispatch>,
}

impl Ldl {
    pub fn new(gpu: &mut Gpu, symbolic: &Arc<Symbolic>, positive: Option<&[bool]>) -> Result<Self> {
        let layout = Layout::new(symbolic);
        gpu.check_room(layout.updates)?;
        if symbolic.rows().iter().any(|rows| rows.len() > MAX_FRONT) {
            return Err(Error::Unavailable(format!("the factor has a front of more than {MAX_FRONT} rows")));
        }
        let mut words = Words::new(gpu.tops()[1]);
        let (factor, factor_updates) = factor::schedule(symbolic, &layout, gpu.options.tile, &mut words);
        let (solve, solve_updates) = solve::schedule(symbolic, &layout, &mut words);

        let mut destinations = vec![0; symbolic.pattern().entries()];
        for (node, rows) in symbolic.rows().iter().enumerate() {
            for (local, column) in symbolic.columns(node).enumerate() {
                for entry in &symbolic.entries()[column] {
                    destinations[entry.source as usize] =
                        (layout.panels[node] + packed(rows.len(), entry.row as usize, local)) as u32;
                }
            }
        }
        let sign = |&row: &u32| positive.map_or(0, |positive| if positive[row as usize] { 1 } else { 2 });
        let signs = words.add(symbolic.permutation().iter().map(sign));
        let (destinations, permutation) = (words.add(destinations), words.add(symbolic.permutation().iter().copied()));
        let storage = gpu.push_reals(layout.updates + factor_updates.max(solve_updates))?;
        gpu.push_words(&words.into_vec())?;
        Ok(Self { symbolic: symbolic.clone(), storage, layout, destinations, permutation, signs, factor, solve })
    }

    pub fn stats(&self) -> FactorStats {
        let transfers = if self.symbolic.size() > 0 { 2 } else { 0 };
        FactorStats {
            span: self.factor.iter().map(|dispatch| dispatch.busiest).sum(),
            dispatches: transfers + self.factor.len() + map::reduction_dispatches(self.symbolic.size()),
            solve_dispatches: transfers + self.solve.len(),
        }
    }

    pub fn refactor(&self, gpu: &mut Gpu, values: Place, floor: Place) -> Result<()> {
        let first_panel = 3 * self.symbolic.size();
        gpu.discard(self.storage, self.storage.stride);
        transfer(
            gpu,
            Transfer::Clear,
            (self.layout.updates - first_panel, 0),
            [values, self.storage.offset(first_panel)],
        )?;
        transfer(
            gpu,
            Transfer::Scatter,
            (self.symbolic.pattern().entries(), self.destinations),
            [values, self.storage],
        )?;
        self.run(gpu, &self.factor, floor)
    }

    pub fn count_pivots(&self, gpu: &mut Gpu, counts: Place) -> Result<()> {
        // The handles stand for places: an id picks one, and the offset is within it.
        let (size, largest) = (self.symbolic.size(), gpu.precision.max);
        let ((pivots, replaced), out) =
            (Vector { id: 0, offset: 0, len: 2 * size }.split(size), Vector { id: 1, offset: 0, len: 3 });
        let kernel = Kernel::build(size, |k| {
            let pivot = k.load(pivots);
            let finite = pivot.abs().le(largest);
            k.sum(out.at(0), pivot.gt(0.0) * finite);
            k.sum(out.at(1), pivot.lt(0.0) * finite);
            k.sum(out.at(2), k.load(replaced));
        });
        let places: Vec<Place> =
            kernel.vectors().iter().map(|vector| [self.storage, counts][vector.id].offset(vector.offset)).collect();
        map::run(gpu, &kernel, &places, &[])
    }

    pub fn solve(&self, gpu: &mut Gpu, vector: Place) -> Result<()> {
        let (indices, work) = ((self.symbolic.size(), self.permutation), self.storage.offset(2 * self.symbolic.size()));
        gpu.discard(work, self.symbolic.size());
        gpu.discard(self.storage.offset(self.layout.updates), self.storage.stride - self.layout.updates);
        transfer(gpu, Transfer::Gather, indices, [vector, work])?;
        self.run(gpu, &self.solve, self.storage)?;
        transfer(gpu, Transfer::Scatter, indices, [work, vector])
    }

    fn run(&self, gpu: &mut Gpu, dispatches: &[Dispatch], floor: Place) -> Result<()> {
        let ([storage, stride], [floor, floor_stride]) = (self.storage.words(), floor.words());
        dispatches.iter().try_for_each(|dispatch| {
            let arguments =
                [dispatch.bounds, storage, stride, self.symbolic.size() as u32, self.signs, floor, floor_stride];
            gpu.dispatch(&dispatch.shader, dispatch.tasks, &arguments, dispatch.flops, || dispatch.workgroups.clone())
        })
    }
}

fn transfer(gpu: &mut Gpu, mode: Transfer, (len, indices): (usize, u32), places: [Place; 2]) -> Result<()> {
    let mut arguments = vec![len as u32, mode as u32, indices];
    arguments.extend(places.iter().flat_map(Place::words));
    let effort = if matches!(mode, Transfer::Clear) { LOAD + REAL * 256 } else { LOAD * 2 + (REAL * 2 + WORD) * 256 };
    let count = len.div_ceil(256);
    gpu.dispatch(&Shader::Transfer, count, &arguments, work::of_terms(len), || vec![Workgroups { effort, count }])
}
