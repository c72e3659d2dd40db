//! The panels of the wide fronts. Each takes a dispatch for its rows, and one for the tiles that they update.

use std::collections::BTreeMap;
use std::ops::Range;

use pivotless_sparse_ldl::schedule::{Front, Stage};

use super::plan::{Plan, Words, trapezoid};
use super::small::factoring;
use super::tasks::{Dispatch, Tasks, round};
use crate::record::{BARRIER, Effort, FLOP, LOAD, REAL, SHARED, STORAGE_BARRIER};
use crate::shader::{Pages, Products, Shader, Tiles};

// These match the shaders.
pub(super) const PANEL: usize = 32;
const ELIMINATED_ROWS: usize = 32;
const ROW_PARTS: usize = 8;

/// Panels update only their own block of this many columns, which then updates the rest in one deep product.
const BLOCK: usize = 256;

/// How tiles are computed.
#[derive(Clone, Copy)]
pub(super) struct Tiling<'a> {
    pub side: usize,
    pub products: Products,
    /// The page of the heap that holds some addresses of the storage for all members, if one does.
    pub page_of: &'a dyn Fn(Range<usize>) -> Option<u32>,
}

/// The next panel of each wide front of a stage.
#[derive(Default)]
struct Round {
    eliminate: Tasks,
    update: BTreeMap<Pages, Tasks>,
}

pub(super) fn dispatches(plan: &Plan, stage: &Stage, tiling: Tiling, words: &mut Words) -> Vec<Dispatch> {
    let (mut rounds, mut dispatches) = (Vec::new(), Vec::new());
    for front in stage.wide.iter().map(|&front| front as usize) {
        for (index, start) in (0..plan.forest.fronts[front].width).step_by(PANEL).enumerate() {
            panel(plan, front, start, tiling, round(&mut rounds, index));
        }
    }
    for Round { eliminate, update } in rounds {
        dispatches.extend(eliminate.finish(Shader::Eliminate, words));
        for (pages, tasks) in update {
            let tiles = Tiles { side: tiling.side, products: tiling.products, pages };
            dispatches.extend(tasks.finish(Shader::Update(tiles), words));
        }
    }
    dispatches
}

/// The rows below one factored diagonal block, and the tiles that they then update.
fn panel(plan: &Plan, front: usize, start: usize, tiling: Tiling, round: &mut Round) {
    let (Front { width, size, .. }, side) = (plan.forest.fronts[front], tiling.side);
    let (end, block_start) = (width.min(start + PANEL), start / BLOCK * BLOCK);
    for row in (end..size).step_by(ELIMINATED_ROWS) {
        let step = plan.front_words(front).into_iter().chain([start, end - start, row]);
        round.eliminate.push(step, eliminating(end - start, ELIMINATED_ROWS.min(size - row)));
    }
    let block_end = width.min(block_start + BLOCK);
    let (depth, last_column) = if end < block_end { (start..end, block_end) } else { (block_start..end, size) };
    let page_of = |columns: Range<usize>| {
        let [first, last] =
            [plan.entry(front, columns.start, columns.start), plan.entry(front, size - 1, columns.end - 1)];
        // The columns of a tile may lie partly in the panel and partly in the update, which comes after it.
        (tiling.page_of)(first..last + 1)
    };
    for column in (end..last_column).step_by(side) {
        let pages = Pages { panel: page_of(depth.clone()), tile: page_of(column..last_column.min(column + side)) };
        for row in (column..size).step_by(side) {
            let next = if row == end { (width - end).min(PANEL) } else { 0 };
            let step =
                plan.front_words(front).into_iter().chain([row, column, last_column, depth.start, depth.end, next]);
            round.update.entry(pages).or_default().push(step, updating(tiling, depth.len(), next));
        }
    }
}

/// That of eliminate.wgsl.
fn eliminating(columns: usize, rows: usize) -> Effort {
    let pivot = |done: usize| BARRIER + SHARED * (1 + (columns - done).div_ceil(ROW_PARTS));
    let waits = LOAD * (1 + columns.div_ceil(ROW_PARTS)) + (1..=columns).map(pivot).sum();
    waits + (FLOP * columns + REAL * 2) * (rows * columns)
}

/// That of update.wgsl, where it goes on to factor a block of `next` columns.
fn updating(Tiling { side, products, .. }: Tiling, depth: usize, next: usize) -> Effort {
    let (threads, staged) = ((side / 4).pow(2), products.operands() / (2 * side));
    let staging = LOAD * (staged * side).div_ceil(threads) + BARRIER * 2;
    let waits = staging * depth.div_ceil(staged) + SHARED * depth + LOAD * (1 + 16);
    let effort = waits + (FLOP * depth + REAL) * (2 * side * side) + REAL * (2 * side * depth);
    if next == 0 {
        return effort;
    }
    let loading = STORAGE_BARRIER + LOAD * next.div_ceil(threads / next) + REAL * trapezoid(next, next);
    effort + loading + factoring(next, next, next, threads)
}
