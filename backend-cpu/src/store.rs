//! What a device holds, and the lookup of its handles.

use std::cell::Cell;
use std::ops::Range;

use pivotless_backend_api::{Error, Factor, Indices, Result, Segments, Vector};

use crate::fold::Plan;
use crate::ldl::Ldl;
use crate::raw::{Buffer, CellBuffers, Positions, Within};

pub(crate) enum Resource {
    /// The length of each member's copy. The copies lie in the buffer with the same number, one after the other.
    Reals(usize),
    Indices(Positions),
    Segments(Plan),
    Factor(Box<Ldl>),
}

/// The resources in the order of their allocation, each with the bytes held up to and including it.
#[derive(Default)]
pub(crate) struct Resources(Vec<(Resource, u64)>);

/// The reals are apart from the resources, so that one can be written while the other is read.
#[derive(Default)]
pub(crate) struct Store {
    pub resources: Resources,
    /// One for each resource, and empty for all but reals.
    pub buffers: Vec<Buffer>,
}

impl Store {
    pub fn len(&self) -> usize {
        self.buffers.len()
    }

    pub fn bytes(&self) -> u64 {
        self.resources.0.last().map_or(0, |&(_, held)| held)
    }

    pub fn push(&mut self, resource: Resource, buffer: Buffer, bytes: usize) {
        self.resources.0.push((resource, self.bytes() + bytes as u64));
        self.buffers.push(buffer);
    }

    pub fn truncate(&mut self, len: usize) {
        self.resources.0.truncate(len);
        self.buffers.truncate(len);
    }
}

impl Resources {
    fn get(&self, id: usize) -> Option<&Resource> {
        self.0.get(id).map(|(resource, _)| resource)
    }

    #[inline(always)]
    pub fn locate(&self, vector: Vector, member: usize) -> Result<Location> {
        match self.get(vector.id) {
            Some(&Resource::Reals(stride)) if vector.range().end <= stride => {
                let start = member * stride + vector.offset;
                Ok(Location { buffer: vector.id, range: start..start + vector.len })
            }
            _ => Err(Error::STALE_HANDLE),
        }
    }

    pub fn positions(&self, indices: Indices) -> Result<Within<'_>> {
        let Some(Resource::Indices(found)) = self.get(indices.id) else { return Err(Error::STALE_HANDLE) };
        let found = found.all();
        if (found.len(), found.bound()) == (indices.len, indices.bound) { Ok(found) } else { Err(Error::STALE_HANDLE) }
    }

    pub fn plan(&self, segments: Segments) -> Result<&Plan> {
        match self.get(segments.id) {
            Some(Resource::Segments(plan)) if (plan.count(), plan.terms()) == (segments.count, segments.terms) => {
                Ok(plan)
            }
            _ => Err(Error::STALE_HANDLE),
        }
    }

    pub fn ldl(&self, factor: Factor) -> Result<&Ldl> {
        if let Some(Resource::Factor(ldl)) = self.get(factor.id) { Ok(ldl) } else { Err(Error::STALE_HANDLE) }
    }

    pub fn ldl_mut(&mut self, factor: Factor) -> Result<&mut Ldl> {
        if let Some((Resource::Factor(ldl), _)) = self.0.get_mut(factor.id) {
            Ok(ldl)
        } else {
            Err(Error::STALE_HANDLE)
        }
    }
}

/// Where one member's copy of a vector lies.
pub(crate) struct Location {
    buffer: usize,
    range: Range<usize>,
}

impl Location {
    pub fn read(self, buffers: &[Buffer]) -> &[f64] {
        &buffers[self.buffer][self.range]
    }

    pub fn write(self, buffers: &mut [Buffer]) -> &mut [f64] {
        &mut buffers[self.buffer][self.range]
    }

    #[inline(always)]
    pub fn cells<'a>(&self, buffers: CellBuffers<'a>) -> &'a [Cell<f64>] {
        &buffers.get(self.buffer)[self.range.clone()]
    }

    /// These reals to write, and all others to read.
    pub fn single_out(self, buffers: &mut [Buffer]) -> (&mut [f64], Others<'_>) {
        let (own, buffers) = Around::new(buffers, self.buffer..self.buffer + 1);
        let (own, reals) = Around::new(&mut own[0], self.range);
        (own, Others { buffers, reals })
    }
}

/// All reals but those of one location.
pub(crate) struct Others<'a> {
    buffers: Around<'a, Buffer>,
    reals: Around<'a, f64>,
}

impl<'a> Others<'a> {
    /// The location must not overlap the one that was singled out.
    pub fn read(&self, Location { buffer, range }: Location) -> &'a [f64] {
        match buffer == self.buffers.before.len() {
            _ if range.is_empty() => &[],
            true => self.reals.get(range),
            false => &self.buffers.get(buffer..buffer + 1)[0][range],
        }
    }
}

/// What is left of a slice on either side of a gap.
struct Around<'a, T> {
    before: &'a [T],
    after: &'a [T],
    gap_end: usize,
}

impl<'a, T> Around<'a, T> {
    fn new(all: &'a mut [T], gap: Range<usize>) -> (&'a mut [T], Self) {
        // An empty gap may lie within a range that is asked for later, so it is moved to the start.
        let gap = if gap.is_empty() { 0..0 } else { gap };
        let (rest, after) = all.split_at_mut(gap.end);
        let (before, own) = rest.split_at_mut(gap.start);
        (own, Self { before, after, gap_end: gap.end })
    }

    fn get(&self, range: Range<usize>) -> &'a [T] {
        match range.start.checked_sub(self.gap_end) {
            Some(start) => &self.after[start..][..range.len()],
            None => &self.before[range],
        }
    }
}
