//! Names for what a device holds. They are plain values: [`Device::release`](crate::Device::release) frees the memory.

use std::ops::Range;

use crate::{Error, Result};

/// A run of reals, held once for each member of the batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Vector {
    /// The allocation.
    pub id: usize,
    /// Where the run begins in each member's copy.
    pub offset: usize,
    /// The number of elements.
    pub len: usize,
}

impl Vector {
    /// A part of the vector.
    ///
    /// # Panics
    /// If the range is not within the vector.
    #[inline]
    pub fn slice(self, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.len, "{range:?} is outside a vector of {}", self.len);
        Self { id: self.id, offset: self.offset + range.start, len: range.len() }
    }

    /// The first `len` elements, and the rest.
    #[inline]
    pub fn split(self, len: usize) -> (Self, Self) {
        (self.slice(0..len), self.slice(len..self.len))
    }

    /// One element.
    #[inline]
    pub fn at(self, index: usize) -> Scalar {
        Scalar(self.slice(index..index + 1))
    }

    /// The first `N` elements, one by one.
    pub fn scalars<const N: usize>(self) -> [Scalar; N] {
        std::array::from_fn(|index| self.at(index))
    }

    /// Where the run lies in its allocation.
    #[inline]
    pub fn range(self) -> Range<usize> {
        self.offset..self.offset + self.len
    }

    /// Whether the two have an element in common.
    #[inline]
    pub fn overlaps(self, other: Self) -> bool {
        self.id == other.id && self.offset.max(other.offset) < self.range().end.min(other.range().end)
    }
}

/// One real for each member of the batch. It stays on the device, so a kernel can use a reduction without a wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scalar(Vector);

impl Scalar {
    /// The same element as a vector of one.
    #[inline]
    pub fn vector(self) -> Vector {
        self.0
    }
}

/// Positions to gather from, shared by the whole batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Indices {
    /// The allocation.
    pub id: usize,
    /// The number of positions.
    pub len: usize,
    /// One more than the largest position.
    pub bound: usize,
}

impl Indices {
    /// The handle of `positions`, stored as allocation `id`.
    pub fn new(id: usize, positions: &[u32]) -> Self {
        Self { id, len: positions.len(), bound: positions.iter().max().map_or(0, |&last| last as usize + 1) }
    }
}

/// A division of a run of terms into consecutive segments, shared by the whole batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Segments {
    /// The allocation.
    pub id: usize,
    /// The number of segments.
    pub count: usize,
    /// The number of terms in all of them.
    pub terms: usize,
}

impl Segments {
    /// The handle of `starts`, stored as allocation `id`.
    pub fn new(id: usize, starts: &[usize]) -> Result<Self> {
        Error::require(starts.first() == Some(&0) && starts.is_sorted(), "segment starts must rise from 0")?;
        let count = starts.len() - 1;
        Error::require(u32::try_from(starts[count]).is_ok(), "segments hold fewer than 2^32 terms")?;
        Ok(Self { id, count, terms: starts[count] })
    }
}

/// The storage and schedule of a factorization, with numbers for each member of the batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Factor {
    /// The allocation.
    pub id: usize,
}

/// A point in the order of allocations, to release back to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark(pub usize);
