//! The dispatches of a refactorization.

use pivotless_sparse_ldl::Symbolic;
use pivotless_sparse_ldl::schedule::Front;

use super::tasks::{BARRIER, Dispatch, Layout, MAX_ITERATIONS, Plan, Pull, Rules, Tasks, Words, round};
use crate::record::{self, Effort, FLOP, LOAD, REAL, SHARED, STORAGE_BARRIER};
use crate::shader::Shader;

// These match the shaders.
const THREADS: usize = 128;
const ELIMINATED_ROWS: usize = 64;
const PANEL: usize = 32;
const TILE: usize = 1024;

/// Panels update only their own block of this many columns, which then updates the rest in one deep product.
const BLOCK: usize = 256;
/// A front with more rows or iterations than this is spread over many workgroups.
const SMALL_SIZE: usize = 256;
const SMALL_ITERATIONS: usize = 3000;

const RULES: Rules =
    Rules { group_rows: 64, subtree: SMALL_ITERATIONS, cost, update_words: |rows| rows * (rows + 1) / 2 };

fn cost(front: Front, children: &mut dyn Iterator<Item = usize>) -> Option<usize> {
    if front.size > SMALL_SIZE {
        return None;
    }
    let passes = |elements: usize| elements.div_ceil(THREADS) + 1;
    let mut total =
        passes(front.below().pow(2) / 2) + children.map(|rows| passes(rows * rows) + BARRIER).sum::<usize>();
    let mut rows = front.size;
    while rows > front.below() {
        let count = (rows - front.below()).min(PANEL).min(TILE / rows);
        total += 2 * passes(count * rows) + count * (passes(count * rows / 2) + BARRIER) + 2 * BARRIER;
        rows -= count;
        total += passes(rows * (rows + 1) / 2) * (count + 2);
    }
    (total <= SMALL_ITERATIONS).then_some(total)
}

/// The flops of eliminating `pivots` columns of `rows` rows.
fn corner_flops(pivots: usize, rows: usize) -> usize {
    (0..pivots).map(|column| (rows - column).pow(2)).sum()
}

/// The entries that a pull reads, counting the triangle that its threads skip.
fn entries(plan: &Plan, pull: &Pull) -> usize {
    pull.range.len() * (plan.forest.fronts[pull.child].below() - pull.range.start)
}

/// That of `factor_columns`. Each pivot loads its expected sign.
fn pivoting(count: usize, rows: usize, threads: usize) -> Effort {
    let pivot = |done: usize| record::BARRIER + LOAD + SHARED * (1 + ((count - done) * rows).div_ceil(threads));
    let passes = (count * rows).div_ceil(threads);
    (LOAD + SHARED) * passes + (1..=count).map(pivot).sum() + record::BARRIER + REAL * (2 * count * rows)
}

/// That of one step of assemble.wgsl.
fn assembling(plan: &Plan, cleared: usize, pulls: &[Pull], pivots: usize, corner: usize) -> Effort {
    let pull = |pull: &Pull| {
        let entries = entries(plan, pull);
        STORAGE_BARRIER + LOAD * (1 + 2 * entries.div_ceil(THREADS)) + (REAL + FLOP) * (entries / 2)
    };
    let mut effort = LOAD + SHARED * cleared.div_ceil(THREADS) + REAL * cleared + pulls.iter().map(pull).sum();
    let mut rows = corner;
    while rows > corner - pivots {
        let count = (rows - (corner - pivots)).min(PANEL).min(TILE / rows);
        effort = effort + STORAGE_BARRIER + record::BARRIER + pivoting(count, rows, THREADS);
        rows -= count;
        effort = effort + (LOAD + SHARED * count) * (rows * (rows + 1) / 2).div_ceil(THREADS);
    }
    effort + FLOP * corner_flops(pivots, corner)
}

