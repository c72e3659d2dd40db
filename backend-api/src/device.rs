use std::any::Any;
use std::panic::Location;
use std::sync::Arc;

use pivotless_sparse_ldl::Symbolic;

use crate::{
    Alarm, Builder, Counters, DeviceInfo, Error, Factor, FactorStats, Indices, Kernel, Mark, Result, Scalar,
    SegmentedFold, Segments, Vector,
};

/// The arithmetic of a factorization.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FactorPrecision {
    /// That of [`FactorStats::epsilon`].
    Full,
    /// Plain `f32`, at least for the products of wide fronts, where nearly all flops are. The rest may be more exact.
    Single,
}

/// The arguments of [`Device::refactor`].
#[derive(Clone, Copy, Debug)]
pub struct Refactor {
    /// The matrix, in the order of its pattern.
    pub values: Vector,
    /// A pivot of smaller magnitude is replaced by one of this magnitude.
    pub floor: Scalar,
    /// Receives the numbers of positive, negative and replaced pivots. The first two include the replaced ones, and
    /// leave out any that are not finite.
    pub counts: Vector,
    /// The arithmetic. Solves take and give the device's own reals either way.
    pub precision: FactorPrecision,
}

impl Refactor {
    /// One in full precision.
    pub fn new(values: Vector, floor: Scalar, counts: Vector) -> Self {
        Self { values, floor, counts, precision: FactorPrecision::Full }
    }

    /// Checks the lengths against the analysis.
    pub fn validate(&self, symbolic: &Symbolic) -> Result<()> {
        Error::require(self.values.len == symbolic.pattern().entries(), "a matrix has one value for each entry")?;
        Error::require(self.counts.len == 3, "there are three pivot counts")?;
        let apart = !self.counts.overlaps(self.values) && !self.counts.overlaps(self.floor.vector());
        Error::require(apart, "pivot counts must not overlap the inputs")
    }
}

/// Names a run of kernels, folds and solves that is the same each time.
#[derive(Clone, Copy, Debug)]
pub struct Sequence<'a> {
    /// Where it is written.
    pub site: &'static Location<'static>,
    /// What tells it from the others that are written there.
    pub vectors: &'a [Vector],
}

/// See [`Device::memo`].
pub type Memo = Option<Box<dyn Any + Send>>;

/// A processor with its own memory, which works on a batch of problems of one shape.
///
/// Work is queued in order, and only [`download`](Self::download) waits for it. Kernels, folds, factorizations and
/// solves touch only the active members of the batch. The same calls on the same device give the same bits.
pub trait Device: Send {
    /// The identity of the device.
    fn info(&self) -> &DeviceInfo;

    /// The work done so far.
    fn counters(&self) -> Counters;

