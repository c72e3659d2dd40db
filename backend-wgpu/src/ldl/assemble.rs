//! The steps of assemble.wgsl: a whole middling front, or a strip of a wide one.

use std::ops::Range;

use pivotless_sparse_ldl::NONE;
use pivotless_sparse_ldl::schedule::{Budget, Forest, Front, Stage, stages};

use super::plan::{Plan, Words, trapezoid};
use super::small::{TILE, factoring};
use super::tasks::{MAX_ITERATIONS, Tasks, round};
use super::terms;
use super::wide::PANEL;
use crate::record::{BARRIER, Effort, FLOP, LOAD, REAL, SHARED, STORAGE_BARRIER};

/// This matches the shader. A middling front has at most a row for each.
const THREADS: usize = 256;
/// The update of a child with up to this many rows goes into its parent's list of terms.
const LISTED_ROWS: usize = 20;
/// A compute unit does about this many flops in the time of one loop iteration.
const ITERATION_FLOPS: usize = 400;
/// A front that costs more than this is quicker on many workgroups, although each panel then takes two dispatches.
const MAX_COST: usize = 9000;
const BUDGET: Budget = Budget { subtree: 1500, chain: MAX_ITERATIONS };

/// The columns `range` of a child's update, which has so many rows.
#[derive(Clone)]
struct Pull {
    child: usize,
    rows: usize,
    range: Range<usize>,
}

impl Pull {
    fn is_listed(&self) -> bool {
        self.rows <= LISTED_ROWS
    }

    fn entries(&self) -> usize {
        trapezoid(self.rows, self.range.end) - trapezoid(self.rows, self.range.start)
    }

    /// For a listed one, this is a bound on what it adds to the list's.
    fn effort(&self) -> Effort {
        if self.is_listed() {
            return SHARED * self.entries().div_ceil(THREADS);
        }
        let turns = ((self.rows - self.range.start) * self.range.len().div_ceil(4)).div_ceil(THREADS);
        STORAGE_BARRIER + LOAD * (1 + 2 * turns) + (REAL + FLOP) * self.entries()
    }
}

/// What a front pulls into each strip of `width` columns.
fn strips(forest: &Forest, front: usize, width: usize) -> Vec<Vec<Pull>> {
    let mut strips = vec![Vec::new(); forest.fronts[front].size.div_ceil(width)];
    for child in forest.children[front].iter().map(|&child| child as usize) {
        let (places, mut start) = (&forest.places[child], 0);
        for run in places.chunk_by(|&a, &b| a as usize / width == b as usize / width) {
            strips[run[0] as usize / width].push(Pull { child, rows: places.len(), range: start..start + run.len() });
            start += run.len();
        }
    }
    strips
}

/// One step.
struct Assembly {
    front: usize,
    cleared: Range<usize>,
    pulls: Vec<Pull>,
    /// The pivots and the rows of the corner that is factored.
    pivots: usize,
    corner: usize,
}

impl Assembly {
    fn whole(forest: &Forest, front: usize) -> Self {
        let Front { width, size, .. } = forest.fronts[front];
        Self { front, cleared: width..size, pulls: strips(forest, front, size).remove(0), pivots: width, corner: size }
    }

    /// That of all but the children.
    fn own_effort(&self, forest: &Forest) -> Effort {
        let cleared: usize = self.cleared.clone().map(|column| forest.fronts[self.front].size - column).sum();
        let (mut effort, mut rows) = (LOAD + SHARED * cleared.div_ceil(THREADS) + REAL * cleared, self.corner);
        while rows > self.corner - self.pivots {
            let count = (rows - (self.corner - self.pivots)).min(TILE / rows);
            let loading = LOAD * count.div_ceil(THREADS / rows) + REAL * trapezoid(rows, count);
            effort = effort + STORAGE_BARRIER + BARRIER + loading + factoring(rows, count, count, THREADS);
            rows -= count;
            // Each thread's turn is four entries, which take nine flops a pivot.
            let turns = 2 * rows.div_ceil(4) * (rows.div_ceil(4) + 1);
            effort = effort + (LOAD + SHARED * count) * turns.div_ceil(THREADS) + FLOP * (9 * count * turns);
        }
        effort
    }

