//! Finding adapters.

use pivotless_backend_api::{Error, Precision, Result};
use wgpu::{Backend, DeviceType, Features};

/// A GPU, or software that imitates one, as seen through one graphics API.
#[derive(Clone, Debug)]
pub struct Adapter {
    pub(crate) inner: wgpu::Adapter,
    info: wgpu::AdapterInfo,
}

/// How to open an adapter. The limits can only lower the adapter's own, which lets tests reach the paths past them.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// The largest buffer.
    pub max_buffer_bytes: u64,
    /// The most storage buffers in a shader.
    pub max_buffers: u32,
    /// The most workgroups along one side of a dispatch.
    pub max_grid: u32,
    /// The side of a wide front's tiles: 32 or 64.
    pub tile: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self { max_buffer_bytes: 1 << 31, max_buffers: 32, max_grid: 1 << 15, tile: 64 }
    }
}

/// The adapters, the best first. The variables that wgpu knows, such as `WGPU_BACKEND`, narrow the search.
pub fn adapters() -> Vec<Adapter> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let found = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    let mut adapters: Vec<Adapter> = found.into_iter().map(|inner| Adapter { info: inner.get_info(), inner }).collect();
    adapters.sort_by_key(|adapter| {
        let kind = match adapter.info.device_type {
            DeviceType::DiscreteGpu => 0,
            DeviceType::IntegratedGpu => 1,
            _ if adapter.is_gpu() => 2,
            _ => 3,
        };
        (adapter.precision().is_none(), kind, adapter.info.backend == Backend::Gl)
    });
    adapters
}

impl Adapter {
    /// The adapter at a place in [`adapters`].
    pub fn at(index: usize) -> Result<Self> {
        adapters().into_iter().nth(index).ok_or_else(|| {
            Error::Unavailable(
                "wgpu found no adapter; install your GPU's Vulkan driver, or a software one (mesa-vulkan-drivers)"
                    .into(),
            )
        })
    }

    /// The name that its driver gives.
    pub fn name(&self) -> &str {
        &self.info.name
    }

    /// The graphics API, and the driver with its version.
    pub fn driver(&self) -> String {
        format!("{:?}, {} {}", self.info.backend, self.info.driver, self.info.driver_info).trim().to_string()
    }

    /// Whether it is hardware.
    pub fn is_gpu(&self) -> bool {
        self.info.device_type != DeviceType::Cpu
    }

    /// The arithmetic that the solver would use on it, if there is one.
    pub fn precision(&self) -> Option<Precision> {
        self.inner.features().contains(Features::SHADER_F64).then_some(Precision::F64)
    }
}
