//! A multifrontal LDLᵀ with static pivots, as a fixed list of dispatches.
//!
//! There are three kinds of front. Small ones lie in workgroup memory, and teams of a workgroup's threads take several
//! at a time. A subtree or chain of middling ones is one workgroup's task. Wide ones are assembled in strips, and factored
//! as panels with tiled updates. Parents pull their children's updates, and no workgroup waits for another.

mod assemble;
mod plan;
mod small;
mod solve;
mod tasks;
mod teams;
mod terms;
mod wide;

use std::ops::Range;
use std::sync::Arc;

use pivotless_backend_api::{Error, FactorPrecision, FactorStats, Kernel, Precision, Result, Vector};
use pivotless_sparse_ldl::schedule::Forest;
use pivotless_sparse_ldl::{NONE, Symbolic};

use crate::gpu::{Gpu, Grid, Members, Place, Transfer};
use crate::map;
use crate::shader::{Products, Shader, Tiles};
use plan::{Layout, Plan, Words, packed, triangle};
pub(crate) use tasks::MAX_ITERATIONS;
use tasks::{Dispatch, Efforts};
use wide::Tiling;

/// A packed front is addressed with 32 bits.
const MAX_FRONT: usize = 65_535;
/// The most children that a front pulls itself, where groups of them can be summed first.
const FAN_IN: usize = 32;
/// A card with slow `f64` gives up its last seven bits only for a factorization of this many flops.
const FLOPS_FOR_PAIRS: f64 = 1e9;
// These are predictions for a consumer card, from the cost model.
/// The seconds that a flop of a tile saves in `f32`, and those that a solve takes for an entry of L and for a dispatch.
const FLOP_SAVING: f64 = 2e-12;
const SOLVE_ENTRY: f64 = 1e-10;
const SOLVE_DISPATCH: f64 = 3e-5;

pub(crate) struct Ldl {
    pub symbolic: Arc<Symbolic>,
    storage: Place,
    layout: Layout,
    products: Products,
    epsilon: f64,
    /// Addresses of words: the place of each entry that is assembled in place, the permutation, and the expected signs.
    destinations: usize,
    permutation: usize,
    signs: usize,
    factor: Vec<Dispatch>,
    solve: Vec<Dispatch>,
}

fn products(gpu: &Gpu, symbolic: &Symbolic) -> Products {
    let pairs_win = gpu.precision != Precision::F64 || (gpu.has_slow_f64 && symbolic.cost().flops >= FLOPS_FOR_PAIRS);
    gpu.options.products.unwrap_or(if pairs_win { Products::Pairs } else { Products::Real })
}

/// Where each of the matrix's entries goes, unless its front is small and fetches it itself.
fn destinations(symbolic: &Symbolic, layout: &Layout) -> Vec<u32> {
    let mut destinations = vec![NONE; symbolic.pattern().entries()];
    for (node, rows) in
        symbolic.rows().iter().enumerate().filter(|&(node, _)| layout.in_place.contains(&layout.panels[node]))
    {
        for (local, column) in symbolic.columns(node).enumerate() {
            for entry in &symbolic.entries()[column] {
                destinations[entry.source as usize] =
                    (layout.panels[node] + packed(rows.len(), entry.row as usize, local)) as u32;
            }
        }
    }
    destinations
}

