//! The triangular solves.

use std::cell::Cell;
use std::ops::Range;

use super::bundles::Top;
use super::dense::tiles;
use super::lean::Lean;
use super::plan::Panel;
use super::{Common, Ldl};
use crate::parallel::vectorized;
use crate::raw::{Block, Gather, Real, Within, cells, share, split_evenly};

/// Threads share a solve, or one panel of it, from this many entries.
const PARALLEL_ENTRIES: usize = 1 << 16;
/// The elements of the vector that one thread permutes at a time.
const PERMUTED: usize = 1 << 12;
/// The parts that a large panel is cut into.
const PARTS: usize = 4;

/// The vector in elimination order, then the bundles' slots.
type Work<'a> = &'a [Cell<f64>];

impl Ldl {
    pub fn solve(&mut self, member: usize, vector: &mut [f64]) {
        let (ldl, work) = (&self.common, &mut *self.work);
        let (plan, threads, size) = (&ldl.plan, &ldl.threads, vector.len());
        let (run, parallel) = (
            Run { ldl, numbers: &self.numbers[ldl.numbers_of(member)] },
            plan.words >= PARALLEL_ENTRIES && plan.bundles.len() > 1,
        );
        let permute = |from: &[f64], order: Within, to: &mut [f64]| {
            split_evenly(threads, parallel, to, PERMUTED, |index, part| {
                let values = order.of(from).part(index * PERMUTED..size);
                part.iter_mut().zip(values.iter()).for_each(|(slot, value)| *slot = *value);
            });
        };
        permute(vector, plan.order.all(), &mut work[..size]);
        work[size..].fill(0.0);

        let panels = |bundle: usize| plan.panels[plan.bundles[bundle].panels.clone()].iter();
        let forward = |bundle: usize, work: Work| run.forward(work, panels(bundle), plan.targets.all());
        #[expect(unsafe_code)]
        // SAFETY: a bundle uses only its own columns, and its own slots for the rows above it.
        unsafe {
            share(threads, parallel, cells(work), plan.bundles.len(), forward)
        };
        let (x, slots) = work.split_at_mut(size);
        plan.slot_rows.iter().zip(slots).for_each(|(&row, slot)| x[row as usize] += *slot);

        run.top(cells(work));

        let backward = |bundle: usize, work: Work| run.backward(work, panels(bundle).rev());
        #[expect(unsafe_code)]
        // SAFETY: a bundle writes only its own columns. Beyond those it reads only columns above all bundles.
        unsafe {
            share(threads, parallel, cells(work), plan.bundles.len(), backward)
        };
        permute(work, plan.places.all(), vector);
    }
}

#[derive(Clone, Copy)]
struct Run<'a> {
    ldl: &'a Common,
    numbers: &'a [f64],
}

impl<'a> Run<'a> {
    /// Goes forward and back through the panels above the bundles.
    fn top(self, work: Work) {
        let plan = &self.ldl.plan;
        let panel = |top: &Top| &plan.panels[top.panel];
        let is_large = |top: &Top| (panel(top).height() - panel(top).width()) * panel(top).width() >= PARALLEL_ENTRIES;
        let groups = plan.top.chunk_by(|a, b| !is_large(a) && !is_large(b));
        for group in groups.clone() {
            match is_large(&group[0]) {
                true => self.forward_shared(work, panel(&group[0])),
                false => self.forward(work, group.iter().map(panel), self.ldl.rows.all()),
            }
        }
        for group in groups.rev() {
            match is_large(&group[0]) {
                true => self.backward_shared(work, panel(&group[0])),
                false => self.backward(work, group.iter().rev().map(panel)),
            }
        }
    }

    /// The diagonal block, and the rows below it.
    #[inline(always)]
    fn blocks(self, panel: &Panel) -> (Block<'a, f64>, Block<'a, f64>) {
        let (block, width) = (panel.block(self.numbers), panel.width());
        (block.part(0..width, 0..width), block.part(width..panel.height(), 0..width))
    }

