/// Why a device could not do what it was asked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There is no such device, or it cannot run the solver.
    #[error("{0}")]
    Unavailable(String),
    /// An allocation does not fit.
    #[error("the device is out of memory{}{}", size(*needed, ": ", " are needed"), size(*free, ", and ", " are free"))]
    OutOfMemory {
        /// The bytes asked for, unless a library does not say.
        needed: Option<u64>,
        /// The bytes that could be had, where that is known.
        free: Option<u64>,
    },
    /// What the host must hold beside the device does not fit.
    #[error("the host is out of memory{}", size(Some(*needed), ": about ", " more are needed"))]
    HostOutOfMemory {
        /// An estimate of the bytes.
        needed: u64,
    },
    /// The device stopped answering.
    #[error("the device was lost: {0}")]
    Lost(String),
    /// The driver rejected a call or a shader.
    #[error("the driver failed: {0}")]
    Driver(String),
    /// A check of the device found an answer that differs from the right one.
    #[error("{0}")]
    Wrong(String),
    /// The [`Alarm`](crate::Alarm) rang, and the work was left unfinished.
    #[error("the work was stopped")]
    Stopped,
    /// The call breaks the contract of [`Device`](crate::Device).
    #[error("invalid use of the device: {0}")]
    Usage(&'static str),
}

fn size(bytes: Option<u64>, before: &str, after: &str) -> String {
    bytes.map_or_else(String::new, |bytes| format!("{before}{:.1} MiB{after}", bytes as f64 / f64::from(1 << 20)))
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
