//! A batch's factors in one precision.
//!
//! cuDSS takes a uniform batch in one call, with a mask of the members to work on. It has one pivot floor `ε` for them
//! all, so a member whose floor is `f` solves `(sA) x = sb` with `s = ε / f`.

use std::sync::Arc;

use pivotless_backend_api::{FactorPrecision, Result};

use super::{Input, Pattern, Replaced};
use crate::cudss::sys::*;
use crate::cudss::{Config, Cudss, Data, Matrix};
use crate::driver::Memory;
use crate::kernels::{Conversion, Launcher, Place, Way};

/// No pivoting, no matching, an absolute pivot floor, and for one matrix the same bits each time.
pub(crate) fn configure(cudss: &'static Cudss, levels: Option<u32>, width: usize) -> Result<Config> {
    let config = Config::new(cudss)?;
    config.set(CUDSS_CONFIG_PIVOT_TYPE, CUDSS_PIVOT_NONE)?;
    config.set(CUDSS_CONFIG_MATCHING_ALG, CUDSS_MATCHING_ALG_NONE)?;
    config.set(CUDSS_CONFIG_PIVOT_EPSILON_ALG, CUDSS_PIVOT_EPSILON_ALG_STATIC)?;
    config.set(CUDSS_CONFIG_DETERMINISTIC_MODE, i32::from(cudss.is_deterministic && width == 1))?;
    config.set(CUDSS_CONFIG_UBATCH_SIZE, width as i32)?;
    levels.map_or(Ok(()), |levels| config.set(CUDSS_CONFIG_ND_NLEVELS, levels as i32)).map(|()| config)
}

pub(super) struct Factors {
    precision: FactorPrecision,
    /// Each holds `width` members, which are all of them or one.
    groups: Vec<Data>,
    width: usize,
    /// Each member's `s`. It is NaN for one that has no factor, and 0 for one whose factor is in the other precision.
    scales: Vec<f64>,
    scales_on_device: Memory,
    config: Config,
    /// The matrix, the solution and the right-hand side.
    matrices: [Matrix; 3],
    /// Their reals, member after member. cuDSS keeps the matrix's address from the factorization until the solves.
    reals: [Memory; 3],
    pattern: Arc<Pattern>,
}

impl Factors {
    pub fn new(pattern: &Arc<Pattern>, precision: FactorPrecision, width: usize) -> Result<Self> {
        let Pattern { symbolic, order, handle, context, members, .. } = &**pattern;
        let (cudss, size, entries) = (Cudss::find()?, symbolic.size(), symbolic.pattern().entries());
        let (kind, bytes) = if precision == FactorPrecision::Single { (CUDSS_R_32F, 4) } else { (CUDSS_R_64F, 8) };
        let allocate = |len: usize| Memory::zeros(context, (bytes * len).saturating_mul(*members));
        let reals = [allocate(entries)?, allocate(size)?, allocate(size)?];
        let mut this = Self {
            precision,
            groups: Vec::new(),
            width,
            scales: vec![if precision == FactorPrecision::Single { 0.0 } else { f64::NAN }; *members],
            scales_on_device: Memory::zeros(context, 8 * members)?,
            config: configure(cudss, order.tree.as_ref().map(|tree| tree.levels), width)?,
            matrices: [
                Matrix::symmetric(cudss, [size, entries], pattern.addresses(), reals[0].address, kind)?,
                Matrix::column(cudss, size, reals[1].address, kind)?,
                Matrix::column(cudss, size, reals[2].address, kind)?,
            ],
            reals,
            pattern: pattern.clone(),
        };
        this.scales_on_device.write(0, &this.scales)?;
        for group in 0..members / width {
            let data = Data::new(handle)?;
            data.set(CUDSS_DATA_USER_PERM, &order.permutation)?;
            order.tree.iter().try_for_each(|tree| data.set(CUDSS_DATA_USER_ND_PARTITION_TREE, &tree.sizes))?;
            this.groups.push(data);
            this.execute(CUDSS_PHASE_ANALYSIS, group)?;
            this.groups[group].check_info()?;
        }
        Ok(this)
    }

    /// The memory that we hold for it. cuDSS has more.
    pub fn bytes(&self) -> usize {
        self.reals.iter().map(|memory| memory.bytes).sum()
    }

    pub fn is_used(&self) -> bool {
        self.scales.iter().any(|&scale| scale != 0.0)
    }

    /// Notes that the members with an input now have their factors in the other precision.
    pub fn give_up(&mut self, inputs: &[Option<Input>]) -> Result<()> {
        self.scales.iter_mut().zip(inputs).filter(|(_, input)| input.is_some()).for_each(|(scale, _)| *scale = 0.0);
        self.scales_on_device.write(0, &self.scales)
    }

