//! The dispatches of a solve: up the forest with L, and down again with D and Lᵀ.

use std::ops::Range;

use pivotless_sparse_ldl::Symbolic;
use pivotless_sparse_ldl::schedule::Front;

use super::tasks::{BARRIER, Dispatch, Layout, Plan, Pull, Rules, Tasks, Words, round};
use crate::record::{self, Effort, FLOP, LOAD, REAL, SHARED, STORAGE_BARRIER, WORD};
use crate::shader::Shader;

// These match the shaders.
const THREADS: usize = 64;
const LANES: usize = 8;
const SMALL_SIZE: usize = 512;

/// The rows or columns of a wide front that one workgroup solves for.
const RUN: usize = 128;
const SMALL_ITERATIONS: usize = 2000;

const RULES: Rules = Rules { group_rows: usize::MAX, subtree: SMALL_ITERATIONS, cost, update_words: |rows| rows };

/// The larger of the two directions' iterations.
fn cost(front: Front, children: &mut dyn Iterator<Item = usize>) -> Option<usize> {
    let passes = |elements: usize| elements.div_ceil(THREADS) + 1;
    let pivots = front.width * (passes(front.size) + BARRIER) + 3 * passes(front.size) + 2 * BARRIER;
    let pulls: usize = children.map(|rows| passes(rows) + BARRIER).sum();
    let sums = front.width.div_ceil(THREADS / LANES) * (front.below() / LANES + LANES + 2 * BARRIER);
    Some(pivots + pulls.max(sums)).filter(|&total| front.size <= SMALL_SIZE && total <= SMALL_ITERATIONS)
}

/// That of using so many entries of L.
fn multiplying(entries: usize) -> Effort {
    (REAL + FLOP * 2) * entries
}

/// That of one step of forward.wgsl.
fn going_up(rows: usize, solved: usize, pivots: usize, pulls: &[Pull]) -> Effort {
    let pull = |pull: &Pull| {
        record::BARRIER + LOAD + (LOAD + SHARED) * pull.range.len().div_ceil(THREADS) + (REAL + WORD) * pull.range.len()
    };
    let pivot = |done: usize| record::BARRIER + LOAD * (rows - done).div_ceil(THREADS) + multiplying(rows - done);
    let ends = LOAD + record::BARRIER + STORAGE_BARRIER + (LOAD * (1 + solved) + SHARED) * rows.div_ceil(THREADS);
    ends + multiplying(rows * solved) + REAL * (2 * rows) + pulls.iter().map(pull).sum() + (1..=pivots).map(pivot).sum()
}

/// That of one step of backward.wgsl.
fn going_down(columns: usize, solved: usize, is_last: bool) -> Effort {
    let sums = LOAD * (2 * solved.div_ceil(LANES)) + record::BARRIER * 2 + SHARED;
    let pivot = |left: usize| record::BARRIER + LOAD * left.div_ceil(THREADS) + multiplying(left);
    let ends = LOAD + STORAGE_BARRIER + (LOAD + SHARED) * columns.div_ceil(THREADS) + REAL * (2 * columns);
    let pivots = (1..if is_last { columns } else { 0 }).map(pivot).sum();
    ends + sums * columns.div_ceil(THREADS / LANES) + multiplying(columns * solved) + pivots
}