    /// Appends its words, and returns its effort.
    fn write(self, plan: &Plan, places: usize, words: &mut Words, steps: &mut Vec<usize>) -> Effort {
        let (mut effort, mut list) = (self.own_effort(&plan.forest), NONE as usize);
        let (listed, others): (Vec<Pull>, Vec<Pull>) = self.pulls.into_iter().partition(Pull::is_listed);
        if !listed.is_empty() {
            let place = |row, column| plan.entry(self.front, row, column);
            let terms = listed.into_iter().flat_map(|pull| terms::of_child(plan, pull.child, pull.range, place));
            let (address, adding) = terms::write(terms.collect(), THREADS, words);
            (list, effort) = (address, effort + STORAGE_BARRIER + adding);
        }
        steps.extend(plan.front_words(self.front));
        steps.extend([self.cleared.start, self.cleared.end, self.pivots, self.corner, list, others.len()]);
        for Pull { child, rows, range } in &others {
            steps.extend([
                plan.update(*child),
                *rows,
                places + plan.forest.places.range(*child).start,
                range.start,
                range.end,
            ]);
        }
        effort + others.iter().map(Pull::effort).sum()
    }
}

/// The stages of the fronts that are not small.
pub(super) fn stages_of(forest: &Forest, is_small: &[bool]) -> Vec<Stage> {
    let cost = |front: usize| {
        let whole = (forest.fronts[front].size <= THREADS).then(|| Assembly::whole(forest, front))?;
        let effort = whole.own_effort(forest) + whole.pulls.iter().map(Pull::effort).sum();
        Some(effort.iterations().max(effort.flops / ITERATION_FLOPS)).filter(|&cost| cost <= MAX_COST)
    };
    stages(forest, BUDGET, |front| !is_small[front], cost)
}

/// A stage's middling fronts, and then the rounds that assemble its wide ones. `places` is the address of the forest's.
pub(super) fn tasks(plan: &Plan, stage: &Stage, places: usize, words: &mut Words) -> Vec<Tasks> {
    let mut push = |tasks: &mut Tasks, assemblies: &mut dyn Iterator<Item = Assembly>| {
        let mut steps = Vec::new();
        let effort = assemblies.map(|assembly| assembly.write(plan, places, words, &mut steps)).sum();
        tasks.push(steps, effort);
    };
    let mut rounds = vec![Tasks::default()];
    for task in stage.tasks.iter() {
        push(&mut rounds[0], &mut task.iter().map(|&front| Assembly::whole(&plan.forest, front as usize)));
    }
    for front in stage.wide.iter().map(|&front| front as usize) {
        for (strip, pulls) in strips(&plan.forest, front, PANEL).into_iter().enumerate() {
            for (index, part) in parts(plan.forest.fronts[front], front, strip, pulls).into_iter().enumerate() {
                push(round(&mut rounds, 1 + index), &mut [part].into_iter());
            }
        }
    }
    rounds
}

/// A strip with more to pull than one invocation may do takes several rounds. The first strip's last factors its block.
fn parts(Front { width, size, .. }: Front, front: usize, strip: usize, pulls: Vec<Pull>) -> Vec<Assembly> {
    let (mut cleared, mut pulls) =
        ((strip * PANEL).max(width)..size.min((strip + 1) * PANEL), pulls.into_iter().peekable());
    let mut parts = Vec::new();
    while parts.is_empty() || pulls.peek().is_some() {
        let (mut iterations, mut own) = (cleared.len() * size / THREADS, Vec::new());
        while let Some(pull) = pulls.next_if(|_| iterations < MAX_ITERATIONS / 2 || own.is_empty()) {
            iterations += pull.effort().iterations();
            own.push(pull);
        }
        let block = if pulls.peek().is_none() && strip == 0 { width.min(PANEL) } else { 0 };
        parts.push(Assembly { front, cleared: std::mem::take(&mut cleared), pulls: own, pivots: block, corner: block });
    }
    parts
}
