/// Why a device could not do what it was asked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There is no such device, or it cannot run the solver.
    #[error("{0}")]
    Unavailable(String),
    /// An allocation does not fit.
    #[error("the device is out of memory{}", if *needed > 0 { format!(": {needed} bytes were needed") } else { String::new() })]
    OutOfMemory {
        /// The bytes asked for, or 0 if a library does not say.
        needed: u64,
    },
    /// The device stopped answering.
    #[error("the device was lost: {0}")]
    Lost(String),
    /// The driver rejected a call or a shader.
    #[error("the driver failed: {0}")]
    Driver(String),
    /// The call breaks the contract of [`Device`](crate::Device).
    #[error("invalid use of the device: {0}")]
    Usage(&'static str),
}

impl Error {
    /// The error for a handle that the device does not hold.
    pub const STALE_HANDLE: Self = Self::Usage("the handle was released, or belongs to another device");

    /// Fails with [`Error::Usage`] unless a rule of the contract holds.
    pub fn require(holds: bool, rule: &'static str) -> Result<()> {
        if holds { Ok(()) } else { Err(Self::Usage(rule)) }
    }
}

/// The result of a call to a device.
pub type Result<T> = std::result::Result<T, Error>;
