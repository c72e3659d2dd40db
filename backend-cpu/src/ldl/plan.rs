//! Panels, who updates whom, and where each number goes.

use std::ops::Range;

use pivotless_backend_api::{Error, Result};
use pivotless_sparse_ldl::{Lists, NONE, Symbolic};

use super::bundles::{Bundle, Load, Top, assign_slots, divide, span};
use super::thin::{self, is_thin};
use crate::raw::{Block, Positions, Real};

/// Wider supernodes are cut into panels: wide enough for full-speed products, narrow enough to waste little.
pub(super) const MAX_WIDTH: usize = 256;
/// The rows of a large panel that one thread takes at a time.
const CHUNK_ROWS: usize = 384;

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
    /// If it is a thin panel of a bundle: how many columns of its update lie in that bundle.
    pub pushed: Option<u8>,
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

    /// Where its numbers end.
    #[inline(always)]
    pub fn end(&self) -> usize {
        self.offset + self.width() * self.height()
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

/// Places among one bundle's numbers.
pub(super) struct Maps {
    /// For each of the matrix's entries in its columns.
    pub entries: Positions,
    /// For each entry that its thin panels update, column by column.
    pub pushes: Positions,
}

pub(super) struct Plan {
    pub panels: Vec<Panel>,
    /// Those that each panel pulls.
    pub updates: Lists<Update>,
    pub bundles: Vec<Bundle>,
    pub maps: Vec<Maps>,
    pub top: Vec<Top>,
    /// The supernodes' rows as a forward solve sees them: a bundle adds to slots of its own for rows outside it.
    pub targets: Positions,
    /// The row that each slot stands for.
    pub slot_rows: Vec<u32>,
    /// The row at each place in elimination order, and the place of each row.
    pub order: Positions,
    pub places: Positions,
    pub words: usize,
    pub tallest: usize,
    pub span: f64,
}

impl Plan {
    pub fn new(symbolic: &Symbolic) -> Result<Self> {
        let (mut panels, parent) = cut_panels(symbolic);
        let mut owner: Vec<u32> = Vec::with_capacity(symbolic.size());
        (0u32..).zip(&panels).for_each(|(index, panel)| owner.resize(panel.columns().end, index));
        let mut loads: Vec<Load> = panels.iter().map(Load::of).collect();
        for (source, panel) in panels.iter().enumerate() {
            each_update(symbolic, &owner, source, panel, |target, Update { start, count, .. }| {
                loads[target].receive(thin::entries((panel.height - start) as usize, count as usize), panel.width());
            });
        }
        let (bundles, top) = divide(&panels, &parent, &loads);
        let maps =
            bundles.iter().map(|bundle| map_bundle(symbolic, &owner, &mut panels, bundle)).collect::<Result<_>>()?;
        let mut updates = Vec::new();
        for (source, panel) in panels.iter().enumerate() {
            let first_pulled = panel.width + u32::from(panel.pushed.unwrap_or(0));
            if first_pulled < panel.height {
                each_update(symbolic, &owner, source, panel, |target, update| {
                    updates.extend((update.start >= first_pulled).then_some((target as u32, update)));
                });
            }
        }
        let (targets, slot_rows) = assign_slots(symbolic, &panels, &bundles);
        let mut places = vec![0; symbolic.size()];
        (0..).zip(symbolic.permutation()).for_each(|(place, &row)| places[row as usize] = place);
        Ok(Self {
            order: Positions::new(symbolic.permutation().to_vec()),
            places: Positions::new(places),
            words: panels.last().map_or(0, Panel::end),
            tallest: panels.iter().map(Panel::height).max().unwrap_or(0),
            span: span(&panels, &loads, &bundles, &top),
            updates: Lists::bucket(panels.len(), updates.iter().map(|&(target, update)| (target as usize, update))),
            panels,
            bundles,
            maps,
            top,
            targets: Positions::new(targets),
            slot_rows,
        })
    }

    pub fn bytes(&self) -> usize {
        let maps = self.maps.iter().flat_map(|maps| [&maps.entries, &maps.pushes]);
        let positions = maps.chain([&self.targets, &self.targets, &self.order, &self.places]);
        size_of_val(&self.panels[..])
            + size_of_val(self.updates.items())
            + positions.map(|positions| size_of_val(positions.all().positions())).sum::<usize>()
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
                pushed: None,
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

/// Visits each update that a panel gives, with the panel that receives it. `owner` has the panel of each column.
fn each_update(symbolic: &Symbolic, owner: &[u32], source: usize, panel: &Panel, mut visit: impl FnMut(usize, Update)) {
    let (below, mut start) = (&symbolic.rows().items()[panel.rows()][panel.width()..], panel.width);
    for run in below.chunk_by(|&a, &b| owner[a as usize] == owner[b as usize]) {
        visit(owner[run[0] as usize] as usize, Update { source: source as u32, start, count: run.len() as u32 });
        start += run.len() as u32;
    }
}

/// Also marks the bundle's thin panels.
fn map_bundle(symbolic: &Symbolic, owner: &[u32], panels: &mut [Panel], bundle: &Bundle) -> Result<Maps> {
    let (first, last, rows) = (panels[bundle.panels.start], panels[bundle.panels.end - 1], symbolic.rows().items());
    if u32::try_from(last.end() - first.offset).is_err() {
        return Err(Error::OutOfMemory { needed: Some(8 * last.end() as u64), free: None });
    }
    let top_of = |panel: &Panel, column: usize| {
        (panel.offset - first.offset + (column - panel.first as usize) * panel.height()) as u32
    };
    let starts = symbolic.entries().starts();
    let mut entries = Vec::with_capacity(starts[last.columns().end] - starts[first.columns().start]);
    let (mut pushes, mut places) = (Vec::new(), Vec::new());
    for index in bundle.panels.clone() {
        let panel = panels[index];
        for column in panel.columns() {
            entries.extend(
                symbolic.entries()[column].iter().map(|entry| top_of(&panel, column) + (entry.row - panel.skipped)),
            );
        }
        let below = &rows[panel.rows()][panel.width()..];
        if !is_thin(panel.width(), below.len()) {
            continue;
        }
        let pushed = below.partition_point(|&row| (row as usize) < last.columns().end);
        panels[index].pushed = Some(pushed as u8);
        let mut start = 0;
        for run in below[..pushed].chunk_by(|&a, &b| owner[a as usize] == owner[b as usize]) {
            let target = &panels[owner[run[0] as usize] as usize];
            find_places(&below[start..], &rows[target.rows()], &mut places);
            for (skipped, &column) in run.iter().enumerate() {
                pushes.extend(places[skipped..].iter().map(|place| top_of(target, column as usize) + place));
            }
            start += run.len();
        }
    }
    pushes.shrink_to_fit();
    Ok(Maps { entries: Positions::new(entries), pushes: Positions::new(pushes) })
}

/// The place of each of some rising rows among others, which hold them all.
fn find_places(rows: &[u32], among: &[u32], places: &mut Vec<u32>) {
    let mut place = 0;
    places.clear();
    for &row in rows {
        if among[place] != row {
            place += among[place..].partition_point(|&other| other < row);
        }
        places.push(place as u32);
        place += 1;
    }
}
