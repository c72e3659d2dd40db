//! Segmented folds.

use std::ops::Range;

use pivotless_backend_api::{Binary, Fold};

use crate::parallel::Threads;
use crate::raw::{Gather, split, split_evenly};

/// Terms plus segments in one piece of work. A longer segment is split.
const PIECE: usize = 1 << 12;

/// Segments, with their division into pieces of about equal work.
pub(crate) struct Plan {
    starts: Vec<u32>,
    /// The first segment of each piece, and the number of segments.
    pieces: Vec<usize>,
}

/// One factor of each term.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    Direct(&'a [f64]),
    Gathered(Gather<'a>),
}

impl Plan {
    pub fn new(starts: &[usize]) -> Self {
        let (count, mut pieces) = (starts.len() - 1, vec![0]);
        for end in 1..=count {
            let first = pieces[pieces.len() - 1];
            let next_is_long = end < count && starts[end + 1] - starts[end] > PIECE;
            if end == count || next_is_long || starts[end] - starts[first] + end - first >= PIECE {
                pieces.push(end);
            }
        }
        Self { starts: starts.iter().map(|&start| start as u32).collect(), pieces }
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn terms(&self) -> usize {
        self.starts[self.count()] as usize
    }

    pub fn run(&self, threads: &Threads, fold: Fold, operands: (Source, Option<Source>), output: &mut [f64]) {
        use Source::{Direct, Gathered};
        fn times(a: impl Iterator<Item = f64>, b: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
            a.zip(b).map(|(a, b)| a * b)
        }
        let job = Job { plan: self, threads, fold };
        match operands {
            (Direct(a), None) => job.run(output, |run| a[run].iter().copied()),
            (Gathered(a), None) => job.run(output, |run| a.values(run)),
            (Direct(a), Some(Direct(b))) => {
                job.run(output, |run| times(a[run.clone()].iter().copied(), b[run].iter().copied()))
            }
            (Direct(a), Some(Gathered(b))) | (Gathered(b), Some(Direct(a))) => {
                job.run(output, |run| times(a[run.clone()].iter().copied(), b.values(run)));
            }
            (Gathered(a), Some(Gathered(b))) => job.run(output, |run| times(a.values(run.clone()), b.values(run))),
        }
    }
}

struct Job<'a> {
    plan: &'a Plan,
    threads: &'a Threads,
    fold: Fold,
}

impl Job<'_> {
    fn run<I: Iterator<Item = f64>>(&self, output: &mut [f64], terms: impl Fn(Range<usize>) -> I + Sync) {
        match self.fold {
            Fold::Sum => self.pieces(output, terms, |total, term| total + term),
            Fold::SumAbs => self.pieces(output, terms, |total, term| total + term.abs()),
            Fold::MaxAbs => self.pieces(output, terms, |total, term| Binary::Max.apply(total, term.abs())),
        }
    }

    fn pieces<I: Iterator<Item = f64>>(
        &self,
        output: &mut [f64],
        terms: impl Fn(Range<usize>) -> I + Sync,
        join: impl Fn(f64, f64) -> f64 + Sync + Copy,
    ) {
        let Plan { starts, pieces } = self.plan;
        split(self.threads, true, output, pieces, |piece, output| {
            let (first, end) = (pieces[piece], pieces[piece + 1]);
            let run = starts[first] as usize..starts[end] as usize;
            if let ([total], true) = (&mut *output, run.len() > PIECE) {
                let mut partials = vec![0.0; run.len().div_ceil(PIECE)];
                split_evenly(self.threads, true, &mut partials, 1, |part, partial| {
                    let start = run.start + part * PIECE;
                    partial[0] = terms(start..run.end.min(start + PIECE)).fold(0.0, join);
                });
                *total = partials.into_iter().fold(0.0, join);
                return;
            }
            for (total, ends) in output.iter_mut().zip(starts[first..=end].windows(2)) {
                *total = terms(ends[0] as usize..ends[1] as usize).fold(0.0, join);
            }
        });
    }
}
