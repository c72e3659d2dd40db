//! The tasks of one dispatch, as front.wgsl reads them.

use pivotless_sparse_ldl::Lists;

use super::plan::Words;
use super::teams::Rounds;
use crate::record::{Effort, LOAD, Workgroups};
use crate::shader::Shader;

/// The loop iterations that one invocation may make. Mesa 22 ends all its loops after 65,535, and estimates are rough.
pub(crate) const MAX_ITERATIONS: usize = 24_000;

pub(super) struct Dispatch {
    pub shader: Shader,
    pub tasks: usize,
    /// The address of the list of where each task begins.
    pub bounds: usize,
    /// The flops of all tasks, and of the largest.
    pub flops: f64,
    pub busiest: f64,
    pub efforts: Efforts,
}

pub(super) enum Efforts {
    /// Each workgroup takes one member.
    Alone(Vec<Workgroups>),
    /// Members may share a workgroup.
    InTeams(Rounds),
}

/// Tasks in which all threads of a workgroup take each step together.
#[derive(Clone, Default)]
pub(super) struct Tasks {
    steps: Lists<usize>,
    flops: f64,
    busiest: f64,
    workgroups: Vec<Workgroups>,
}

impl Tasks {
    pub fn push(&mut self, steps: impl IntoIterator<Item = usize>, effort: Effort) {
        // A workgroup first loads its member, and where its steps are.
        let (effort, flops) = (effort + LOAD, effort.flops);
        match self.workgroups.last_mut() {
            Some(last) if last.effort == effort => last.count += 1,
            _ => self.workgroups.push(Workgroups { effort, count: 1 }),
        }
        self.steps.push(steps);
        self.flops += flops as f64;
        self.busiest = self.busiest.max(flops as f64);
    }

    /// The dispatch, unless there are no tasks.
    pub fn finish(self, shader: Shader, words: &mut Words) -> Option<Dispatch> {
        (!self.steps.is_empty()).then(|| {
            let first = words.add(self.steps.items().iter().copied());
            let bounds = words.add(self.steps.starts().iter().map(|&start| first + start));
            let (tasks, efforts) = (self.steps.len(), Efforts::Alone(self.workgroups));
            Dispatch { shader, tasks, bounds, flops: self.flops, busiest: self.busiest, efforts }
        })
    }
}

/// One of a list of dispatches, which grows to hold it.
pub(super) fn round<T: Default>(rounds: &mut Vec<T>, index: usize) -> &mut T {
    if rounds.len() <= index {
        rounds.resize_with(index + 1, T::default);
    }
    &mut rounds[index]
}
