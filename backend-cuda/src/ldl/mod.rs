//! The factorization, by cuDSS in the shared ordering.

mod factors;
mod order;

use std::sync::Arc;

use pivotless_backend_api::{Error, FactorPrecision, Result};
use pivotless_sparse_ldl::Symbolic;

use crate::cudss::{Cudss, Handle};
use crate::driver::{Context, Memory};
use crate::kernels::{Launcher, Place};
use factors::Factors;
#[cfg(test)]
pub(crate) use factors::configure;
use order::Order;

/// What the host must know of a member's matrix, since cuDSS takes its floor from there and promises nothing of a NaN.
#[derive(Clone, Copy)]
pub(crate) struct Input {
    pub floor: f64,
    pub is_finite: bool,
}

/// How to count a member's replaced pivots: those no larger than `floor`, but not more than `at_most`. cuDSS gives no
/// count for a member of a batch, so there a pivot that lands on the floor by chance counts too.
#[derive(Clone, Copy)]
pub(crate) struct Replaced {
    pub floor: f64,
    pub at_most: f64,
}

/// What the factors of both precisions share.
struct Pattern {
    symbolic: Arc<Symbolic>,
    order: Order,
    members: usize,
    starts: Memory,
    rows: Memory,
    handle: Arc<Handle>,
    context: Arc<Context>,
}

impl Pattern {
    fn addresses(&self) -> [u64; 2] {
        [self.starts.address, self.rows.address]
    }
}

pub(crate) struct Ldl {
    full: Factors,
    /// It exists only while some member's factor is in `f32`.
    single: Option<Factors>,
    /// The members that go to cuDSS in one call.
    width: usize,
    /// Whether any factorization has succeeded.
    has_worked: bool,
    pattern: Arc<Pattern>,
}

impl Ldl {
    /// The matrix must not be empty.
    pub fn new(context: &Arc<Context>, handle: &Arc<Handle>, symbolic: &Arc<Symbolic>, members: usize) -> Result<Self> {
        let columns = symbolic.pattern().columns();
        let starts: Vec<u32> = columns.starts().iter().map(|&start| start as u32).collect();
        let pattern = Arc::new(Pattern {
            symbolic: symbolic.clone(),
            order: Order::new(symbolic),
            members,
            starts: Memory::of_words(context, &starts)?,
            rows: Memory::of_words(context, columns.items())?,
            handle: handle.clone(),
            context: context.clone(),
        });
        let width = if Cudss::find()?.takes_batches { members } else { 1 };
        match Self::of_width(&pattern, width) {
            Err(Error::Driver(_)) if width > 1 => Self::of_width(&pattern, 1),
            outcome => outcome,
        }
    }

    fn of_width(pattern: &Arc<Pattern>, width: usize) -> Result<Self> {
        let full = Factors::new(pattern, FactorPrecision::Full, width)?;
        Ok(Self { full, single: None, width, has_worked: false, pattern: pattern.clone() })
    }

    pub fn symbolic(&self) -> &Symbolic {
        &self.pattern.symbolic
    }

    /// The memory that we hold for it in full precision.
    pub fn bytes(&self) -> usize {
        self.pattern.starts.bytes + self.pattern.rows.bytes + self.full.bytes()
    }

    /// Factors the members that have an input, and copies their pivots out. Those of a matrix that is not finite are
    /// NaN. If cuDSS refuses the first batch, it is given one member at a time from then on.
    ///
    /// # Safety
    /// The places must hold a matrix, and a real for each row.
    pub unsafe fn refactor(
        &mut self,
        launcher: &mut Launcher,
        precision: FactorPrecision,
        inputs: &[Option<Input>],
        [values, pivots]: [Place; 2],
    ) -> Result<Vec<Replaced>> {
        loop {
            // SAFETY: passed on from the caller.
            let refactor = |factors: &mut Factors| unsafe { factors.refactor(launcher, inputs, values, pivots) };
            match self.take_over(precision, inputs).and_then(refactor) {
                Err(Error::Driver(_)) if self.width > 1 && !self.has_worked => {
                    *self = Self::of_width(&self.pattern, 1)?
                }
                outcome => return outcome.inspect(|_| self.has_worked = true),
            }
        }
    }

    /// The factors of one precision, once the other has given up the members that have an input.
    fn take_over(&mut self, precision: FactorPrecision, inputs: &[Option<Input>]) -> Result<&mut Factors> {
        if precision == FactorPrecision::Single {
            let single = self.single.take().map_or_else(|| Factors::new(&self.pattern, precision, self.width), Ok)?;
            self.full.give_up(inputs)?;
            return Ok(self.single.insert(single));
        }
        self.single.as_mut().map_or(Ok(()), |single| single.give_up(inputs))?;
        self.single.take_if(|single| !single.is_used());
        Ok(&mut self.full)
    }

    /// Solves for the active members. One without a factor gets NaNs.
    ///
    /// # Safety
    /// The place must hold a real for each row.
    pub unsafe fn solve(&self, launcher: &mut Launcher, active: &[bool], vector: Place) -> Result<()> {
        // SAFETY: passed on from the caller.
        self.single
            .iter()
            .chain([&self.full])
            .try_for_each(|factors| unsafe { factors.solve(launcher, active, vector) })
    }
}
