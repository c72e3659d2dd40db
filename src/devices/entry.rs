//! What is known of a device before it is opened.

use crate::settings::Backend;

/// A device that this build can see.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeviceEntry {
    /// The backend that drives it.
    pub backend: Backend,
    /// Its place among that backend's devices, the best first.
    pub index: usize,
    /// Its name.
    pub name: String,
    /// Who made it.
    pub vendor: String,
    /// The interface that it is reached through, such as `Vulkan` or `CUDA`.
    pub api: &'static str,
    /// Its driver, with the version.
    pub driver: String,
    /// Its memory in bytes, where the interface tells.
    pub memory: Option<u64>,
    /// Its best arithmetic, or `None` if the solver cannot use the device.
    pub precision: Option<&'static str>,
    /// Whether it is a real GPU, and not the CPU or software that imitates one.
    pub gpu: bool,
    pub(crate) kind: Kind,
}

/// What a device's speed is predicted from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(dead_code, reason = "which are found depends on the features")]
pub(crate) enum Kind {
    /// The CPU, or software that imitates a GPU on it.
    Host,
    /// A GPU that shares the CPU's memory, or does not tell its kind.
    Integrated,
    /// A card whose `f64` runs at a small part of its `f32` rate.
    Consumer,
    /// A card that is built for `f64`.
    Datacentre,
}

/// Names a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DeviceId {
    pub backend: Backend,
    pub which: Which,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Which {
    /// The backend's best. It can be opened without listing its devices first.
    Best,
    Index(usize),
}

impl DeviceId {
    pub const CPU: Self = Self::best(Backend::Cpu);

    pub const fn best(backend: Backend) -> Self {
        Self { backend, which: Which::Best }
    }
}

impl DeviceEntry {
    /// A number is an index if there are that many devices, and otherwise a part of a name, such as 4090.
    pub(crate) fn is_called(&self, wanted: &str, devices: usize) -> bool {
        match wanted.parse::<usize>() {
            Ok(index) if index < devices => self.index == index,
            _ => self.name.to_lowercase().contains(&wanted.to_lowercase()),
        }
    }

    pub(crate) fn id(&self) -> DeviceId {
        DeviceId { backend: self.backend, which: Which::Index(self.index) }
    }
}
