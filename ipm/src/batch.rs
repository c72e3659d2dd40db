//! Work on a part of a batch.
//!
//! Kernels touch only the device's active members. So a step that only some members take narrows that mask, runs, and
//! puts the mask back. A single problem is a batch of one, for which each of these calls is a plain `if` or `while`.

use pivotless_backend_api::Device;
use smallvec::SmallVec;

use crate::Result;

/// A list with an entry for each member. That of a single problem is never allocated.
pub(crate) type Each<T> = SmallVec<[T; 1]>;

/// Something with a state for each member of the device's batch.
pub(crate) trait Batch: Sized {
    type Member;

    fn members(&self) -> &[Self::Member];

    /// Runs `work` for the active members that `pick` chooses. Returns whether there were any.
    fn for_those(
        &mut self,
        device: &mut dyn Device,
        pick: impl Fn(&Self::Member) -> bool,
        work: impl FnOnce(&mut Self, &mut dyn Device) -> Result<()>,
    ) -> Result<bool> {
        if let ([member], &[is_active]) = (self.members(), device.active()) {
            return if is_active && pick(member) { work(self, device).map(|()| true) } else { Ok(false) };
        }
        let outer = device.active().to_vec();
        let inner: Vec<bool> =
            self.members().iter().zip(&outer).map(|(member, &active)| active && pick(member)).collect();
        if !inner.contains(&true) {
            return Ok(false);
        }
        if inner == outer {
            return work(self, device).map(|()| true);
        }
        device.set_active(&inner)?;
        let result = work(self, device);
        device.set_active(&outer)?;
        result.map(|()| true)
    }

    /// Repeats `work` for the members that `pick` chooses, until it chooses none.
    fn while_any(
        &mut self,
        device: &mut dyn Device,
        pick: impl Fn(&Self::Member) -> bool,
        mut work: impl FnMut(&mut Self, &mut dyn Device) -> Result<()>,
    ) -> Result<()> {
        while self.for_those(device, &pick, &mut work)? {}
        Ok(())
    }

    /// Makes the members that `pick` chooses the active ones from now on. Returns whether there are any.
    fn narrow(&self, device: &mut dyn Device, pick: impl Fn(&Self::Member) -> bool) -> Result<bool> {
        let chosen: Each<bool> = self.members().iter().map(pick).collect();
        device.set_active(&chosen)?;
        Ok(chosen.contains(&true))
    }
}

/// The active members.
pub(crate) fn active<'a, M>(device: &'a dyn Device, members: &'a mut [M]) -> impl Iterator<Item = &'a mut M> {
    members.iter_mut().zip(device.active()).filter_map(|(member, &active)| active.then_some(member))
}

/// The active members, each with its entry of a list that has one for every member.
pub(crate) fn active_with<'a, M, T>(
    device: &'a dyn Device,
    members: &'a mut [M],
    values: impl IntoIterator<Item = T>,
) -> impl Iterator<Item = (&'a mut M, T)> {
    members.iter_mut().zip(values).zip(device.active()).filter_map(|(pair, &active)| active.then_some(pair))
}