/// Returns the dispatches, and the reals that the fronts' vectors need.
pub(super) fn schedule(symbolic: &Symbolic, layout: &Layout, words: &mut Words) -> (Vec<Dispatch>, usize) {
    let plan = Plan::new(symbolic, layout, &RULES, words);
    let pass = Pass { rows: words.add(plan.forest.rows.items().iter().copied()) as usize, plan: &plan };
    let (mut forward, mut backward) = (Vec::new(), Vec::new());
    for stage in &plan.stages {
        let (mut up, mut down) = (Tasks::default(), Tasks::default());
        for task in stage.tasks.iter() {
            let fronts = task.iter().map(|&front| (front as usize, plan.forest.fronts[front as usize]));
            let effort = |(index, front): (usize, Front)| going_up(front.size, 0, front.width, &plan.whole(index));
            let step = |(index, front): (usize, Front)| {
                plan.step(index, [0, front.size, 0, 0, front.width]).chain(plan.pulls(plan.whole(index)))
            };
            up.push(fronts.clone().flat_map(step), fronts.clone().map(effort).sum());
            let solved = fronts.rev().filter(|(_, front)| front.width > 0);
            let effort = solved.clone().map(|(_, front)| going_down(front.width, front.below(), true)).sum();
            down.push(
                solved.flat_map(|(index, front)| {
                    pass.step_back(index, 0..front.width, front.width..front.size, [true; 2])
                }),
                effort,
            );
        }
        let (mut wide_up, mut wide_down) = (Vec::new(), Vec::new());
        for &front in &stage.wide {
            pass.forward(front as usize, &mut wide_up);
            pass.backward(front as usize, &mut wide_down);
        }
        forward.extend([up].into_iter().chain(wide_up));
        backward.extend([down].into_iter().chain(wide_down.into_iter().rev()));
    }
    let forward = forward.into_iter().map(|tasks| (tasks, Shader::Forward));
    let all = forward.chain(backward.into_iter().rev().map(|tasks| (tasks, Shader::Backward)));
    (all.filter_map(|(tasks, shader)| tasks.finish(shader, words)).collect(), plan.update_words)
}

struct Pass<'a> {
    plan: &'a Plan<'a>,
    /// The address of all fronts' rows.
    rows: usize,
}

impl Pass<'_> {
    /// Each round subtracts the run that was just solved from all later ones, the first of which is then solved.
    fn forward(&self, front: usize, rounds: &mut Vec<Tasks>) {
        let (plan, Front { width, size, .. }) = (self.plan, self.plan.forest.fronts[front]);
        for (run, mut pulls) in plan.strips(front, RUN).into_iter().enumerate() {
            let rows = run * RUN..size.min((run + 1) * RUN);
            for index in 0..=run.min(width.div_ceil(RUN)) {
                let solved = index.saturating_sub(1) * RUN..width.min(index * RUN);
                let pivots_end = if index == run { width.min(rows.end) } else { 0 };
                let step = plan.step(front, [rows.start, rows.end, solved.start, solved.end, pivots_end]);
                let effort = going_up(rows.len(), solved.len(), pivots_end.saturating_sub(rows.start), &pulls);
                round(rounds, index).push(step.chain(plan.pulls(std::mem::take(&mut pulls))), effort);
            }
        }
    }

    /// The first round subtracts the rows below the front's columns. The others mirror `forward`.
    fn backward(&self, front: usize, rounds: &mut Vec<Tasks>) {
        let Front { width, size, .. } = self.plan.forest.fronts[front];
        let mut spread = |index: usize, end: usize, solved: Range<usize>, last: Range<usize>| {
            let tasks = round(rounds, index);
            for start in (0..end).step_by(THREADS / LANES) {
                let columns = start..end.min(start + THREADS / LANES);
                let effort = going_down(columns.len(), solved.len(), false);
                tasks.push(self.step_back(front, columns, solved.clone(), [index == 0, false]), effort);
            }
            if !last.is_empty() {
                let effort = going_down(last.len(), solved.len(), true);
                tasks.push(self.step_back(front, last, solved, [false, true]), effort);
            }
        };
        spread(0, width, width..size, 0..0);
        let mut solved = width..width;
        for (index, start) in (1..).zip((0..width).step_by(RUN).rev()) {
            spread(index, if solved.is_empty() { 0 } else { start }, solved.clone(), start..solved.start);
            solved = start..solved.start;
        }
    }

    fn step_back(
        &self,
        front: usize,
        columns: Range<usize>,
        solved: Range<usize>,
        [first, last]: [bool; 2],
    ) -> impl Iterator<Item = usize> {
        let rows = self.rows + self.plan.forest.rows.range(front).start;
        self.plan.step(front, [columns.start, columns.end, solved.start, solved.end, rows, first.into(), last.into()])
    }
}
