//! Panels, who updates whom, and the division of the tree into parallel work.

use std::ops::Range;

use pivotless_sparse_ldl::{Lists, NONE, Symbolic};

use crate::raw::{Block, Positions, Real};

/// Wider supernodes are cut into panels: wide enough for full-speed products, narrow enough to waste little.
pub(super) const MAX_WIDTH: usize = 256;
/// The rows of a large panel that one thread takes at a time.
const CHUNK_ROWS: usize = 384;
/// The tree is cut into about this many bundles, whatever the number of threads.
const BUNDLES: f64 = 48.0;
/// The least work, in flops, that is handed to another thread.
const MIN_WORK: f64 = 1e6;
/// What a scattered entry, and the bookkeeping of an update, cost in flops.
const SCATTER_WORK: f64 = 12.0;
const UPDATE_WORK: f64 = 400.0;

/// Some columns of a supernode, with their rows from the diagonal down.
#[derive(Clone, Copy)]
pub(super) struct Panel {
    /// Where its numbers begin.
    pub offset: usize,
    rows_start: usize,
    first: u32,
    width: u32,
    height: u32,
    /// The supernode's columns before this panel.
    pub skipped: u32,
}

impl Panel {
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.width as usize
    }

    #[inline(always)]
    pub fn height(&self) -> usize {
        self.height as usize
    }

    #[inline(always)]
    pub fn columns(&self) -> Range<usize> {
        self.first as usize..self.first as usize + self.width()
    }

    /// Its part of a member's numbers.
    #[inline(always)]
    pub fn block<'a, T: Real>(&self, numbers: &'a [T]) -> Block<'a, T> {
        Block::new(numbers, self.offset, self.height, self.width)
    }

    /// Where its rows lie among those of all supernodes.
    #[inline(always)]
    pub fn rows(&self) -> Range<usize> {
        self.rows_start..self.rows_start + self.height()
    }

    /// How many parts of about equal height the rows below the diagonal block are cut into.
    pub fn chunks(&self) -> usize {
        (self.height() - self.width()).div_ceil(CHUNK_ROWS)
    }

    pub fn chunk(&self, index: usize) -> Range<usize> {
        let rows = (self.height() - self.width()).div_ceil(self.chunks()).next_multiple_of(8);
        let edge = |index: usize| self.height().min(self.width() + index * rows);
        edge(index)..edge(index + 1)
    }
}

/// The rows `start..start + count` of the panel `source` are columns of the target.
#[derive(Clone, Copy, Default)]
pub(super) struct Update {
    pub source: u32,
    pub start: u32,
    pub count: u32,
}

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

pub(super) struct Plan {
    pub panels: Vec<Panel>,
    pub updates: Lists<Update>,
    pub bundles: Vec<Bundle>,
    pub top: Vec<Top>,
    /// The supernodes' rows as a forward solve sees them: a bundle adds to slots of its own for rows outside it.
    pub targets: Positions,
    /// The row that each slot stands for.
    pub slot_rows: Vec<u32>,
    /// The place of each row in elimination order.
    pub places: Vec<u32>,
    pub words: usize,
    pub tallest: usize,
    pub span: f64,
}

impl Plan {
    pub fn new(symbolic: &Symbolic) -> Self {
        let (panels, parent) = cut_panels(symbolic);
        let updates = list_updates(symbolic, &panels);
        let work: Vec<f64> =
            panels.iter().zip(updates.iter()).map(|(panel, list)| work(panel, list, &panels)).collect();
        let (bundles, top) = divide(&panels, &parent, &work);
        let (targets, slot_rows) = assign_slots(symbolic, &panels, &bundles);
        let mut places = vec![0; symbolic.size()];
        (0..).zip(symbolic.permutation()).for_each(|(place, &row)| places[row as usize] = place);
        Self {
            places,
            words: panels.last().map_or(0, |last| last.offset + last.width() * last.height()),
            tallest: panels.iter().map(Panel::height).max().unwrap_or(0),
            span: span(&panels, &updates, &bundles, &top),
            panels,
            updates,
            bundles,
            top,
            targets: Positions::new(targets),
            slot_rows,
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.panels[..])
            + size_of_val(self.updates.items())
            + 2 * size_of_val(self.targets.all().positions())
            + size_of_val(&self.places[..])
    }
}

fn cut_panels(symbolic: &Symbolic) -> (Vec<Panel>, Vec<u32>) {
    let (mut panels, mut first_panel, mut offset) = (Vec::new(), Vec::new(), 0);
    for node in 0..symbolic.supernodes() {
        let (columns, rows) = (symbolic.columns(node), symbolic.rows().range(node));
        let step = columns.len().div_ceil(columns.len().div_ceil(MAX_WIDTH)).next_multiple_of(4);
        first_panel.push(panels.len());
        for skipped in (0..columns.len()).step_by(step) {
            let (width, height) = (step.min(columns.len() - skipped), rows.len() - skipped);
            panels.push(Panel {
                offset,
                rows_start: rows.start + skipped,
                first: (columns.start + skipped) as u32,
                width: width as u32,
                height: height as u32,
                skipped: skipped as u32,
            });
            offset += width * height;
        }
    }
    first_panel.push(panels.len());
    let mut parent: Vec<u32> = (1..=panels.len() as u32).collect();
    for (node, &above) in symbolic.parents().iter().enumerate() {
        parent[first_panel[node + 1] - 1] = if above == NONE { NONE } else { first_panel[above as usize] as u32 };
    }
    (panels, parent)
}

