//! The division of the tree into parallel work.

use std::ops::Range;

use pivotless_sparse_ldl::{NONE, Symbolic};

use super::plan::Panel;

/// A bundle's entries are numbered in 32 bits.
const MAX_ENTRIES: usize = u32::MAX as usize;
/// The tree is cut into about this many bundles, whatever the number of threads.
const BUNDLES: f64 = 48.0;
/// The least work, in flops, that is handed to another thread.
const MIN_WORK: f64 = 1e6;
/// What a scattered entry, and the bookkeeping of an update, cost in flops.
const SCATTER_WORK: f64 = 12.0;
const UPDATE_WORK: f64 = 400.0;
/// A subtree whose longest path has this share of its work is left to one thread, however large it is.
const CHAIN_SHARE: f64 = 0.6;

/// Sibling subtrees that one thread processes from first panel to last.
pub(super) struct Bundle {
    pub panels: Range<usize>,
    /// The place of their parent in `Plan::top`, or `NONE`.
    pub parent: u32,
}

/// A panel above the bundles.
pub(super) struct Top {
    pub panel: usize,
    pub parent: u32,
    /// The bundles and top panels that it waits for.
    pub children: u32,
    /// Whether threads share its rows.
    pub large: bool,
}

/// What a panel takes, with the updates that it receives.
#[derive(Clone, Copy, Default)]
pub(super) struct Load {
    flops: f64,
    /// The flops that its scattering and bookkeeping are worth.
    overhead: f64,
}

impl Load {
    pub fn of(panel: &Panel) -> Self {
        let flops = (0..panel.width()).map(|column| ((2 * column + 1) * (panel.height() - column)) as f64).sum();
        Self { flops, overhead: UPDATE_WORK }
    }

    /// An update changes so many entries, each by a sum of so many products.
    pub fn receive(&mut self, entries: usize, depth: usize) {
        self.flops += 2.0 * (entries * depth) as f64;
        self.overhead += SCATTER_WORK * entries as f64 + UPDATE_WORK;
    }

    fn work(self) -> f64 {
        self.flops + self.overhead
    }
}

/// The panels below one, with itself.
#[derive(Clone, Copy)]
struct Subtree {
    first: usize,
    work: f64,
    /// The most work on a path from a leaf that threads cannot share.
    path: f64,
}

pub(super) fn divide(panels: &[Panel], parent: &[u32], loads: &[Load]) -> (Vec<Bundle>, Vec<Top>) {
    let is_large = |panel: usize| loads[panel].work() > MIN_WORK && panels[panel].chunks() > 0;
    let mut subtrees: Vec<Subtree> = (0..panels.len()).map(|first| Subtree { first, work: 0.0, path: 0.0 }).collect();
    let mut total = 0.0;
    for (panel, work) in loads.iter().map(|load| load.work()).enumerate() {
        let own = &mut subtrees[panel];
        (own.work, own.path, total) =
            (own.work + work, own.path + if is_large(panel) { 0.0 } else { work }, total + work);
        let own = *own;
        if let Some(above) = subtrees.get_mut(parent[panel] as usize) {
            *above = Subtree {
                first: above.first.min(own.first),
                work: above.work + own.work,
                path: above.path.max(own.path),
            };
        }
    }
    // Solves follow the same division, so a bundle's share of the entries is limited too.
    let entries = |from: usize, to: usize| panels[to].end() - panels[from].offset;
    let limit = (total / BUNDLES).max(MIN_WORK);
    let entry_limit = (panels.last().map_or(0, Panel::end) / 8).clamp(1 << 16, MAX_ENTRIES);
    let fits = |work: f64, from: usize, to: usize| work <= limit && entries(from, to) <= entry_limit;

    let mut is_top = vec![false; panels.len()];
    for (panel, &Subtree { first, work, path }) in subtrees.iter().enumerate().rev() {
        let is_chain = path >= CHAIN_SHARE * work && entries(first, panel) <= MAX_ENTRIES;
        // A leaf is never on top, so that every top panel has a child to start it.
        let is_whole = first == panel || is_chain || fits(work, first, panel);
        is_top[panel] = !is_whole && is_top.get(parent[panel] as usize).is_none_or(|&is_top| is_top);
    }
    let (mut top, mut place) = (Vec::new(), vec![NONE; panels.len()]);
    for panel in (0..panels.len()).filter(|&panel| is_top[panel]) {
        place[panel] = top.len() as u32;
        top.push(Top { panel, parent: NONE, children: 0, large: is_large(panel) });
    }
    let (mut bundles, mut load): (Vec<Bundle>, f64) = (Vec::new(), 0.0);
    for (panel, &Subtree { first, work, .. }) in subtrees.iter().enumerate() {
        let above = if parent[panel] == NONE { NONE } else { place[parent[panel] as usize] };
        if is_top[panel] {
            top[place[panel] as usize].parent = above;
        } else if parent[panel] == NONE || above != NONE {
            let follows = |last: &&mut Bundle| last.parent == above && last.panels.end == first;
            if let Some(last) = bundles.last_mut().filter(follows)
                && fits(load + work, last.panels.start, panel)
            {
                (last.panels.end, load) = (panel + 1, load + work);
                continue;
            }
            bundles.push(Bundle { panels: first..panel + 1, parent: above });
            load = work;
        }
        if above != NONE {
            top[above as usize].children += 1;
        }
    }
    (bundles, top)
}

pub(super) fn assign_slots(symbolic: &Symbolic, panels: &[Panel], bundles: &[Bundle]) -> (Vec<u32>, Vec<u32>) {
    let (rows, size) = (symbolic.rows().items(), symbolic.size());
    let (mut targets, mut slot_rows, mut slot_of) = (rows.to_vec(), Vec::new(), vec![0; size]);
    for bundle in bundles {
        let (first, last) = (&panels[bundle.panels.start], &panels[bundle.panels.end - 1]);
        let first_slot = size + slot_rows.len();
        // A supernode's later panels share its list of rows, and may lie above the bundle. Those use `rows`.
        for index in (first.rows().start..last.rows().end).filter(|&index| rows[index] as usize >= last.columns().end) {
            let row = rows[index] as usize;
            if slot_of[row] < first_slot {
                slot_of[row] = size + slot_rows.len();
                slot_rows.push(row as u32);
            }
            targets[index] = slot_of[row] as u32;
        }
    }
    (targets, slot_rows)
}

/// The flops on the longest path, with unlimited threads.
pub(super) fn span(panels: &[Panel], loads: &[Load], bundles: &[Bundle], top: &[Top]) -> f64 {
    let (mut ready, mut span) = (vec![0.0f64; top.len()], 0.0f64);
    let mut finish = |ready: &mut [f64], parent: u32, end: f64| {
        span = span.max(end);
        if let Some(ready) = ready.get_mut(parent as usize) {
            *ready = ready.max(end);
        }
    };
    for bundle in bundles {
        finish(&mut ready, bundle.parent, loads[bundle.panels.clone()].iter().map(|load| load.flops).sum());
    }
    for (index, top) in top.iter().enumerate() {
        let ways = if top.large { panels[top.panel].chunks() + 1 } else { 1 };
        let end = ready[index] + loads[top.panel].flops / ways as f64;
        finish(&mut ready, top.parent, end);
    }
    span
}
