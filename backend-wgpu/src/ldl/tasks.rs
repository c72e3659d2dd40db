//! Writes tasks as the words that front.wgsl reads.

use std::ops::Range;

use pivotless_sparse_ldl::schedule::{Budget, Forest, Front, Stage, place_updates, stages};
use pivotless_sparse_ldl::{Lists, NONE, Symbolic};

use crate::record::{Effort, LOAD, Workgroups};
use crate::shader::Shader;

/// The loop iterations that one invocation may make. Mesa 22 ends all its loops after 65,535, and estimates are rough.
pub(crate) const MAX_ITERATIONS: usize = 24_000;
/// What a barrier counts for, in iterations.
pub(super) const BARRIER: usize = 4;
/// The most children that a front pulls itself, where groups of them can be summed first.
pub(super) const FAN_IN: usize = 32;

/// The place of an entry in a lower triangle that is packed by columns.
pub(super) fn packed(size: usize, row: usize, column: usize) -> usize {
    column * size + row - column * (column + 1) / 2
}

/// Where things lie in a member's storage, after its three vectors.
pub(super) struct Layout {
    /// For each supernode.
    pub panels: Vec<usize>,
    pub updates: usize,
}

impl Layout {
    pub fn new(symbolic: &Symbolic) -> Self {
        let (mut panels, mut end) = (Vec::new(), 3 * symbolic.size());
        for (node, rows) in symbolic.rows().iter().enumerate() {
            panels.push(end);
            end += packed(rows.len(), symbolic.columns(node).len(), symbolic.columns(node).len());
        }
        Self { panels, updates: end }
    }
}

/// Words on their way to a known address.
pub(super) struct Words {
    base: usize,
    words: Vec<u32>,
}

impl Words {
    pub fn new(base: usize) -> Self {
        Self { base, words: Vec::new() }
    }

    fn end(&self) -> usize {
        self.base + self.words.len()
    }

    /// Returns their address.
    pub fn add(&mut self, words: impl IntoIterator<Item = u32>) -> u32 {
        let address = self.end();
        self.words.extend(words);
        address as u32
    }

    pub fn into_vec(self) -> Vec<u32> {
        self.words
    }
}

pub(super) struct Dispatch {
    pub shader: Shader,
    pub tasks: usize,
    /// The address of the list of where each task begins.
    pub bounds: u32,
    /// The flops of all tasks, and of the largest.
    pub flops: f64,
    pub busiest: f64,
    pub workgroups: Vec<Workgroups>,
}

/// The tasks of one dispatch.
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
        let first = words.add(self.steps.items().iter().map(|&word| word as u32));
        let bounds = words.add(self.steps.starts().iter().map(|&start| first.wrapping_add(start as u32)));
        (!self.steps.is_empty()).then_some(Dispatch {
            shader,
            tasks: self.steps.len(),
            bounds,
            flops: self.flops,
            busiest: self.busiest,
            workgroups: self.workgroups,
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

/// The rows or columns `range` of a child's update.
#[derive(Clone, Debug)]
pub(super) struct Pull {
    pub child: usize,
    pub range: Range<usize>,
}

/// A forest in stages, with the addresses of its parts.
pub(super) struct Plan<'a> {
    symbolic: &'a Symbolic,
    layout: &'a Layout,
    pub forest: Forest,
    pub stages: Vec<Stage>,
    updates: Vec<usize>,
    pub update_words: usize,
    places: usize,
}

/// How a pass over the forest is scheduled.
pub(super) struct Rules {
    pub group_rows: usize,
    pub subtree: usize,
    /// A front's iterations in one workgroup, given the sizes of its children's updates; `None` if it is wide.
    pub cost: fn(Front, &mut dyn Iterator<Item = usize>) -> Option<usize>,
    /// The reals in an update of so many rows.
    pub update_words: fn(usize) -> usize,
}

impl<'a> Plan<'a> {
    pub fn new(symbolic: &'a Symbolic, layout: &'a Layout, rules: &Rules, words: &mut Words) -> Self {
        let forest = Forest::new(symbolic, FAN_IN, rules.group_rows);
        let stages = stages(&forest, Budget { subtree: rules.subtree, chain: MAX_ITERATIONS }, |front| {
            let mut children = forest.children[front].iter().map(|&child| forest.fronts[child as usize].below());
            (rules.cost)(forest.fronts[front], &mut children)
        });
        let (updates, update_words) =
            place_updates(&forest, &stages, |front| (rules.update_words)(forest.fronts[front].below()));
        let places = words.add(forest.places.items().iter().copied()) as usize;
        Self { symbolic, layout, forest, stages, updates, update_words, places }
    }

    /// A step: its front, then `rest`.
    pub fn step<const N: usize>(&self, front: usize, rest: [usize; N]) -> impl Iterator<Item = usize> + use<N> {
        let Front { supernode, width, size } = self.forest.fronts[front];
        let (first, panel) = match supernode {
            NONE => (0, 0),
            node => (self.symbolic.columns(node as usize).start, self.layout.panels[node as usize]),
        };
        [size, width, first, panel, self.layout.updates + self.updates[front]].into_iter().chain(rest)
    }

    /// The end of a step: the number of children, then each.
    pub fn pulls(&self, pulls: Vec<Pull>) -> impl Iterator<Item = usize> {
        [pulls.len()].into_iter().chain(pulls.into_iter().flat_map(|Pull { child, range }| {
            let places = self.forest.places.range(child);
            [
                self.layout.updates + self.updates[child],
                places.len(),
                self.places + places.start,
                range.start,
                range.end,
            ]
        }))
    }

    /// What a front pulls into each strip of `width` rows or columns.
    pub fn strips(&self, front: usize, width: usize) -> Vec<Vec<Pull>> {
        let mut strips = vec![Vec::new(); self.forest.fronts[front].size.div_ceil(width)];
        for &child in &self.forest.children[front] {
            let mut start = 0;
            for run in self.forest.places[child as usize].chunk_by(|&a, &b| a as usize / width == b as usize / width) {
                strips[run[0] as usize / width].push(Pull { child: child as usize, range: start..start + run.len() });
                start += run.len();
            }
        }
        strips
    }

    /// All that a front pulls.
    pub fn whole(&self, front: usize) -> Vec<Pull> {
        self.strips(front, self.forest.fronts[front].size).remove(0)
    }
}
