//! Work on a part of the batch.

use pivotless_backend_api::Device;

use crate::{Result, Status};

/// Runs `work` on those active members that `chosen` picks. Gives `None`, and does nothing, if there are none.
pub(crate) fn only<T>(
    device: &mut dyn Device,
    chosen: impl Fn(usize) -> bool,
    work: impl FnOnce(&mut dyn Device) -> Result<T>,
) -> Result<Option<T>> {
    let outer = device.active().to_vec();
    let inner: Vec<bool> = outer.iter().enumerate().map(|(member, &active)| active && chosen(member)).collect();
    if !inner.contains(&true) {
        return Ok(None);
    }
    device.set_active(&inner)?;
    let result = work(device);
    device.set_active(&outer)?;
    result.map(Some)
}

/// The members that work now applies to.
pub(crate) fn active(device: &dyn Device) -> Vec<usize> {
    (0..device.members()).filter(|&member| device.active()[member]).collect()
}

/// Makes the members that have not ended the active ones. Returns whether there are any.
pub(crate) fn narrow(device: &mut dyn Device, statuses: impl Iterator<Item = Option<Status>>) -> Result<bool> {
    let running: Vec<bool> = statuses.map(|status| status.is_none()).collect();
    device.set_active(&running)?;
    Ok(running.contains(&true))
}
