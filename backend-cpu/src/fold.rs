//! Segmented folds.

use pivotless_backend_api::{Binary, Fold};

use crate::parallel::Threads;
use crate::raw::{Gather, SortedSegments, Terms, split, split_evenly};

/// Terms plus segments in one piece of work. A longer segment is split, into at most so many parts.
const PIECE: usize = 1 << 12;
const MAX_PARTS: usize = 64;
/// Threads share a fold from this many pieces. Measured.
const SHARED_PIECES: usize = 6;

/// Segments, with their division into pieces of about equal work.
pub(crate) struct Plan {
    pieces: Vec<SortedSegments>,
    /// The first segment of each piece, and the number of segments.
    edges: Vec<usize>,
}

/// One factor of each term.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    Direct(&'a [f64]),
    Gathered(Gather<'a>),
}

impl Plan {
    pub fn new(starts: &[usize]) -> Self {
        let (count, mut edges, mut first) = (starts.len() - 1, vec![0], 0);
        for end in 1..=count {
            let next_is_long = end < count && starts[end + 1] - starts[end] > PIECE;
            if end == count || next_is_long || starts[end] - starts[first] + end - first >= PIECE {
                edges.push(end);
                first = end;
            }
        }
        Self { pieces: edges.windows(2).map(|ends| SortedSegments::new(&starts[ends[0]..=ends[1]])).collect(), edges }
    }

    pub fn count(&self) -> usize {
        self.edges[self.pieces.len()]
    }

    pub fn terms(&self) -> usize {
        self.pieces.last().map_or(0, |last| last.terms().end)
    }

    pub fn run(&self, threads: &Threads, fold: Fold, operands: (Source, Option<Source>), output: &mut [f64]) {
        use Source::{Direct, Gathered};
        let job = Job { plan: self, threads, fold };
        match operands {
            (Direct(a), None) => job.run(output, a),
            (Gathered(a), None) => job.run(output, a),
            (Direct(a), Some(Direct(b))) => job.run(output, (a, b)),
            (Direct(a), Some(Gathered(b))) | (Gathered(b), Some(Direct(a))) => job.run(output, (a, b)),
            (Gathered(a), Some(Gathered(b))) => job.run(output, (a, b)),
        }
    }
}

struct Job<'a> {
    plan: &'a Plan,
    threads: &'a Threads,
    fold: Fold,
}

impl Job<'_> {
    fn run(&self, output: &mut [f64], terms: impl Terms + Sync) {
        match self.fold {
            Fold::Sum => self.pieces(output, terms, |term| term, |total, term| total + term),
            Fold::SumAbs => self.pieces(output, terms, f64::abs, |total, term| total + term.abs()),
            Fold::MaxAbs => self.pieces(output, terms, f64::abs, |total, term| Binary::Max.apply(total, term.abs())),
        }
    }

    fn pieces(
        &self,
        output: &mut [f64],
        terms: impl Terms + Sync,
        first: impl Fn(f64) -> f64 + Sync,
        join: impl Fn(f64, f64) -> f64 + Sync + Copy,
    ) {
        let Plan { pieces, edges } = self.plan;
        let is_shared = self.plan.terms() + output.len() >= SHARED_PIECES * PIECE;
        split(self.threads, is_shared, output, edges, |piece, output| match (output, pieces[piece].terms()) {
            ([total], run) if run.len() > PIECE => {
                let len = PIECE.max(run.len().div_ceil(MAX_PARTS));
                let partials = &mut [0.0; MAX_PARTS][..run.len().div_ceil(len)];
                split_evenly(self.threads, is_shared, partials, 1, |part, partial| {
                    let start = run.start + part * len;
                    partial[0] = terms.fold(start..run.end.min(start + len), join);
                });
                *total = partials.iter().copied().fold(0.0, join);
            }
            (output, _) => pieces[piece].fold(terms, output, &first, join),
        });
    }
}
