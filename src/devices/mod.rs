//! Finding, choosing and opening devices.

mod choice;
#[cfg(feature = "cpu")]
mod cpu;
#[cfg(feature = "cuda")]
mod cuda;
mod entry;
mod opened;
mod pool;
mod prediction;
pub(crate) mod timing;
#[cfg(feature = "wgpu")]
mod wgpu;

use pivotless_backend_api::{Error, Result};

use crate::settings::{Backend, Settings};
#[cfg(feature = "cli")]
pub(crate) use choice::find;
pub use entry::DeviceEntry;
pub(crate) use entry::DeviceId;
use entry::Which;
pub(crate) use opened::Opened;
pub(crate) use pool::Pool;
pub(crate) use prediction::Workload;

/// All that the rest of this crate knows of a backend.
struct Registration {
    backend: Backend,
    /// Its devices, the best first. This loads its driver.
    list: fn() -> Vec<DeviceEntry>,
    open: fn(Which, &Settings) -> Result<Opened>,
}

/// The backends of this build.
const BACKENDS: &[Registration] = &[
    #[cfg(feature = "cpu")]
    Registration { backend: Backend::Cpu, list: cpu::list, open: cpu::open },
    #[cfg(feature = "cuda")]
    Registration { backend: Backend::Cuda, list: cuda::list, open: cuda::open },
    #[cfg(feature = "wgpu")]
    Registration { backend: Backend::Wgpu, list: wgpu::list, open: wgpu::open },
];

fn registration(backend: Backend) -> Option<&'static Registration> {
    BACKENDS.iter().find(|registration| registration.backend == backend)
}

/// Lists the devices of every backend in this build. It loads the GPU drivers.
pub fn devices() -> Vec<DeviceEntry> {
    BACKENDS.iter().flat_map(|registration| (registration.list)()).collect()
}

pub(crate) fn list(backend: Backend) -> Vec<DeviceEntry> {
    registration(backend).map_or_else(Vec::new, |registration| (registration.list)())
}

pub(crate) fn open(DeviceId { backend, which }: DeviceId, settings: &Settings) -> Result<Opened> {
    let missing = || Error::Unavailable(format!("this build has no {} backend", backend.name()));
    (registration(backend).ok_or_else(missing)?.open)(which, settings)
}

/// One of the libraries that the CUDA backend loads at run time.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CudaPart {
    /// `driver`, `NVRTC` or `cuDSS`.
    pub name: &'static str,
    /// Whether it was found and can be used.
    pub found: bool,
    /// What was found, or how to get it.
    pub detail: String,
}

/// Looks for the libraries that the CUDA backend needs. There are none in a build without it.
pub fn cuda_parts() -> Vec<CudaPart> {
    #[cfg(feature = "cuda")]
    return Vec::from(pivotless_backend_cuda::parts().map(|(name, outcome)| CudaPart {
        name,
        found: outcome.is_ok(),
        detail: outcome.unwrap_or_else(|error| error.to_string()),
    }));
    #[cfg(not(feature = "cuda"))]
    Vec::new()
}