    /// The time that each kind of shader has taken so far, if the device was opened to measure that.
    fn shader_seconds(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    /// Whether its factorization keeps the promise of the same bits. Only a vendor's library may be unable to.
    fn is_deterministic(&self) -> bool {
        true
    }

    /// Lets a long [`refactor`](Self::refactor) end early with [`Error::Stopped`], where the device can do that.
    /// Only the factor is then spoilt.
    fn set_alarm(&mut self, _alarm: &Alarm) {}

    /// Frees everything and starts a batch of `members`, all active. A new device has a batch of one.
    fn reset(&mut self, members: usize) -> Result<()>;

    /// Which members of the batch are active.
    fn active(&self) -> &[bool];

    /// Chooses the members that later work applies to.
    fn set_active(&mut self, active: &[bool]) -> Result<()>;

    /// Allocates a vector of zeros.
    fn vector(&mut self, len: usize) -> Result<Vector>;

    /// Stores a vector that is the same for every member, and may only be read. A device need hold it only once.
    fn constants(&mut self, values: &[f64]) -> Result<Vector> {
        let vector = self.vector(values.len())?;
        self.upload(vector, &values.repeat(self.active().len())).map(|()| vector)
    }

    /// Stores positions to gather from.
    fn indices(&mut self, positions: &[u32]) -> Result<Indices>;

    /// Stores segments: segment `i` has the terms `starts[i]..starts[i + 1]`.
    fn segments(&mut self, starts: &[usize]) -> Result<Segments>;

    /// The present point in the order of allocations.
    fn mark(&self) -> Mark;

    /// Frees all that was allocated after `mark`.
    fn release(&mut self, mark: Mark);

    /// Writes every member's copy of a vector, active or not. `values` holds one after the other.
    fn upload(&mut self, vector: Vector, values: &[f64]) -> Result<()>;

    /// Waits for queued work and reads every member's copy of a vector, one after the other.
    fn download(&mut self, vector: Vector) -> Result<Vec<f64>>;

    /// The same for several vectors, with one wait.
    fn download_all(&mut self, vectors: &[Vector]) -> Result<Vec<Vec<f64>>> {
        vectors.iter().map(|&vector| self.download(vector)).collect()
    }

    /// The same into `values`, one vector after the other. It must have room for exactly that.
    fn download_into(&mut self, vectors: &[Vector], values: &mut [f64]) -> Result<()> {
        let found = self.download_all(vectors)?.concat();
        Error::require(values.len() == found.len(), "a download fills every member")?;
        values.copy_from_slice(&found);
        Ok(())
    }

    /// Makes the calls of a sequence again, if it has recorded them, and returns whether it did. If not, the caller
    /// makes them, and then calls [`end_sequence`](Self::end_sequence). [`repeat`](#method.repeat) does all that.
    fn begin_sequence(&mut self, _sequence: Sequence) -> Result<bool> {
        Ok(false)
    }

    /// `is_whole` tells whether all its calls succeeded.
    fn end_sequence(&mut self, _is_whole: bool) -> Result<()> {
        Ok(())
    }

    /// A place for whatever its user knows of the present allocations. Freeing any of them empties it. A device that
    /// has none is set up anew for each solve.
    fn memo(&mut self) -> Option<&mut Memo> {
        None
    }

    /// Runs a kernel, and compiles it the first time that its program is seen.
    fn run(&mut self, kernel: &Kernel) -> Result<()>;

    /// Folds each segment of a run of terms into one number.
    fn fold(&mut self, fold: &SegmentedFold) -> Result<()>;

    /// Allocates a factorization. `positive` tells, for each row of a quasi-definite matrix, whether its pivot is
    /// expected to be positive; the device may then replace a pivot of the wrong sign too.
    fn factor(&mut self, symbolic: &Arc<Symbolic>, positive: Option<&[bool]>) -> Result<Factor>;

    /// The shape of a factorization's work.
    fn factor_stats(&self, factor: Factor) -> Result<FactorStats>;

    /// Computes `L D Lᵀ` with static pivots.
    fn refactor(&mut self, factor: Factor, input: Refactor) -> Result<()>;

    /// Overwrites a right-hand side with the solution.
    fn solve(&mut self, factor: Factor, vector: Vector) -> Result<()>;
}

impl dyn Device + '_ {
    /// The number of members in the batch.
    pub fn members(&self) -> usize {
        self.active().len()
    }

    /// Runs the kernel that `formula` describes over `len` elements. Describing it allocates nothing.
    pub fn map(&mut self, len: usize, formula: impl FnOnce(&Builder)) -> Result<()> {
        Kernel::once(len, formula, |kernel| self.run(kernel))
    }

    /// Does `work`, or lets the device replay it. Until the next reset, it must make the same calls whenever it is given
    /// the same `vectors`, and only those of kernels, folds and solves. A debug build checks that.
    #[track_caller]
    pub fn repeat<E: From<Error>>(
        &mut self,
        vectors: &[Vector],
        work: impl FnOnce(&mut Self) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        if self.begin_sequence(Sequence { site: Location::caller(), vectors })? {
            return Ok(());
        }
        let outcome = work(self);
        self.end_sequence(outcome.is_ok())?;
        outcome
    }

    /// Allocates several vectors of one length.
    pub fn vectors<const N: usize>(&mut self, len: usize) -> Result<[Vector; N]> {
        let all = self.vector(N * len)?;
        Ok(std::array::from_fn(|index| all.slice(index * len..(index + 1) * len)))
    }

    /// Allocates a vector and fills it. `values` holds each member's copy in turn.
    pub fn vector_from(&mut self, values: &[f64]) -> Result<Vector> {
        let vector = self.vector(values.len() / self.members())?;
        self.upload(vector, values)?;
        Ok(vector)
    }

    /// Allocates a vector that begins the same for every member.
    pub fn shared_vector(&mut self, values: &[f64]) -> Result<Vector> {
        self.vector_from(&values.repeat(self.members()))
    }

    /// Copies the active members of one vector into another.
    pub fn copy(&mut self, from: Vector, to: Vector) -> Result<()> {
        self.map(from.len, |k| k.store(to, k.load(from)))
    }
}