    /// Factors the members that have an input, and copies their pivots out.
    ///
    /// # Safety
    /// The places must hold a matrix, and a real for each row.
    pub unsafe fn refactor(
        &mut self,
        launcher: &mut Launcher,
        inputs: &[Option<Input>],
        values: Place,
        pivots: Place,
    ) -> Result<Vec<Replaced>> {
        let largest = |group: &[Option<Input>]| group.iter().flatten().map(|input| input.floor).fold(0.0, f64::max);
        let floors: Vec<f64> = inputs.chunks(self.width).map(largest).collect();
        for (member, input) in inputs.iter().enumerate() {
            self.scales[member] = match input {
                None => self.scales[member],
                Some(Input { is_finite: false, .. }) => f64::NAN,
                Some(Input { floor, .. }) if *floor > 0.0 => floors[member / self.width] / floor,
                Some(_) => 1.0,
            };
        }
        self.scales_on_device.write(0, &self.scales)?;
        // SAFETY: passed on from the caller.
        unsafe { launcher.convert(values, self.conversion(0), Way::In) }?;
        let active: Vec<bool> = inputs.iter().map(Option::is_some).collect();
        let mut replaced = vec![Replaced { floor: 0.0, at_most: 0.0 }; self.groups.len()];
        for (group, data) in self.groups.iter().enumerate() {
            if !self.choose(group, &active)? {
                continue;
            }
            self.config.set(CUDSS_CONFIG_PIVOT_EPSILON, floors[group])?;
            self.execute(CUDSS_PHASE_FACTORIZATION, group)?;
            data.check_info()?;
            // The signs come from the diagonal, since INERTIA is reported to be wrong once a pivot was replaced.
            data.diagonal(&self.reals[1], self.part(1, group))?;
            let is_single = self.precision == FactorPrecision::Single;
            replaced[group] = Replaced {
                floor: if is_single { f64::from(floors[group] as f32) } else { floors[group] },
                at_most: if self.width == 1 { data.integer(CUDSS_DATA_NPIVOTS)?.into() } else { f64::MAX },
            };
            launcher.counters.dispatches += 1;
            launcher.counters.syncs += 1;
        }
        // SAFETY: passed on from the caller.
        unsafe { launcher.convert(pivots, self.conversion(1), Way::Out) }?;
        Ok((0..inputs.len()).map(|member| replaced[member / self.width]).collect())
    }

    /// Solves for the active members whose factors are here. One without a factor gets NaNs.
    ///
    /// # Safety
    /// The place must hold a real for each row.
    pub unsafe fn solve(&self, launcher: &mut Launcher, active: &[bool], vector: Place) -> Result<()> {
        if self.scales.iter().zip(active).all(|(&scale, &is_active)| scale == 0.0 || !is_active) {
            return Ok(());
        }
        // SAFETY: passed on from the caller.
        unsafe { launcher.convert(vector, self.conversion(2), Way::In) }?;
        for group in 0..self.groups.len() {
            if self.choose(group, active)? {
                self.execute(CUDSS_PHASE_SOLVE, group)?;
                launcher.counters.dispatches += 1;
            }
        }
        // SAFETY: passed on from the caller.
        unsafe { launcher.convert(vector, self.conversion(1), Way::Out) }
    }

    /// Tells cuDSS which of a group's members to work on, and returns whether there is one.
    fn choose(&self, group: usize, active: &[bool]) -> Result<bool> {
        let members = group * self.width..(group + 1) * self.width;
        let mask: Vec<u32> = members.map(|member| u32::from(active[member] && self.scales[member] > 0.0)).collect();
        if self.width > 1 && mask.contains(&1) {
            self.groups[group].set(CUDSS_DATA_UBATCH_MASK, &mask)?;
        }
        Ok(mask.contains(&1))
    }

    /// A group's bytes in one of [`reals`](Self::reals).
    fn part(&self, which: usize, group: usize) -> std::ops::Range<usize> {
        let bytes = self.reals[which].bytes / self.pattern.members * self.width;
        group * bytes..(group + 1) * bytes
    }

    fn conversion(&self, which: usize) -> Conversion<'_> {
        Conversion { reals: &self.reals[which], precision: self.precision, scales: &self.scales_on_device }
    }

    fn execute(&self, phase: i32, group: usize) -> Result<()> {
        for (which, matrix) in self.matrices.iter().enumerate() {
            matrix.set_values(self.reals[which].address + self.part(which, group).start as u64)?;
        }
        // SAFETY: all the memory is our own, and the group's part of it has the matrices' sizes.
        unsafe { self.groups[group].execute(phase, &self.config, &self.matrices) }
    }
}
