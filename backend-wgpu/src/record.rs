//! What a device asks of its GPU, in terms that no card changes. A cost model turns that into a predicted time.

use std::iter::Sum;
use std::ops::{Add, Mul};

use crate::Products;
use crate::gpu::Place;

/// What one workgroup does. The waits are those of its longest chain: loads that a thread issues together count once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Effort {
    /// Waits for a load from a storage buffer, and for one from workgroup memory.
    pub storage_loads: usize,
    /// See `storage_loads`.
    pub shared_loads: usize,
    /// Barriers for storage buffers.
    pub storage_barriers: usize,
    /// Barriers for workgroup memory.
    pub barriers: usize,
    /// The arithmetic of all its threads.
    pub flops: usize,
    /// What they must move to or from memory. What a workgroup uses again is taken to stay in a cache.
    pub bytes: usize,
    /// The indices that they read, which are the same for all members.
    pub index_bytes: usize,
}

const NOTHING: Effort =
    Effort { storage_loads: 0, shared_loads: 0, storage_barriers: 0, barriers: 0, flops: 0, bytes: 0, index_bytes: 0 };

// An effort is written as a sum of multiples of these.
pub(crate) const LOAD: Effort = Effort { storage_loads: 1, ..NOTHING };
pub(crate) const SHARED: Effort = Effort { shared_loads: 1, ..NOTHING };
pub(crate) const STORAGE_BARRIER: Effort = Effort { storage_barriers: 1, ..NOTHING };
pub(crate) const BARRIER: Effort = Effort { barriers: 1, ..NOTHING };
pub(crate) const FLOP: Effort = Effort { flops: 1, ..NOTHING };
pub(crate) const REAL: Effort = Effort { bytes: 8, ..NOTHING };
pub(crate) const WORD: Effort = Effort { index_bytes: 4, ..NOTHING };

/// That of reading one real of a vector. Constants are the same for all members, as indices are.
pub(crate) fn streamed(vector: Place) -> Effort {
    if vector.stride == 0 { WORD * 2 } else { REAL }
}

/// That of `count` reals of all the `total` that a dispatch gathers from a vector of `len`. Each moves only once.
pub(crate) fn gathered(count: usize, total: usize, vector: Place, len: usize) -> Effort {
    streamed(vector) * (count * len.min(total) / total.max(1)) + WORD * count
}

impl Effort {
    /// That of two teams of one workgroup that work at the same time.
    pub(crate) fn beside(self, other: Self) -> Self {
        Self {
            storage_loads: self.storage_loads.max(other.storage_loads),
            shared_loads: self.shared_loads.max(other.shared_loads),
            storage_barriers: self.storage_barriers.max(other.storage_barriers),
            barriers: self.barriers.max(other.barriers),
            ..self + other
        }
    }

    /// A bound on the iterations of its loops, each of which waits for something.
    pub(crate) fn iterations(self) -> usize {
        self.storage_loads + self.shared_loads + self.storage_barriers + self.barriers
    }
}

impl Add for Effort {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            storage_loads: self.storage_loads + other.storage_loads,
            shared_loads: self.shared_loads + other.shared_loads,
            storage_barriers: self.storage_barriers + other.storage_barriers,
            barriers: self.barriers + other.barriers,
            flops: self.flops + other.flops,
            bytes: self.bytes + other.bytes,
            index_bytes: self.index_bytes + other.index_bytes,
        }
    }
}

impl Mul<usize> for Effort {
    type Output = Self;

    fn mul(self, times: usize) -> Self {
        Self {
            storage_loads: self.storage_loads * times,
            shared_loads: self.shared_loads * times,
            storage_barriers: self.storage_barriers * times,
            barriers: self.barriers * times,
            flops: self.flops * times,
            bytes: self.bytes * times,
            index_bytes: self.index_bytes * times,
        }
    }
}

impl Sum for Effort {
    fn sum<I: Iterator<Item = Self>>(efforts: I) -> Self {
        efforts.fold(NOTHING, Add::add)
    }
}

/// Workgroups that all make one effort.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Workgroups {
    /// That of each.
    pub effort: Effort,
    /// How many there are.
    pub count: usize,
}

/// One shader's run over the active members.
#[derive(Clone, Debug, PartialEq)]
pub struct Launch {
    /// The shader's label.
    pub shader: &'static str,
    /// The threads of a workgroup.
    pub threads: usize,
    /// Its workgroup memory.
    pub shared_bytes: usize,
    /// The arithmetic of its flops.
    pub products: Products,
    /// The dispatches that the run was cut into.
    pub dispatches: usize,
    /// The members that it ran for.
    pub members: usize,
    /// All their workgroups.
    pub workgroups: Vec<Workgroups>,
}

/// One thing that a device asked of its GPU.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// A shader ran.
    Launch(Launch),
    /// So many bytes were copied between the host and the GPU.
    Copy(u64),
    /// A buffer was made.
    Buffer,
    /// The queued work was handed to the driver.
    Submission,
    /// The host waited for the GPU.
    Wait,
}

#[cfg(test)]
mod tests {
    use pivotless_backend_api::conformance::matrices::Symmetric;
    use pivotless_backend_api::{Device, Refactor, Result};
    use pivotless_sparse_ldl::Method;

    use super::*;
    use crate::{Adapter, Options, WgpuDevice};

    const ROWS: usize = 600;

    /// Factors a dense matrix, and returns the dispatches that the device counted for it and its record.
    fn factor_dense(dry_run: bool) -> Result<(u64, Vec<Event>)> {
        let mut device = WgpuDevice::open(&Adapter::best(None)?, Options { dry_run, ..Options::default() })?;
        let matrix = Symmetric::dominant(&[true; ROWS], (0..ROWS).flat_map(|i| (0..i).map(move |j| (i, j))), 0);
        let factor = device.factor(&matrix.analyze(Method::Amd), None)?;
        let (values, floor, counts) = (device.vector(matrix.values.len())?, device.vector(1)?.at(0), device.vector(3)?);
        let before = device.counters().dispatches;
        device.take_events()?;
        device.refactor(factor, Refactor::new(values, floor, counts))?;
        device.take_events().map(|events| (device.counters().dispatches - before, events))
    }

    #[test]
    fn a_dry_run_records_the_dispatches_of_a_real_one_and_the_flops_of_the_textbook() -> Result<()> {
        let ((real, nothing), (_, events)) = (factor_dense(false)?, factor_dense(true)?);
        let launches = events.iter().filter_map(|event| if let Event::Launch(it) = event { Some(it) } else { None });
        assert_eq!((launches.clone().map(|launch| launch.dispatches as u64).sum::<u64>(), nothing), (real, vec![]));

        // Tiles on the diagonal and at the edge are computed whole.
        let all = launches.flat_map(|launch| &launch.workgroups);
        let flops: usize = all.map(|groups| groups.effort.flops * groups.count).sum();
        assert!((ROWS.pow(3) / 3..2 * ROWS.pow(3) / 3).contains(&flops), "{flops}");
        Ok(())
    }
}