    /// The elements of a panel's rows below its diagonal block.
    #[inline(always)]
    fn below(self, work: Work<'a>, panel: &Panel) -> Gather<'a, Cell<f64>> {
        self.ldl.rows.all().of(work).part(panel.rows()).part(panel.width()..panel.height())
    }

    #[inline(always)]
    fn lean(self, work: Work<'a>, panel: &Panel, rows: Gather<'a, Cell<f64>>) -> Lean<'a> {
        Lean { panel: panel.block(self.numbers), own: &work[panel.columns()], rows: rows.part(panel.rows()) }
    }

    fn forward(self, work: Work, panels: impl Iterator<Item = &'a Panel>, targets: Within) {
        let (dense, targets) = (&mut self.ldl.scratch().vector[..], targets.of(work));
        vectorized(
            #[inline(always)]
            move || {
                for panel in panels {
                    match panel.width() {
                        1 => self.lean(work, panel, targets).forward::<1>(),
                        2 => self.lean(work, panel, targets).forward::<2>(),
                        3 => self.lean(work, panel, targets).forward::<3>(),
                        4 => self.lean(work, panel, targets).forward::<4>(),
                        5 => self.lean(work, panel, targets).forward::<5>(),
                        6 => self.lean(work, panel, targets).forward::<6>(),
                        width => {
                            let ((diagonal, below), x) = (self.blocks(panel), &work[panel.columns()]);
                            forward_triangle(diagonal, x);
                            push(below, x, targets.part(panel.rows()).part(width..panel.height()), dense);
                        }
                    }
                }
            },
        );
    }

    fn forward_shared(self, work: Work, panel: &Panel) {
        let diagonal = self.blocks(panel).0;
        vectorized(
            #[inline(always)]
            move || forward_triangle(diagonal, &work[panel.columns()]),
        );
        let task = |index: usize, work: Work| {
            let (part, dense) = (part(panel.height() - panel.width(), index), &mut self.ldl.scratch().vector[..]);
            let below = self.blocks(panel).1.part(part.clone(), 0..panel.width());
            vectorized(
                #[inline(always)]
                move || push(below, &work[panel.columns()], self.below(work, panel).part(part), dense),
            );
        };
        #[expect(unsafe_code)]
        // SAFETY: the parts write separate rows below the panel's columns, and read only those columns.
        unsafe {
            share(&self.ldl.threads, true, work, PARTS, task)
        };
    }

    fn backward(self, work: Work, panels: impl Iterator<Item = &'a Panel>) {
        let (dense, rows) = (&mut self.ldl.scratch().vector[..], self.ldl.rows.all().of(work));
        vectorized(
            #[inline(always)]
            move || {
                for panel in panels {
                    match panel.width() {
                        1 => self.lean(work, panel, rows).backward::<1>(),
                        2 => self.lean(work, panel, rows).backward::<2>(),
                        3 => self.lean(work, panel, rows).backward::<3>(),
                        4 => self.lean(work, panel, rows).backward::<4>(),
                        5 => self.lean(work, panel, rows).backward::<5>(),
                        6 => self.lean(work, panel, rows).backward::<6>(),
                        width => {
                            self.pull(work, panel, 0..width, dense);
                            backward_triangle(self.blocks(panel).0, &work[panel.columns()]);
                        }
                    }
                }
            },
        );
    }

    fn backward_shared(self, work: Work, panel: &Panel) {
        let task = |index: usize, work: Work| {
            let dense = &mut self.ldl.scratch().vector[..];
            vectorized(
                #[inline(always)]
                move || self.pull(work, panel, part(panel.width(), index), dense),
            );
        };
        #[expect(unsafe_code)]
        // SAFETY: the parts write separate columns of the panel, and read only the rows below those.
        unsafe {
            share(&self.ldl.threads, true, work, PARTS, task)
        };
        vectorized(
            #[inline(always)]
            move || backward_triangle(self.blocks(panel).0, &work[panel.columns()]),
        );
    }

