//! An ordering that the alarm can cancel. METIS cannot be stopped, so it runs on a thread of its own, which is left
//! to finish if the alarm rings first.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pivotless_backend_api::{Alarm, Error, require_host_memory};

use crate::Result;

/// A pattern with fewer entries is ordered in a moment.
const LARGE: usize = 100_000;
/// What an ordering takes. Measured.
const BYTES_PER_ENTRY: usize = 80;
const POLL: Duration = Duration::from_millis(20);
/// METIS recurses.
const STACK: usize = 8 << 20;

/// Fails if the alarm rings, or if the host has no room to order so many entries.
pub(super) fn may_begin(entries: usize, alarm: &Alarm) -> Result<()> {
    if alarm.rings() {
        return Err(Error::Stopped.into());
    }
    Ok(require_host_memory(entries, BYTES_PER_ENTRY)?)
}

pub(super) fn order<T: Send + 'static>(
    entries: usize,
    alarm: &Alarm,
    work: impl FnOnce() -> std::result::Result<T, pivotless_sparse_ldl::Error> + Send + 'static,
) -> Result<T> {
    let failed = |cause: String| crate::Error::from(pivotless_sparse_ldl::Error::Ordering(cause));
    may_begin(0, alarm)?;
    // A new thread takes address space too, so this is asked on it.
    let work = move || {
        require_host_memory(entries, BYTES_PER_ENTRY)?;
        Ok(work()?)
    };
    if entries < LARGE || (alarm.deadline.is_none() && alarm.interrupt.is_none()) {
        return work();
    }
    let (sender, receiver) = channel();
    let thread = std::thread::Builder::new().stack_size(STACK).spawn(move || drop(sender.send(work())));
    thread.map_err(|error| failed(error.to_string()))?;
    loop {
        match receiver.recv_timeout(POLL) {
            Ok(outcome) => return outcome,
            Err(RecvTimeoutError::Timeout) if alarm.rings() => return Err(Error::Stopped.into()),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return Err(failed("its thread ended".into())),
        }
    }
}
