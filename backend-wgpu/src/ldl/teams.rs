//! Tasks in which teams of threads take several steps at once, as teams.wgsl reads them.

use std::cmp::Reverse;

use pivotless_sparse_ldl::Lists;

use super::plan::Words;
use super::tasks::{Dispatch, Efforts, MAX_ITERATIONS};
use crate::gpu::MAX_MEMBERS_TOGETHER;
use crate::record::{BARRIER, Effort, LOAD, STORAGE_BARRIER, WORD, Workgroups};
use crate::shader::Shader;

/// This matches teams.wgsl.
pub(super) const THREADS: usize = 256;
pub(super) const MAX_TEAMS: usize = 64;
/// Tasks, and members, share a workgroup only while there are this many workgroups, which fill a large card.
const ENOUGH_WORKGROUPS: usize = 512;
/// Tasks are bundled up to the work of this many full passes.
const MAX_BUNDLE: f64 = 8.0;

/// What one team does for one member, with `N` words of its shader's own.
pub(super) struct Step<const N: usize> {
    pub front: [usize; 5],
    pub own: [usize; N],
    /// It follows the steps of its task that have a lower one.
    pub level: usize,
    /// How many such steps a workgroup has room for.
    pub teams: usize,
    pub pivots: usize,
    pub effort: Effort,
}

/// The rounds of each workgroup, as far as their effort goes.
pub(super) struct Rounds {
    /// The teams and the effort of each step, round by round.
    steps: Lists<(usize, Effort)>,
    /// Where each workgroup's rounds begin, and the last one's end.
    starts: Vec<usize>,
    /// The most loop iterations that one member makes in a workgroup.
    iterations: usize,
}

impl Rounds {
    /// How many members should share a workgroup. It changes no result.
    pub fn members_together(&self, active: usize) -> usize {
        let spare = active * (self.starts.len() - 1) / ENOUGH_WORKGROUPS;
        1 << spare.min(active).min(MAX_ITERATIONS / self.iterations).clamp(1, MAX_MEMBERS_TOGETHER).ilog2()
    }

    pub fn workgroups(&self, members: usize) -> Vec<Workgroups> {
        let of_round = |round: usize| {
            let (steps, mut first, mut effort) = (&self.steps[round], 0, LOAD + STORAGE_BARRIER);
            while let Some(&(teams, _)) = steps.get(first / members) {
                let jobs = (first..first + teams).filter_map(|job| steps.get(job / members));
                // A team finds its step and its member, and then loads the step.
                effort = effort + jobs.map(|job| job.1).fold(Effort::default(), Effort::beside) + LOAD * 3 + BARRIER;
                first += teams;
            }
            effort
        };
        let workgroup = |ends: &[usize]| Workgroups { effort: LOAD + (ends[0]..ends[1]).map(of_round).sum(), count: 1 };
        self.starts.windows(2).map(workgroup).collect()
    }
}

fn iterations<const N: usize>(steps: &[Step<N>]) -> usize {
    steps.iter().map(|step| step.effort.iterations() + 2).sum()
}

/// Joins small tasks. The deepest come first, so that they start first and are joined with their like.
fn bundle<const N: usize>(mut tasks: Vec<Vec<Step<N>>>) -> Vec<Vec<Step<N>>> {
    let passes = |steps: &[Step<N>]| steps.iter().map(|step| 1.0 / step.teams as f64).sum::<f64>();
    let room = (tasks.iter().map(|task| passes(task)).sum::<f64>() / ENOUGH_WORKGROUPS as f64).clamp(1.0, MAX_BUNDLE);
    tasks.retain(|task| !task.is_empty());
    tasks.sort_by_cached_key(|task| Reverse(task.iter().map(|step| step.level).max()));
    let (mut bundles, mut load, mut loops) = (Vec::<Vec<Step<N>>>::new(), 0.0, 0);
    for task in tasks {
        (load, loops) = (load + passes(&task), loops + iterations(&task));
        match bundles.last_mut() {
            Some(bundle) if load <= room && loops <= MAX_ITERATIONS => bundle.extend(task),
            _ => {
                (load, loops) = (passes(&task), iterations(&task));
                bundles.push(task);
            }
        }
    }
    bundles
}

/// The dispatch of some tasks that do not depend on each other, unless they have no steps.
pub(super) fn dispatch<const N: usize>(
    shader: Shader,
    tasks: Vec<Vec<Step<N>>>,
    words: &mut Words,
) -> Option<Dispatch> {
    let (mut bundles, step_words) = (bundle(tasks), 7 + N);
    let iterations = bundles.iter().map(|steps| iterations(steps)).max()?;
    let (mut rounds, mut addresses) = (Rounds { steps: Lists::default(), starts: vec![0], iterations }, Vec::new());
    for steps in &mut bundles {
        steps.sort_by_key(|step| (step.level, step.teams, Reverse(step.pivots)));
        for round in steps.chunk_by(|a, b| a.level == b.level) {
            addresses.push(words.end());
            for (index, step) in round.iter().enumerate() {
                let most_pivots = round[index..].iter().take(step.teams).map(|step| step.pivots).max().unwrap_or(0);
                words.add(step.front.into_iter().chain([step.teams, most_pivots]).chain(step.own));
            }
            rounds.steps.push(round.iter().map(|step| (step.teams, step.effort + WORD * step_words)));
        }
        rounds.starts.push(addresses.len());
    }
    addresses.push(words.end());
    let first = words.add(addresses);
    words.add(std::iter::repeat_n(0, step_words));
    let bounds = words.add(rounds.starts.iter().map(|start| first + start));
    let flops = bundles.iter().map(|steps| steps.iter().map(|step| step.effort.flops as f64).sum::<f64>());
    let (flops, busiest) = (flops.clone().sum(), flops.fold(0.0, f64::max));
    Some(Dispatch { shader, tasks: bundles.len(), bounds, flops, busiest, efforts: Efforts::InTeams(rounds) })
}
