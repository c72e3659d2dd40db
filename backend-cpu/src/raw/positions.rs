//! Gathers and scatters whose positions are checked once, and not at each use.

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;

use pivotless_sparse_ldl::Symbolic;

/// Positions that never change, with a bound on them.
pub(crate) struct Positions {
    owner: Owner,
    bound: usize,
}

enum Owner {
    List(Vec<u32>),
    /// The rows of all supernodes, which are too many to copy.
    Rows(Arc<Symbolic>),
}

impl Owner {
    #[inline(always)]
    fn positions(&self) -> &[u32] {
        match self {
            Self::List(positions) => positions,
            Self::Rows(symbolic) => symbolic.rows().items(),
        }
    }
}

impl Positions {
    pub fn new(positions: Vec<u32>) -> Self {
        Self::measure(Owner::List(positions))
    }

    pub fn rows_of(symbolic: &Arc<Symbolic>) -> Self {
        Self::measure(Owner::Rows(symbolic.clone()))
    }

    fn measure(owner: Owner) -> Self {
        Self { bound: owner.positions().iter().copied().max().map_or(0, |last| last as usize + 1), owner }
    }

    #[inline(always)]
    pub fn all(&self) -> Within<'_> {
        Within { positions: self.owner.positions(), bound: self.bound }
    }
}

/// The rule: every position is below the bound.
#[derive(Clone, Copy)]
pub(crate) struct Within<'a> {
    positions: &'a [u32],
    bound: usize,
}

impl<'a> Within<'a> {
    /// Writes the gathered positions to the start of `room`, and checks each against the bound.
    #[inline(always)]
    pub fn collect(gathered: Gather<'_, u32>, bound: usize, room: &'a mut [u32]) -> Self {
        let positions = &mut room[..gathered.len()];
        for (slot, &position) in positions.iter_mut().zip(gathered.iter()) {
            assert!((position as usize) < bound);
            *slot = position;
        }
        Self { positions, bound }
    }

    #[inline(always)]
    pub fn positions(self) -> &'a [u32] {
        self.positions
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.positions.len()
    }

    #[inline(always)]
    pub fn bound(self) -> usize {
        self.bound
    }

    #[inline(always)]
    pub fn part(self, range: Range<usize>) -> Self {
        Self { positions: &self.positions[range], ..self }
    }

    /// Splits off the first `len` positions.
    #[inline(always)]
    pub fn take(&mut self, len: usize) -> Self {
        let (positions, rest) = self.positions.split_at(len);
        self.positions = rest;
        Self { positions, ..*self }
    }

    /// Runs of `len` positions, of which the last may be shorter.
    #[inline(always)]
    pub fn chunks(self, len: usize) -> impl Iterator<Item = Self> {
        self.positions.chunks(len).map(move |positions| Self { positions, ..self })
    }

    #[inline(always)]
    pub fn of<T>(self, values: &'a [T]) -> Gather<'a, T> {
        assert!(self.bound <= values.len());
        Gather { values, positions: self.positions }
    }

    /// For each of `N` columns, subtracts `R` values at the first `R` positions. The positions should rise:
    /// where their ends are those of a run, they are taken for that run.
    #[inline(always)]
    pub fn subtract<const R: usize, const N: usize>(self, columns: [&[Cell<f64>]; N], values: [[f64; R]; N]) {
        let places: [u32; R] = *self.positions.first_chunk().expect("the positions are there");
        let mut starts = [std::ptr::null_mut(); N];
        for index in 0..N {
            assert!(self.bound <= columns[index].len());
            starts[index] = columns[index].as_ptr().cast::<f64>().cast_mut();
        }
        // SAFETY: each place lies in each column, and so does a run between two places. Cells may be written through
        // a shared reference.
        unsafe {
            if R >= 4 && places[R - 1] as usize == places[0] as usize + (R - 1) {
                for index in 0..N {
                    let run = starts[index].add(places[0] as usize).cast::<[f64; R]>();
                    let old = run.read();
                    run.write(std::array::from_fn(|lane| old[lane] - values[index][lane]));
                }
            } else {
                for index in 0..N {
                    for lane in 0..R {
                        *starts[index].add(places[lane] as usize) -= values[index][lane];
                    }
                }
            }
        }
    }
}

/// Values with positions that are known to lie within them.
pub(crate) struct Gather<'a, T = f64> {
    values: &'a [T],
    positions: &'a [u32],
}

impl<T> Clone for Gather<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Gather<'_, T> {}

impl<'a, T> Gather<'a, T> {
    #[inline(always)]
    pub fn len(self) -> usize {
        self.positions.len()
    }

    #[inline(always)]
    pub fn part(self, range: Range<usize>) -> Self {
        Self { positions: &self.positions[range], ..self }
    }

    /// Splits off the first `len` positions.
    #[inline(always)]
    pub fn take(&mut self, len: usize) -> Self {
        let (positions, rest) = self.positions.split_at(len);
        self.positions = rest;
        Self { positions, ..*self }
    }

    /// The value at one of the positions.
    #[inline(always)]
    pub fn get(self, index: usize) -> &'a T {
        // SAFETY: `Within::of` checked that every position lies within the values.
        unsafe { self.values.get_unchecked(self.positions[index] as usize) }
    }

    /// The value at each position.
    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = &'a T> {
        // SAFETY: `Within::of` checked that every position lies within the values.
        self.positions.iter().map(move |&position| unsafe { self.values.get_unchecked(position as usize) })
    }
}