fn list_updates(symbolic: &Symbolic, panels: &[Panel]) -> Lists<Update> {
    let owner: Vec<u32> = (0u32..).zip(panels).flat_map(|(index, panel)| panel.columns().map(move |_| index)).collect();
    let mut updates = Vec::new();
    for (source, panel) in (0u32..).zip(panels) {
        let below = &symbolic.rows().items()[panel.rows()][panel.width()..];
        let mut start = panel.width;
        for run in below.chunk_by(|&a, &b| owner[a as usize] == owner[b as usize]) {
            updates.push((owner[run[0] as usize], Update { source, start, count: run.len() as u32 }));
            start += run.len() as u32;
        }
    }
    Lists::bucket(panels.len(), updates.iter().map(|&(target, update)| (target as usize, update)))
}

/// The entries that an update changes, and its flops.
fn size_of_update(update: &Update, panels: &[Panel]) -> (f64, f64) {
    let (source, count) = (&panels[update.source as usize], f64::from(update.count));
    let entries = (f64::from(source.height - update.start) - (count - 1.0) / 2.0) * count;
    (entries, 2.0 * entries * f64::from(source.width))
}

fn flops(panel: &Panel, updates: &[Update], panels: &[Panel]) -> f64 {
    let own: f64 = (0..panel.width()).map(|column| ((2 * column + 1) * (panel.height() - column)) as f64).sum();
    own + updates.iter().map(|update| size_of_update(update, panels).1).sum::<f64>()
}

fn work(panel: &Panel, updates: &[Update], panels: &[Panel]) -> f64 {
    let overhead = updates.iter().map(|update| SCATTER_WORK * size_of_update(update, panels).0 + UPDATE_WORK);
    flops(panel, updates, panels) + overhead.sum::<f64>() + UPDATE_WORK
}

fn divide(panels: &[Panel], parent: &[u32], work: &[f64]) -> (Vec<Bundle>, Vec<Top>) {
    let (mut subtree, mut first) = (work.to_vec(), (0..panels.len()).collect::<Vec<_>>());
    for panel in (0..panels.len()).filter(|&panel| parent[panel] != NONE) {
        subtree[parent[panel] as usize] += subtree[panel];
        first[parent[panel] as usize] = first[parent[panel] as usize].min(first[panel]);
    }
    // Solves follow the same division, so a bundle's share of the entries is limited too.
    let entries = |panel: usize| panels[panel].offset + panels[panel].width() * panels[panel].height();
    let limit = (work.iter().sum::<f64>() / BUNDLES).max(MIN_WORK);
    let entry_limit = (panels.len().checked_sub(1).map_or(0, entries) / 8).max(1 << 16);
    let fits = |work: f64, from: usize, to: usize| work <= limit && entries(to) - panels[from].offset <= entry_limit;

    let (mut top, mut place) = (Vec::new(), vec![NONE; panels.len()]);
    // A leaf is never on top, so that every top panel has a child to start it.
    for panel in (0..panels.len()).filter(|&panel| first[panel] < panel && !fits(subtree[panel], first[panel], panel)) {
        place[panel] = top.len() as u32;
        top.push(Top { panel, parent: NONE, children: 0, large: work[panel] > MIN_WORK && panels[panel].chunks() > 0 });
    }
    let (mut bundles, mut load): (Vec<Bundle>, f64) = (Vec::new(), 0.0);
    for panel in 0..panels.len() {
        let above = if parent[panel] == NONE { NONE } else { place[parent[panel] as usize] };
        if place[panel] != NONE {
            top[place[panel] as usize].parent = above;
        } else if parent[panel] == NONE || above != NONE {
            let follows = |last: &&mut Bundle| last.parent == above && last.panels.end == first[panel];
            if let Some(last) = bundles.last_mut().filter(follows)
                && fits(load + subtree[panel], last.panels.start, panel)
            {
                (last.panels.end, load) = (panel + 1, load + subtree[panel]);
                continue;
            }
            bundles.push(Bundle { panels: first[panel]..panel + 1, parent: above });
            load = subtree[panel];
        }
        if above != NONE {
            top[above as usize].children += 1;
        }
    }
    (bundles, top)
}

fn assign_slots(symbolic: &Symbolic, panels: &[Panel], bundles: &[Bundle]) -> (Vec<u32>, Vec<u32>) {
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
fn span(panels: &[Panel], updates: &Lists<Update>, bundles: &[Bundle], top: &[Top]) -> f64 {
    let flops = |panel: usize| flops(&panels[panel], &updates[panel], panels);
    let (mut ready, mut span) = (vec![0.0f64; top.len()], 0.0f64);
    let mut finish = |ready: &mut [f64], parent: u32, end: f64| {
        span = span.max(end);
        if let Some(ready) = ready.get_mut(parent as usize) {
            *ready = ready.max(end);
        }
    };
    for bundle in bundles {
        finish(&mut ready, bundle.parent, bundle.panels.clone().map(flops).sum());
    }
    for (index, top) in top.iter().enumerate() {
        let ways = if top.large { panels[top.panel].chunks() + 1 } else { 1 };
        let end = ready[index] + flops(top.panel) / ways as f64;
        finish(&mut ready, top.parent, end);
    }
    span
}
