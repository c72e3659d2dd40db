//! Segments that are visited in the order of their lengths.
//!
//! Most rows of a sparse matrix have a few entries. In their own order, each would cost more to enter and leave than to
//! sum, since the processor cannot foresee its end. In a run of equal lengths the loop is known.

use std::ops::Range;

use super::Gather;

/// Some numbers that are read by position, with one check for all of them.
///
/// # Safety
/// `get` must be sound for each position below `len`.
pub(crate) unsafe trait Terms: Copy {
    fn len(self) -> usize;

    /// # Safety
    /// The position must be below `len`.
    unsafe fn get(self, position: usize) -> f64;

    /// Folds a long run of them, with four totals that do not wait for each other.
    #[inline(always)]
    fn fold(self, run: Range<usize>, join: impl Fn(f64, f64) -> f64) -> f64 {
        assert!(run.end <= self.len());
        let (mut totals, mut next) = ([0.0; 4], run.start);
        while run.end.saturating_sub(next) >= 4 {
            // SAFETY: the four lie within the run.
            totals = std::array::from_fn(|lane| join(totals[lane], unsafe { self.get(next + lane) }));
            next += 4;
        }
        let total = join(join(totals[0], totals[1]), join(totals[2], totals[3]));
        // SAFETY: so does the rest.
        (next..run.end).take(3).fold(total, |total, position| join(total, unsafe { self.get(position) }))
    }
}

// SAFETY: it is the slice's own length.
unsafe impl Terms for &[f64] {
    #[inline(always)]
    fn len(self) -> usize {
        <[f64]>::len(self)
    }

    #[inline(always)]
    unsafe fn get(self, position: usize) -> f64 {
        // SAFETY: the caller keeps within it.
        unsafe { *self.get_unchecked(position) }
    }
}

// SAFETY: there are that many positions, and a gather's positions lie within its values.
unsafe impl Terms for Gather<'_> {
    #[inline(always)]
    fn len(self) -> usize {
        Gather::len(self)
    }

    #[inline(always)]
    unsafe fn get(self, position: usize) -> f64 {
        // SAFETY: the caller keeps within them.
        unsafe { std::hint::assert_unchecked(position < Gather::len(self)) };
        *Gather::get(self, position)
    }
}

// SAFETY: both factors have at least that many.
unsafe impl<A: Terms, B: Terms> Terms for (A, B) {
    #[inline(always)]
    fn len(self) -> usize {
        self.0.len().min(self.1.len())
    }

    #[inline(always)]
    unsafe fn get(self, position: usize) -> f64 {
        // SAFETY: the caller keeps within both.
        unsafe { self.0.get(position) * self.1.get(position) }
    }
}

/// Both are counted from the first of all.
#[derive(Clone, Copy, Default)]
struct Segment {
    result: u16,
    start: u16,
}

/// So many segments in a row have this length.
#[derive(Clone, Copy)]
struct Run {
    length: u32,
    count: u32,
}

/// The rule: each segment's result is below their number, and its terms, by the length of its run, lie in `terms`.
pub(crate) struct SortedSegments {
    segments: Box<[Segment]>,
    runs: Vec<Run>,
    terms: Range<usize>,
}

impl SortedSegments {
    /// `starts` must rise, and there may be at most 2¹⁶ segments and fewer terms than that before the last.
    pub fn new(starts: &[usize]) -> Self {
        /// Longer segments stay in their own order.
        const SORTED: usize = 31;
        let (count, terms) = (starts.len() - 1, starts[0]..starts[starts.len() - 1]);
        assert!(starts.is_sorted() && count <= 1 << 16 && starts[count.max(1) - 1] - terms.start < 1 << 16);
        assert!(u32::try_from(terms.len()).is_ok());
        let lengths = || starts.windows(2).map(|ends| ends[1] - ends[0]);
        let mut counts = [0u32; SORTED + 1];
        lengths().for_each(|length| counts[length.min(SORTED)] += 1);
        let mut runs: Vec<Run> = (0..).zip(&counts[..SORTED]).map(|(length, &count)| Run { length, count }).collect();
        runs.retain(|run| run.count > 0);
        let (mut next, mut end) = ([0; SORTED + 1], 0);
        for (next, count) in next.iter_mut().zip(counts) {
            (*next, end) = (end, end + count as usize);
        }
        let mut segments: Box<[Segment]> = vec![Segment::default(); count].into();
        for (result, length) in lengths().enumerate() {
            let place = &mut next[length.min(SORTED)];
            segments[*place] = Segment { result: result as u16, start: (starts[result] - terms.start) as u16 };
            *place += 1;
            runs.extend((length >= SORTED).then_some(Run { length: length as u32, count: 1 }));
        }
        runs.shrink_to_fit();
        Self { segments, runs, terms }
    }

    pub fn terms(&self) -> Range<usize> {
        self.terms.clone()
    }

    /// Gives each segment's result the fold of its terms. `first` is what `join` makes of 0 and one term.
    #[inline(always)]
    pub fn fold<T: Terms>(
        &self,
        terms: T,
        results: &mut [f64],
        first: impl Fn(f64) -> f64,
        join: impl Fn(f64, f64) -> f64 + Copy,
    ) {
        assert!(self.terms.end <= terms.len() && results.len() == self.segments.len());
        let mut rest = &self.segments[..];
        for &Run { length, count } in &self.runs {
            let segments;
            (segments, rest) = rest.split_at(count as usize);
            macro_rules! each {
                ($start:ident => $total:expr) => {
                    for segment in segments {
                        let $start = self.terms.start + usize::from(segment.start);
                        let total = $total;
                        // SAFETY: there is a result for each segment.
                        *unsafe { results.get_unchecked_mut(usize::from(segment.result)) } = total;
                    }
                };
            }
            let short = |start: usize, length: usize| {
                // SAFETY: the segment's terms lie within those that were checked.
                let term = |index: usize| unsafe { terms.get(start + index) };
                (1..length).fold(first(term(0)), |total, index| join(total, term(index)))
            };
            match length {
                0 => each!(_start => 0.0),
                1 => each!(start => short(start, 1)),
                2 => each!(start => short(start, 2)),
                3 => each!(start => short(start, 3)),
                4 => each!(start => short(start, 4)),
                5 => each!(start => short(start, 5)),
                6 => each!(start => short(start, 6)),
                7 => each!(start => short(start, 7)),
                _ => each!(start => terms.fold(start..start + length as usize, join)),
            }
        }
    }
}
