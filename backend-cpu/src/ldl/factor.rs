//! The numerical factorization: the walk over the tree, and the assembly of each panel.

use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use pivotless_backend_api::{Alarm, Error, FactorPrecision, Result};
use pivotless_sparse_ldl::NONE;

use super::dense::{self, Pivots};
use super::plan::Panel;
use super::thin;
use super::update::{Contribution, Scratch};
use super::{Common, Ldl};
use crate::parallel::vectorized;
use crate::raw::{cells, share};

/// One member's panels and pivots. Work on a panel writes that panel and its pivots, and reads its descendants'.
type Numbers<'a> = &'a [Cell<f64>];

impl Ldl {
    /// Returns the numbers of positive, negative and replaced pivots.
    pub fn refactor(
        &mut self,
        member: usize,
        values: &[f64],
        floor: f64,
        precision: FactorPrecision,
        alarm: &Alarm,
    ) -> Result<[f64; 3]> {
        let (ldl, numbers) = (&self.common, &mut self.numbers[self.common.numbers_of(member)]);
        let (run, bundles) =
            (Run { ldl, values, floor, precision, alarm, replaced: AtomicUsize::new(0) }, &ldl.plan.bundles);
        ldl.waiting.iter().zip(&ldl.plan.top).for_each(|(waiting, top)| waiting.store(top.children, Relaxed));
        let climb = |index: usize, numbers: Numbers| run.climb(numbers, index);
        #[expect(unsafe_code)]
        // SAFETY: bundles are separate, and each holds all descendants of its panels. A panel above them is taken by
        // the one thread that brings its counter to zero, which orders it after all its descendants.
        unsafe {
            share(&ldl.threads, true, cells(numbers), bundles.len(), climb)
        };
        if alarm.rings() {
            return Err(Error::Stopped);
        }
        let pivots = &numbers[ldl.plan.words..];
        let count = |sign: f64| pivots.iter().filter(|&&pivot| pivot * sign > 0.0 && pivot.is_finite()).count();
        Ok([count(1.0), count(-1.0), run.replaced.into_inner()].map(|count| count as f64))
    }
}

struct Run<'a> {
    ldl: &'a Common,
    values: &'a [f64],
    floor: f64,
    precision: FactorPrecision,
    alarm: &'a Alarm,
    replaced: AtomicUsize,
}

