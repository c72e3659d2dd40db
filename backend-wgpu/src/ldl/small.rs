//! The subtrees at the bottom of the forest whose fronts all fit in workgroup memory, several at a time.

use pivotless_sparse_ldl::schedule::{Budget, Forest, Front, Stage, stages};

use super::plan::{Plan, Words, packed, triangle};
use super::tasks::{Dispatch, MAX_ITERATIONS};
use super::teams::{self, MAX_TEAMS, Step, THREADS};
use super::terms::{self, Term};
use crate::record::{BARRIER, Effort, FLOP, LOAD, REAL, SHARED};
use crate::shader::Shader;

/// The reals of workgroup memory, in small.wgsl and in assemble.wgsl.
pub(super) const TILE: usize = 2040;
/// The most rows with which two fronts fit there.
pub(super) const MAX_ROWS: usize = 44;
const BUDGET: Budget = Budget { subtree: 3000, chain: MAX_ITERATIONS };

/// Whether each front is small, and all below it too.
pub(super) fn find(forest: &Forest) -> Vec<bool> {
    let mut is_small: Vec<bool> = Vec::with_capacity(forest.fronts.len());
    for (front, children) in forest.fronts.iter().zip(forest.children.iter()) {
        is_small.push(front.size <= MAX_ROWS && children.iter().all(|&child| is_small[child as usize]));
    }
    is_small
}

fn teams(size: usize) -> usize {
    (TILE / triangle(size)).min(THREADS / size).min(MAX_TEAMS)
}

/// That of `factor_block` in pivots.wgsl, on so many threads.
pub(super) fn factoring(rows: usize, columns: usize, pivots: usize, lanes: usize) -> Effort {
    let turns = |columns: usize| columns.div_ceil(lanes / rows);
    let entries = |pivot: usize| triangle(rows - pivot) - triangle(rows - columns);
    let pivot = |done: usize| BARRIER + SHARED * (2 + turns(columns - done)) + FLOP * (2 * entries(done) + rows);
    LOAD + BARRIER + (1..=pivots).map(pivot).sum() + SHARED * turns(columns) + REAL * (entries(0) + 2 * pivots)
}

fn effort(Front { width, size, .. }: Front, adding: Effort) -> Effort {
    let lanes = THREADS / teams(size);
    SHARED * triangle(size).div_ceil(lanes) + BARRIER + adding + factoring(size, size, width, lanes)
}

pub(super) fn stages_of(forest: &Forest, is_small: &[bool]) -> Vec<Stage> {
    let cost = |index: usize| {
        let (front, children) = (forest.fronts[index], &forest.children[index]);
        let updates: usize = children.iter().map(|&child| triangle(forest.fronts[child as usize].below())).sum();
        let longest = (triangle(front.size) + updates) * teams(front.size) / THREADS + children.len();
        Some(effort(front, terms::effort(0, longest, 0)).iterations())
    };
    stages(forest, BUDGET, |front| is_small[front], cost)
}

pub(super) fn dispatch(plan: &Plan, stage: &Stage, words: &mut Words) -> Option<Dispatch> {
    let task = |task: &[u32]| {
        plan.with_heights(task).into_iter().map(|(front, level)| step(plan, front, level, words)).collect()
    };
    teams::dispatch(Shader::Small, stage.tasks.iter().map(task).collect(), words)
}

fn step(plan: &Plan, index: usize, level: usize, words: &mut Words) -> Step<2> {
    let front = plan.forest.fronts[index];
    let (teams, place) = (teams(front.size), |row, column| packed(front.size, row, column));
    let mut terms = Vec::new();
    for (column, entries) in plan.columns(index).map(|column| &plan.symbolic.entries()[column]).enumerate() {
        terms.extend(entries.iter().map(|entry| Term {
            place: place(entry.row as usize, column),
            source: entry.source as usize,
            is_from_matrix: true,
        }));
    }
    for child in plan.children(index) {
        terms.extend(terms::of_child(plan, child, 0..plan.forest.fronts[child].below(), place));
    }
    let (list, adding) = terms::write(terms, THREADS / teams, words);
    let (own, effort) = ([list, THREADS / teams], effort(front, adding));
    Step { front: plan.front_words(index), own, level, teams, pivots: front.width, effort }
}
