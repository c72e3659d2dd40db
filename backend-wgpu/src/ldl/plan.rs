//! Where a factorization's numbers and lists lie, and in which stage each front is due.

use std::ops::Range;

use pivotless_sparse_ldl::schedule::{Forest, Front, Stage, place_updates};
use pivotless_sparse_ldl::{NONE, Symbolic};

/// The place of an entry in a lower triangle that is packed by columns.
pub(super) fn packed(size: usize, row: usize, column: usize) -> usize {
    column * size + row - column * (column + 1) / 2
}

/// The entries of a lower triangle.
pub(super) fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// The entries of a front's first columns.
pub(super) fn trapezoid(size: usize, columns: usize) -> usize {
    packed(size, columns, columns)
}

/// Where things lie in a member's storage, after its three vectors.
pub(super) struct Layout {
    /// For each supernode.
    pub panels: Vec<usize>,
    /// The panels that are assembled where they lie. They come last, and the updates follow them.
    pub in_place: Range<usize>,
}

impl Layout {
    pub fn new(symbolic: &Symbolic, is_in_place: &[bool]) -> Self {
        let (mut panels, mut end) = (vec![0; symbolic.supernodes()], 3 * symbolic.size());
        let [start, end] = [false, true].map(|wanted| {
            for node in (0..panels.len()).filter(|&node| is_in_place[node] == wanted) {
                panels[node] = end;
                end += trapezoid(symbolic.rows()[node].len(), symbolic.columns(node).len());
            }
            end
        });
        Self { panels, in_place: start..end }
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

    pub fn end(&self) -> usize {
        self.base + self.words.len()
    }

    /// Returns their address.
    pub fn add(&mut self, words: impl IntoIterator<Item = usize>) -> usize {
        let address = self.end();
        self.words.extend(words.into_iter().map(|word| word as u32));
        address
    }

    pub fn as_slice(&self) -> &[u32] {
        &self.words
    }
}

/// A forest in stages, with the addresses of its parts.
pub(super) struct Plan<'a> {
    pub symbolic: &'a Symbolic,
    layout: &'a Layout,
    pub forest: Forest,
    updates: Vec<usize>,
    /// The reals that the updates need.
    pub update_words: usize,
}

impl<'a> Plan<'a> {
    /// `update_words` gives the reals in an update of so many rows.
    pub fn new(
        symbolic: &'a Symbolic,
        layout: &'a Layout,
        forest: Forest,
        stages: &[Stage],
        update_words: fn(usize) -> usize,
    ) -> Self {
        let (updates, update_words) =
            place_updates(&forest, stages, |front| update_words(forest.fronts[front].below()));
        Self { symbolic, layout, forest, updates, update_words }
    }

    pub fn children(&self, front: usize) -> impl Iterator<Item = usize> + Clone {
        self.forest.children[front].iter().map(|&child| child as usize)
    }

    /// A front's columns in the matrix.
    pub fn columns(&self, front: usize) -> Range<usize> {
        match self.forest.fronts[front].supernode {
            NONE => 0..0,
            node => self.symbolic.columns(node as usize),
        }
    }

    pub fn panel(&self, front: usize) -> usize {
        self.layout.panels.get(self.forest.fronts[front].supernode as usize).copied().unwrap_or(0)
    }

    pub fn update(&self, front: usize) -> usize {
        self.layout.in_place.end + self.updates[front]
    }

    /// Where an entry of a front lies, as `entry` of front.wgsl finds it.
    pub fn entry(&self, front: usize, row: usize, column: usize) -> usize {
        let Front { width, size, .. } = self.forest.fronts[front];
        match column < width {
            true => self.panel(front) + packed(size, row, column),
            false => self.update(front) + packed(size - width, row - width, column - width),
        }
    }

    /// The words with which a step begins.
    pub fn front_words(&self, front: usize) -> [usize; 5] {
        let Front { width, size, .. } = self.forest.fronts[front];
        [size, width, self.columns(front).start, self.panel(front), self.update(front)]
    }

    /// Each front of a task, with the longest way down from it within the task.
    pub fn with_heights(&self, task: &[u32]) -> Vec<(usize, usize)> {
        let mut fronts: Vec<(usize, usize)> = Vec::with_capacity(task.len());
        for front in task.iter().map(|&front| front as usize) {
            let inside = self.children(front).filter_map(|child| task.binary_search(&(child as u32)).ok());
            fronts.push((front, inside.map(|index| fronts[index].1 + 1).max().unwrap_or(0)));
        }
        fronts
    }
}