/// Returns the dispatches, and the reals that their updates need.
pub(super) fn schedule(symbolic: &Symbolic, layout: &Layout, tile: usize, words: &mut Words) -> (Vec<Dispatch>, usize) {
    let (plan, mut dispatches) = (Plan::new(symbolic, layout, &RULES, words), Vec::new());
    for stage in &plan.stages {
        let mut small = Tasks::default();
        for task in stage.tasks.iter() {
            let (mut steps, mut effort) = (Vec::new(), Effort::default());
            for front in task.iter().map(|&front| front as usize) {
                let (Front { width, size, .. }, pulls) = (plan.forest.fronts[front], plan.whole(front));
                effort = effort + assembling(&plan, (size - width) * (size - width + 1) / 2, &pulls, width, size);
                steps.extend(plan.step(front, [width, size, width, size]).chain(plan.pulls(pulls)));
            }
            small.push(steps, effort);
        }
        let (mut assembly, mut panels) = (Vec::new(), Vec::new());
        for front in stage.wide.iter().map(|&front| front as usize) {
            assemble(&plan, front, &mut assembly);
            for (index, start) in (0..plan.forest.fronts[front].width).step_by(PANEL).enumerate() {
                panel(&plan, front, (start, tile), round(&mut panels, index));
            }
        }
        dispatches
            .extend([small].into_iter().chain(assembly).filter_map(|tasks| tasks.finish(Shader::Assemble, words)));
        for [eliminate, update] in panels {
            dispatches.extend(eliminate.finish(Shader::Eliminate, words));
            dispatches.extend(update.finish(Shader::Update(tile), words));
        }
    }
    (dispatches, plan.update_words)
}

/// A strip with more to pull than one invocation may do takes several rounds.
fn assemble(plan: &Plan, front: usize, rounds: &mut Vec<Tasks>) {
    let Front { width, size, .. } = plan.forest.fronts[front];
    for (strip, pulls) in plan.strips(front, PANEL).into_iter().enumerate() {
        let mut clear = (strip * PANEL).max(width)..size.min((strip + 1) * PANEL);
        let mut pulls = pulls.into_iter().peekable();
        for index in 0.. {
            let (mut iterations, mut part) = (clear.len() * size / THREADS, Vec::new());
            while let Some(pull) = pulls.next_if(|_| iterations < MAX_ITERATIONS / 2 || part.is_empty()) {
                iterations += entries(plan, &pull) / THREADS + BARRIER;
                part.push(pull);
            }
            let is_last = pulls.peek().is_none();
            let block = if is_last && strip == 0 { width.min(PANEL) } else { 0 };
            let effort = assembling(plan, clear.clone().map(|column| size - column).sum(), &part, block, block);
            round(rounds, index)
                .push(plan.step(front, [clear.start, clear.end, block, block]).chain(plan.pulls(part)), effort);
            clear = 0..0;
            if is_last {
                break;
            }
        }
    }
}

/// The rows below one factored diagonal block, and the tiles that they then update.
fn panel(plan: &Plan, front: usize, (start, tile): (usize, usize), [eliminate, update]: &mut [Tasks; 2]) {
    let Front { width, size, .. } = plan.forest.fronts[front];
    let (end, block_start) = (width.min(start + PANEL), start / BLOCK * BLOCK);
    for row in (end..size).step_by(ELIMINATED_ROWS) {
        let (count, rows) = (end - start, ELIMINATED_ROWS.min(size - row));
        let loads = 1 + count.pow(2).div_ceil(ELIMINATED_ROWS) + count * (count + 1) / 2;
        let effort = LOAD * loads + record::BARRIER + (FLOP * count + REAL * 2) * (rows * count);
        eliminate.push(plan.step(front, [start, count, row]), effort);
    }
    let block_end = width.min(block_start + BLOCK);
    let (depth, last_column) = if end < block_end { (start..end, block_end) } else { (block_start..end, size) };
    for column in (end..last_column).step_by(tile) {
        for row in (column..size).step_by(tile) {
            let next = if row == end { (width - end).min(PANEL) } else { 0 };
            let (threads, staged) = ((tile / 4).pow(2), TILE / (2 * tile));
            let staging = LOAD * (staged * tile).div_ceil(threads) + record::BARRIER * 2;
            let mut effort = staging * depth.len().div_ceil(staged) + SHARED * depth.len() + LOAD * (1 + 16);
            effort = effort + (FLOP * depth.len() + REAL) * (2 * tile * tile) + REAL * (2 * tile * depth.len());
            if next > 0 {
                effort = effort + STORAGE_BARRIER + pivoting(next, next, threads) + FLOP * corner_flops(next, next);
            }
            update.push(plan.step(front, [row, column, last_column, depth.start, depth.end, next]), effort);
        }
    }
}