impl Ldl {
    pub fn new(gpu: &mut Gpu, symbolic: &Arc<Symbolic>, positive: Option<&[bool]>) -> Result<Self> {
        let forest = Forest::new(symbolic, FAN_IN, small::MAX_ROWS);
        let is_small = small::find(&forest);
        let supernodes = forest.fronts.iter().zip(&is_small).filter(|(front, _)| front.supernode != NONE);
        let layout = Layout::new(symbolic, &supernodes.map(|(_, is_small)| !is_small).collect::<Vec<_>>());
        gpu.check_room(layout.in_place.end)?;
        if symbolic.rows().iter().any(|rows| rows.len() > MAX_FRONT) {
            return Err(Error::Unavailable(format!("the factor has a front of more than {MAX_FRONT} rows")));
        }
        let (low, high) = (small::stages_of(&forest, &is_small), assemble::stages_of(&forest, &is_small));
        let plan = Plan::new(symbolic, &layout, forest, &[&low[..], &high].concat(), triangle);
        let words = &mut Words::new(gpu.tops()[1]);
        let (solve, solve_updates) = solve::schedule(symbolic, &layout, words);
        let storage = gpu.push_reals(layout.in_place.end + plan.update_words.max(solve_updates))?;

        let last = storage.offset((gpu.members() - 1) * storage.stride);
        let page_of = &|within: Range<usize>| gpu.page_of(storage.address + within.start..last.address + within.end);
        let tiling = Tiling { side: gpu.options.tile, products: products(gpu, symbolic), page_of };
        let mut factor: Vec<Dispatch> = low.iter().filter_map(|stage| small::dispatch(&plan, stage, words)).collect();
        let places = words.add(plan.forest.places.items().iter().map(|&place| place as usize));
        for stage in &high {
            let rounds = assemble::tasks(&plan, stage, places, words);
            factor.extend(rounds.into_iter().filter_map(|tasks| tasks.finish(Shader::Assemble, words)));
            factor.extend(wide::dispatches(&plan, stage, tiling, words));
        }

        let sign = |&row: &u32| positive.map_or(0, |positive| if positive[row as usize] { 1 } else { 2 });
        let signs = words.add(symbolic.permutation().iter().map(sign));
        let permutation = words.add(symbolic.permutation().iter().map(|&row| row as usize));
        let destinations = words.add(destinations(symbolic, &layout).into_iter().map(|place| place as usize));
        let products = tiling.products;
        let epsilon = match products {
            Products::Real => gpu.precision.epsilon,
            Products::Pairs => Precision::F32X2.epsilon,
            Products::Single => f32::EPSILON.into(),
        };
        gpu.push_words(words.as_slice())?;
        let symbolic = symbolic.clone();
        Ok(Self { symbolic, storage, layout, products, epsilon, destinations, permutation, signs, factor, solve })
    }

    pub fn stats(&self) -> FactorStats {
        let transfers = if self.layout.in_place.is_empty() { 0 } else { 2 };
        let tiles = self.factor.iter().filter(|dispatch| matches!(dispatch.shader, Shader::Update(_)));
        let solve_seconds =
            SOLVE_ENTRY * self.symbolic.cost().nonzeros as f64 + SOLVE_DISPATCH * self.solve.len() as f64;
        FactorStats {
            span: self.factor.iter().map(|dispatch| dispatch.busiest).sum(),
            dispatches: transfers + self.factor.len() + map::reduction_dispatches(self.symbolic.size()),
            solve_dispatches: self.solve.len(),
            epsilon: self.epsilon,
            single_saving: tiles.map(|dispatch| FLOP_SAVING * dispatch.flops / solve_seconds).sum(),
        }
    }

    pub fn refactor(&self, gpu: &mut Gpu, values: Place, floor: Place, precision: FactorPrecision) -> Result<()> {
        gpu.discard(self.storage, self.storage.stride)?;
        let in_place = &self.layout.in_place;
        if !in_place.is_empty() {
            gpu.transfer(Transfer::Clear, in_place.len(), values, self.storage.offset(in_place.start))?;
            let scatter = Transfer::Scatter(self.destinations as u32);
            gpu.transfer(scatter, self.symbolic.pattern().entries(), values, self.storage)?;
        }
        let products = if precision == FactorPrecision::Single { Products::Single } else { self.products };
        let arguments = [&values.words()[..], &[self.signs as u32], &floor.words()].concat();
        self.factor.iter().try_for_each(|dispatch| match dispatch.shader {
            Shader::Update(tiles) => self.run(gpu, &Shader::Update(Tiles { products, ..tiles }), dispatch, &arguments),
            _ => self.run(gpu, &dispatch.shader, dispatch, &arguments),
        })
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
        let (size, updates) = (self.symbolic.size(), self.layout.in_place.end);
        gpu.discard(self.storage.offset(2 * size), size)?;
        gpu.discard(self.storage.offset(updates), self.storage.stride - updates)?;
        let arguments = [&vector.words()[..], &[self.permutation as u32]].concat();
        self.solve.iter().try_for_each(|dispatch| self.run(gpu, &dispatch.shader, dispatch, &arguments))
    }

    /// `own` are the arguments from 6 on.
    fn run(&self, gpu: &mut Gpu, shader: &Shader, dispatch: &Dispatch, own: &[u32]) -> Result<()> {
        let together = match &dispatch.efforts {
            Efforts::Alone(_) => 1,
            Efforts::InTeams(rounds) => rounds.members_together(gpu.active_members()),
        };
        let efforts = || match &dispatch.efforts {
            Efforts::Alone(workgroups) => workgroups.clone(),
            Efforts::InTeams(rounds) => rounds.workgroups(together),
        };
        let [storage, stride] = self.storage.words();
        let common = [dispatch.bounds as u32, together as u32, storage, stride, self.symbolic.size() as u32];
        let grid = Grid { groups: dispatch.tasks, work: dispatch.flops, members: Members::Active(together) };
        gpu.dispatch(shader, grid, &[&common, own].concat(), efforts)
    }
}