    /// `x = x / D - belowᵀ × work[rows]`, for some of a panel's columns.
    #[inline(always)]
    fn pull(self, work: Work, panel: &Panel, columns: Range<usize>, dense: &mut [f64]) {
        let ((diagonal, below), rows) = (self.blocks(panel), self.below(work, panel));
        let (below, x) = (below.part(0..rows.len(), columns.clone()), &work[panel.columns()][columns.clone()]);
        x.iter().zip(columns).for_each(|(x, column)| x.set(x.get() * diagonal.get(column, column)));
        let dense = &mut dense[..rows.len()];
        dense.iter_mut().zip(rows.iter()).for_each(|(value, source)| *value = source.get());
        subtract_dots(below, dense, x);
    }
}

fn part(len: usize, index: usize) -> Range<usize> {
    let edge = |index: usize| len.min((len * index / PARTS).next_multiple_of(4));
    edge(index)..edge(index + 1)
}

/// `targets -= below × x`
#[inline(always)]
fn push(below: Block<f64>, x: &[Cell<f64>], targets: Gather<Cell<f64>>, dense: &mut [f64]) {
    let dense = &mut dense[..below.rows()];
    dense.fill(0.0);
    tiles!(column, N in [8, 4, 2, 1] of x.len() => {
        let (x, below) = (&x[column..column + N], below.part(0..below.rows(), column..column + N));
        let x: [f64; N] = std::array::from_fn(|index| x[index].get());
        for row in 0..below.rows() {
            dense[row] += (1..N).fold(below.get(row, 0) * x[0], |sum, index| sum + below.get(row, index) * x[index]);
        }
    });
    targets.iter().zip(dense).for_each(|(target, sum)| target.set(target.get() - *sum));
}

/// `x -= blockᵀ × vector`
#[inline(always)]
fn subtract_dots(block: Block<f64>, vector: &[impl Real], x: &[Cell<f64>]) {
    let (quads, rest) = vector[..block.rows()].as_chunks::<4>();
    tiles!(column, N in [8, 4, 2, 1] of x.len() => {
        let block = block.part(0..block.rows(), column..column + N);
        let column_of = |index: usize| block.column(index).as_chunks::<4>();
        let mut sums = [[0.0; 4]; N];
        for quad in 0..quads.len() {
            for (index, sum) in sums.iter_mut().enumerate() {
                let (entries, values) = (column_of(index).0[quad], &quads[quad]);
                *sum = std::array::from_fn(|lane| sum[lane] + entries[lane] * values[lane].get());
            }
        }
        let x = &x[column..column + N];
        for (index, sum) in sums.iter().enumerate() {
            let tail = column_of(index).1.iter().zip(rest).map(|(entry, value)| entry * value.get());
            let dot = tail.fold((sum[0] + sum[2]) + (sum[1] + sum[3]), |sum, term| sum + term);
            x[index].set(x[index].get() - dot);
        }
    });
}

#[inline(always)]
fn forward_triangle(diagonal: Block<f64>, x: &[Cell<f64>]) {
    for column in 0..x.len() - 1 {
        let (value, entries) = (x[column].get(), &diagonal.column(column)[column + 1..]);
        x[column + 1..].iter().zip(entries).for_each(|(x, entry)| x.set(x.get() - entry * value));
    }
}

#[inline(always)]
fn backward_triangle(diagonal: Block<f64>, x: &[Cell<f64>]) {
    let width = x.len();
    for start in (0..width).step_by(4).rev() {
        let end = width.min(start + 4);
        let (own, later) = (&x[start..end], &x[end..]);
        if end < width {
            subtract_dots(diagonal.part(end..width, start..end), later, own);
        }
        let corner = diagonal.part(start..end, start..end);
        for row in (1..own.len()).rev() {
            (0..row).for_each(|column| own[column].set(own[column].get() - corner.get(row, column) * own[row].get()));
        }
    }
}
