//! The dispatches of a solve: up the forest with L, and down again with D and Lᵀ.

use std::ops::Range;

use pivotless_sparse_ldl::schedule::{Budget, Forest, Front, stages};
use pivotless_sparse_ldl::{Lists, NONE, Symbolic};

use super::plan::{Layout, Plan, Words, trapezoid};
use super::tasks::{Dispatch, MAX_ITERATIONS, round};
use super::teams::{self, MAX_TEAMS, Step, THREADS};
use crate::record::{BARRIER, Effort, FLOP, LOAD, REAL, SHARED, WORD};
use crate::shader::Shader;

/// The most children that a front sums itself. Groups of more are summed first.
const FAN_IN: usize = 64;
/// The rows or columns of a wide front that one team solves for.
const RUN: usize = 128;
/// The most threads that share a column's sum.
const MAX_PARTS: usize = 16;
const BUDGET: Budget = Budget { subtree: 1000, chain: MAX_ITERATIONS };

type Forward = Step<6>;
type Backward = Step<8>;

fn teams(lanes: usize) -> usize {
    (THREADS / lanes).min(MAX_TEAMS)
}

/// That of using so many entries of L.
fn multiplying(entries: usize) -> Effort {
    (REAL + FLOP * 2) * entries
}

/// That of a loop over pivots, in either direction.
fn pivoting(pivots: usize) -> Effort {
    LOAD * pivots.div_ceil(4) + (BARRIER + SHARED) * pivots
}

/// Returns the dispatches, and the reals that the fronts' vectors need.
pub(super) fn schedule(symbolic: &Symbolic, layout: &Layout, words: &mut Words) -> (Vec<Dispatch>, usize) {
    let forest = Forest::new(symbolic, FAN_IN, usize::MAX);
    let cost = |index: usize| {
        let (front, children) = (forest.fronts[index], forest.children[index].len());
        (front.size <= THREADS).then(|| pivoting(front.width).iterations() + (front.below() + children) / 2 + MAX_PARTS)
    };
    let stages = stages(&forest, BUDGET, |_| true, cost);
    let plan = Plan::new(symbolic, layout, forest, &stages, |rows| rows);
    let pass = Pass { rows: words.add(plan.forest.rows.items().iter().map(|&row| row as usize)), plan: &plan };
    let (mut forward, mut backward) = (Vec::new(), Vec::new());
    for stage in &stages {
        let (mut up, mut down) = (Vec::new(), Vec::new());
        for fronts in stage.tasks.iter().map(|task| plan.with_heights(task)) {
            up.push(fronts.iter().map(|&(front, level)| Step { level, ..pass.whole_forward(front, words) }).collect());
            let top = fronts.iter().map(|&(_, height)| height).max().unwrap_or(0);
            let solved = fronts.into_iter().filter(|&(front, _)| plan.forest.fronts[front].width > 0);
            down.push(
                solved.map(|(front, height)| Step { level: top - height, ..pass.whole_backward(front) }).collect(),
            );
        }
        let (mut wide_up, mut wide_down) = (Vec::new(), Vec::new());
        for &front in &stage.wide {
            pass.wide_forward(front as usize, &mut wide_up, words);
            pass.wide_backward(front as usize, &mut wide_down);
        }
        let (up, down) = ([up].into_iter().chain(wide_up), [down].into_iter().chain(wide_down.into_iter().rev()));
        forward.extend(up.filter_map(|tasks| teams::dispatch(Shader::Forward, tasks, words)));
        backward.extend(down.filter_map(|tasks| teams::dispatch(Shader::Backward, tasks, words)));
    }
    forward.extend(backward.into_iter().rev());
    (forward, plan.update_words)
}

struct Pass<'a> {
    plan: &'a Plan<'a>,
    /// The address of all fronts' rows.
    rows: usize,
}

/// For each row of a front, the addresses of the children's updates that it is the sum of.
struct Sources {
    lists: Lists<usize>,
    /// Where their bounds are among the words.
    address: usize,
}

/// Whether a step of backward.wgsl is the first for its columns, and whether the last.
#[derive(Clone, Copy)]
struct Turn {
    is_first: bool,
    is_last: bool,
}