impl Run<'_> {
    /// Factors a bundle, and then each ancestor of which this thread ended the last child.
    fn climb(&self, numbers: Numbers, bundle: usize) {
        self.factor_bundle(numbers, bundle);
        let mut parent = self.ldl.plan.bundles[bundle].parent;
        while parent != NONE && self.ldl.waiting[parent as usize].fetch_sub(1, AcqRel) == 1 {
            let top = &self.ldl.plan.top[parent as usize];
            match top.large {
                true if self.alarm.rings() => return,
                true => self.factor_shared(numbers, top.panel),
                false => {
                    let panel = &self.ldl.plan.panels[top.panel];
                    self.fill(numbers, panel, 0..panel.height());
                    self.factor_whole(numbers, top.panel, &mut self.ldl.scratch());
                }
            }
            parent = top.parent;
        }
    }

    fn factor_bundle(&self, numbers: Numbers, bundle: usize) {
        let (plan, scratch) = (&self.ldl.plan, &mut *self.ldl.scratch());
        let (range, maps) = (plan.bundles[bundle].panels.clone(), &plan.maps[bundle]);
        let (first, last) = (&plan.panels[range.start], &plan.panels[range.end - 1]);
        let (own, entries) = (&numbers[first.offset..last.end()], self.ldl.symbolic.entries());
        own.iter().for_each(|cell| cell.set(0.0));
        let entries = &entries.items()[entries.starts()[first.columns().start]..];
        maps.entries
            .all()
            .of(own)
            .iter()
            .zip(entries)
            .for_each(|(cell, entry)| cell.set(self.values[entry.source as usize]));

        let (mut pushes, mut rows, mut replaced) = (maps.pushes.all().of(own), thin::Rows::new(), 0);
        for (index, panel) in range.clone().zip(&plan.panels[range]) {
            let Some(columns) = panel.pushed.map(usize::from) else {
                self.factor_whole(numbers, index, scratch);
                continue;
            };
            if !plan.updates.range(index).is_empty() {
                self.pull::<true>(numbers, index, 0..panel.height(), scratch);
            }
            let (block, mut pivots) = (panel.block(numbers), self.chooser(numbers, panel));
            let targets = pushes.take(thin::entries(panel.height() - panel.width(), columns));
            match panel.width() {
                1 => thin::factor::<1>(block, &mut pivots, columns, targets, &mut rows),
                2 => thin::factor::<2>(block, &mut pivots, columns, targets, &mut rows),
                3 => thin::factor::<3>(block, &mut pivots, columns, targets, &mut rows),
                _ => thin::factor::<{ thin::MAX_WIDTH }>(block, &mut pivots, columns, targets, &mut rows),
            }
            replaced += pivots.replaced;
        }
        self.replaced.fetch_add(replaced, Relaxed);
    }

    /// Factors a panel that holds the matrix's entries.
    fn factor_whole(&self, numbers: Numbers, index: usize, scratch: &mut Scratch) {
        let panel = &self.ldl.plan.panels[index];
        if !self.ldl.plan.updates.range(index).is_empty() {
            self.pull::<true>(numbers, index, 0..panel.height(), scratch);
        }
        self.factor(numbers, panel, panel.height());
    }

    fn factor_shared(&self, numbers: Numbers, index: usize) {
        let (panel, threads) = (&self.ldl.plan.panels[index], &self.ldl.threads);
        let columns = 0..panel.width();
        let assemble = |part: usize, numbers: Numbers| {
            let scratch = &mut *self.ldl.scratch();
            let rows = part.checked_sub(1).map_or(columns.clone(), |chunk| panel.chunk(chunk));
            self.fill(numbers, panel, rows.clone());
            self.pull::<false>(numbers, index, rows, scratch);
            if part == 0 {
                self.factor(numbers, panel, panel.width());
            }
        };
        let eliminate = |chunk: usize, numbers: Numbers| {
            let block = panel.block(numbers);
            let diagonal = block.part(columns.clone(), columns.clone());
            dense::eliminate(block.part(panel.chunk(chunk), columns.clone()), diagonal);
        };
        #[expect(unsafe_code)]
        // SAFETY: each task writes only its own rows of the panel, and the one with the diagonal block the pivots.
        // Beyond those, the first job reads only descendants, and the second only the diagonal block.
        unsafe {
            share(threads, true, numbers, panel.chunks() + 1, assemble);
            share(threads, true, numbers, panel.chunks(), eliminate);
        }
    }

    #[inline(always)]
    fn pivots<'n>(&self, numbers: Numbers<'n>, panel: &Panel) -> &'n [Cell<f64>] {
        &numbers[self.ldl.plan.words..][panel.columns()]
    }

    #[inline(always)]
    fn chooser<'n>(&'n self, numbers: Numbers<'n>, panel: &Panel) -> Pivots<'n> {
        let (signs, values) = (&self.ldl.signs[panel.columns()], self.pivots(numbers, panel));
        Pivots { floor: self.floor, signs, values, replaced: 0 }
    }

    /// Fills some rows of a panel with the matrix's entries.
    fn fill(&self, numbers: Numbers, panel: &Panel, part: Range<usize>) {
        for (local, entries) in panel.columns().map(|column| &self.ldl.symbolic.entries()[column]).enumerate() {
            let column = &panel.block(numbers).column(local)[part.clone()];
            column.iter().for_each(|cell| cell.set(0.0));
            for entry in entries {
                if let Some(slot) = column.get(((entry.row - panel.skipped) as usize).wrapping_sub(part.start)) {
                    slot.set(self.values[entry.source as usize]);
                }
            }
        }
    }

    /// Subtracts the updates of a panel's descendants from some of its rows. `WHOLE` says that they are all its rows.
    #[inline(never)]
    fn pull<const WHOLE: bool>(&self, numbers: Numbers, index: usize, part: Range<usize>, scratch: &mut Scratch) {
        vectorized(
            #[inline(always)]
            move || self.pull_inline::<WHOLE>(numbers, index, part, scratch),
        );
    }

    #[inline(always)]
    fn pull_inline<const WHOLE: bool>(
        &self,
        numbers: Numbers,
        index: usize,
        part: Range<usize>,
        scratch: &mut Scratch,
    ) {
        let (ldl, panel, all_rows) = (self.ldl, &self.ldl.plan.panels[index], self.ldl.rows.all());
        let (target, rows) = (panel.block(numbers), &all_rows.positions()[panel.rows()][part.clone()]);
        let (Some(&lowest), Some(&highest)) = (rows.first(), rows.last()) else { return };
        (part.start as u32..).zip(rows).for_each(|(place, &row)| scratch.place[row as usize] = place);
        for update in &ldl.plan.updates[index] {
            let source = &ldl.plan.panels[update.source as usize];
            let (block, source_rows, depth) = (source.block(numbers), all_rows.part(source.rows()), 0..source.width());
            let shared = update.start as usize..(update.start + update.count) as usize;
            // A descendant's rows from the target's first column on are all rows of the target, so those between
            // `lowest` and `highest` were just placed.
            let within = match WHOLE {
                true => shared.start..source.height(),
                false => {
                    let rows = source_rows.positions();
                    rows.partition_point(|&row| row < lowest)..rows.partition_point(|&row| row <= highest)
                }
            };
            if within.is_empty() {
                continue;
            }
            let contribution = Contribution {
                on_diagonal: within.start == shared.start,
                left: block.part(within.clone(), depth.clone()),
                right: block.part(shared.clone(), depth),
                pivots: self.pivots(numbers, source),
                rows: source_rows.part(within),
                columns: &source_rows.positions()[shared],
                first: panel.columns().start,
            };
            contribution.apply(target, self.precision, scratch);
        }
    }

    /// Factors the first `rows` rows of an assembled panel.
    fn factor(&self, numbers: Numbers, panel: &Panel, rows: usize) {
        let mut pivots = self.chooser(numbers, panel);
        dense::factor(panel.block(numbers).part(0..rows, 0..panel.width()), 0, &mut pivots);
        if pivots.replaced > 0 {
            self.replaced.fetch_add(pivots.replaced, Relaxed);
        }
    }
}