impl Pass<'_> {
    fn sources(&self, front: usize, words: &mut Words) -> Sources {
        let plan = self.plan;
        let of_child =
            |child: usize| plan.forest.places[child].iter().map(|&row| row as usize).zip(plan.update(child)..);
        let lists = Lists::bucket(plan.forest.fronts[front].size, plan.children(front).flat_map(of_child));
        if lists.items().is_empty() {
            return Sources { lists, address: NONE as usize };
        }
        let first = words.add(lists.items().iter().copied());
        Sources { address: words.add(lists.starts().iter().map(|start| first + start)), lists }
    }

    fn forward(
        &self,
        front: usize,
        rows: Range<usize>,
        solved: Range<usize>,
        pivots: usize,
        sources: &Sources,
    ) -> Forward {
        let counts = rows.clone().map(|row| sources.lists[row].len());
        let start = match solved.len() {
            0 => {
                let waits = LOAD * (2 + 2 * counts.clone().max().unwrap_or(0).div_ceil(4));
                let own = rows.end.min(self.plan.forest.fronts[front].width).saturating_sub(rows.start);
                waits + (REAL + WORD + FLOP) * (counts.sum::<usize>() + own) + WORD * rows.len()
            }
            columns => LOAD * (1 + columns.div_ceil(4)) + REAL * rows.len() + multiplying(rows.len() * columns),
        };
        Step {
            front: self.plan.front_words(front),
            own: [rows.start, rows.end, solved.start, solved.end, pivots, sources.address],
            level: 0,
            teams: teams(rows.len()),
            pivots,
            effort: start + pivoting(pivots) + multiplying(trapezoid(rows.len(), pivots) - pivots) + REAL * rows.len(),
        }
    }

    fn whole_forward(&self, front: usize, words: &mut Words) -> Forward {
        let Front { width, size, .. } = self.plan.forest.fronts[front];
        self.forward(front, 0..size, 0..0, width, &self.sources(front, words))
    }

    /// Each round subtracts the run that was just solved from all later ones, the first of which is then solved.
    fn wide_forward(&self, front: usize, rounds: &mut Vec<Vec<Vec<Forward>>>, words: &mut Words) {
        let (Front { width, size, .. }, sources) = (self.plan.forest.fronts[front], self.sources(front, words));
        for run in 0..size.div_ceil(RUN) {
            let rows = run * RUN..size.min((run + 1) * RUN);
            for index in 0..=run.min(width.div_ceil(RUN)) {
                let solved = index.saturating_sub(1) * RUN..width.min(index * RUN);
                let pivots = if index == run { width.min(rows.end).saturating_sub(rows.start) } else { 0 };
                round(rounds, index).push(vec![self.forward(front, rows.clone(), solved, pivots, &sources)]);
            }
        }
    }

    /// The step has so many `lanes`, which are at least as many as its columns.
    fn backward(
        &self,
        front: usize,
        columns: Range<usize>,
        solved: Range<usize>,
        turn: Turn,
        lanes: usize,
    ) -> Backward {
        let (teams, count) = (teams(lanes), columns.len());
        let (parts, pivots) = ((THREADS / teams / count).min(MAX_PARTS), if turn.is_last { count - 1 } else { 0 });
        let sums = LOAD * (1 + 2 * solved.len().div_ceil(4 * parts)) + BARRIER + SHARED * parts;
        let entries = count * solved.len() + trapezoid(pivots, pivots);
        let rows = self.rows + self.plan.forest.rows.range(front).start;
        let flags = [turn.is_first, turn.is_last].map(usize::from);
        Step {
            front: self.plan.front_words(front),
            own: [columns.start, columns.end, solved.start, solved.end, rows, parts, flags[0], flags[1]],
            level: 0,
            teams,
            pivots,
            effort: sums + pivoting(pivots) + multiplying(entries) + (REAL * 4 + WORD) * count + WORD * solved.len(),
        }
    }

    fn whole_backward(&self, front: usize) -> Backward {
        let Front { width, size, .. } = self.plan.forest.fronts[front];
        self.backward(front, 0..width, width..size, Turn { is_first: true, is_last: true }, size)
    }

    /// The first round subtracts the rows below the front's columns. The others mirror `wide_forward`.
    fn wide_backward(&self, front: usize, rounds: &mut Vec<Vec<Vec<Backward>>>) {
        let Front { width, size, .. } = self.plan.forest.fronts[front];
        let mut spread = |index: usize, end: usize, solved: Range<usize>, last: Range<usize>| {
            let tasks = round(rounds, index);
            if !last.is_empty() {
                let turn = Turn { is_first: false, is_last: true };
                tasks.push(vec![self.backward(front, last, solved.clone(), turn, THREADS)]);
            }
            for start in (0..end).step_by(THREADS / MAX_PARTS) {
                let (columns, turn) =
                    (start..end.min(start + THREADS / MAX_PARTS), Turn { is_first: index == 0, is_last: false });
                tasks.push(vec![self.backward(front, columns, solved.clone(), turn, THREADS)]);
            }
        };
        spread(0, width, width..size, 0..0);
        let mut solved = width..width;
        for (index, start) in (1..).zip((0..width).step_by(RUN).rev()) {
            spread(index, if solved.is_empty() { 0 } else { start }, solved.clone(), start..solved.start);
            solved = start..solved.start;
        }
    }
}
