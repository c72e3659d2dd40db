//! Finding adapters.

use pivotless_backend_api::{Error, Precision, Result};
use wgpu::{Backend, DeviceType, Features};

use crate::budget::{self, Memory};
use crate::{Coherence, Products};

/// A GPU, or software that imitates one, as seen through one graphics API.
#[derive(Clone, Debug)]
pub struct Adapter {
    pub(crate) inner: wgpu::Adapter,
    pub(crate) info: wgpu::AdapterInfo,
}

/// How to open an adapter. The limits can only lower the adapter's own, which lets tests reach the paths past them.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// The arithmetic, or `None` for the best that the adapter has.
    pub precision: Option<Precision>,
    /// The most memory.
    pub max_bytes: u64,
    /// The largest buffer.
    pub max_buffer_bytes: u64,
    /// The most storage buffers in a shader.
    pub max_buffers: u32,
    /// The most workgroups along one side of a dispatch.
    pub max_grid: u32,
    /// The most flops in one submission, so that no watchdog takes it for a hang.
    pub max_work: f64,
    /// The side of a wide front's tiles: 32 or 64.
    pub tile: usize,
    /// How the tiles of a full factorization are summed, or `None` for the way that should be fastest.
    pub products: Option<Products>,
    /// Whether long kernels are cut into short ones, or `None` for only where FXC may have to compile them.
    pub cuts_kernels: Option<bool>,
    /// Whether to measure each shader's time, where the adapter has timestamps.
    pub timed: bool,
    /// Whether to check every dispatch for races, and for reads of what was never written. It is slow.
    pub audit: bool,
    /// Whether only to [record](crate::record) the work. No shader runs, so all results are meaningless.
    pub dry_run: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            precision: None,
            max_bytes: u64::MAX,
            max_buffer_bytes: 1 << 31,
            max_buffers: 32,
            max_grid: 1 << 15,
            // Watchdogs allow two seconds, and a small integrated GPU without f64 does this in a fraction of one.
            max_work: 2e9,
            tile: 64,
            products: None,
            cuts_kernels: None,
            timed: false,
            audit: false,
            dry_run: false,
        }
    }
}

/// The adapters that can run compute shaders: discrete GPUs first, and software last. The variables that wgpu knows,
/// such as `WGPU_BACKEND`, narrow the search.
pub fn adapters() -> Vec<Adapter> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let mut adapters: Vec<Adapter> = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()))
        .into_iter()
        .filter(|inner| inner.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS))
        .map(|inner| Adapter { info: inner.get_info(), inner })
        .collect();
    adapters.sort_by_key(|adapter| rank(&adapter.info, adapter.precision()));
    adapters
}

/// Lower is better. GL comes last among equals, since it often does not tell a GPU's kind.
fn rank(info: &wgpu::AdapterInfo, precision: Precision) -> (u8, bool, bool) {
    let kind = match info.device_type {
        DeviceType::DiscreteGpu => 0,
        DeviceType::IntegratedGpu => 1,
        DeviceType::VirtualGpu | DeviceType::Other => 2,
        DeviceType::Cpu => 3,
    };
    (kind, precision != Precision::F64, info.backend == Backend::Gl)
}

/// `None` if the threads of a workgroup cannot pass values through a buffer, which the factorization needs.
fn coherence(api: Backend, features: Features) -> Option<Coherence> {
    match api {
        Backend::Metal => Some(Coherence::Implied),
        _ => features.contains(Features::MEMORY_DECORATION_COHERENT).then_some(Coherence::Declared),
    }
}

/// Whether a card's `f64` runs at 1/32 of its `f32` or less, so that 22 instructions on pairs are faster. No interface
/// tells that, and a measurement could choose otherwise from run to run. So this goes by NVIDIA's names for such cards.
fn has_slow_f64(name: &str) -> bool {
    name.contains("GeForce") || name.contains("RTX")
}

impl Adapter {
    /// The first of [`adapters`] that has a precision, or the very first.
    pub fn best(precision: Option<Precision>) -> Result<Self> {
        let mut all = adapters();
        let index = all.iter().position(|adapter| precision.is_none_or(|wanted| adapter.has(wanted))).unwrap_or(0);
        (index < all.len()).then(|| all.swap_remove(index)).ok_or_else(|| {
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

    /// Who made it, by its PCI or Khronos number.
    pub fn vendor(&self) -> String {
        let known = match self.info.vendor {
            0x1002 => "AMD",
            0x106b => "Apple",
            0x13b5 => "Arm",
            0x14e4 => "Broadcom",
            0x1ae0 => "Google",
            0x1010 => "Imagination",
            0x8086 => "Intel",
            0x10005 => "Mesa",
            0x1414 => "Microsoft",
            0x10de => "NVIDIA",
            0x5143 => "Qualcomm",
            // Metal gives no number.
            0 if self.info.name.starts_with("Apple") => "Apple",
            0 => "unknown",
            other => return format!("{other:#x}"),
        };
        known.into()
    }

    /// The graphics API that it is reached through.
    pub fn api(&self) -> &'static str {
        match self.info.backend {
            Backend::Vulkan => "Vulkan",
            Backend::Metal => "Metal",
            Backend::Dx12 => "DirectX 12",
            Backend::Gl => "OpenGL",
            other => other.to_str(),
        }
    }

    /// The driver with its version.
    pub fn driver(&self) -> String {
        format!("{} {}", self.info.driver, self.info.driver_info).trim().to_string()
    }

    /// Whether it is hardware.
    pub fn is_gpu(&self) -> bool {
        self.info.device_type != DeviceType::Cpu
    }

    /// Whether it is a card with memory of its own.
    pub fn is_discrete(&self) -> bool {
        self.info.device_type == DeviceType::DiscreteGpu
    }

    /// Its memory, if its API tells.
    pub fn memory(&self) -> Option<Memory> {
        budget::memory(&self.inner)
    }

    /// The best arithmetic that it has.
    pub fn precision(&self) -> Precision {
        if self.has(Precision::F64) { Precision::F64 } else { Precision::F32X2 }
    }

    pub(crate) fn coherence(&self) -> Result<Coherence> {
        coherence(self.info.backend, self.inner.features()).ok_or_else(|| {
            let (name, api) = (self.name(), self.api());
            Error::Unavailable(format!("{name} has no coherent buffers through {api}, so it could read stale factors"))
        })
    }

    pub(crate) fn has_slow_f64(&self) -> bool {
        has_slow_f64(self.name())
    }

    pub(crate) fn is_directx(&self) -> bool {
        self.info.backend == Backend::Dx12
    }

    pub(crate) fn has(&self, precision: Precision) -> bool {
        precision == Precision::F32X2 || self.inner.features().contains(Features::SHADER_F64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_nvidias_graphics_cards_count_as_slow_in_f64() {
        assert!(["NVIDIA GeForce GTX 1660", "NVIDIA RTX A4000"].into_iter().all(has_slow_f64));
        assert!(!["NVIDIA A100-PCIE-40GB", "NVIDIA TITAN V", "AMD Radeon RX 7900 XTX"].into_iter().any(has_slow_f64));
    }

    #[test]
    fn only_metal_is_used_without_coherent_buffers() {
        for api in [Backend::Vulkan, Backend::Gl, Backend::Dx12] {
            assert_eq!(coherence(api, Features::MEMORY_DECORATION_COHERENT), Some(Coherence::Declared));
            assert_eq!(coherence(api, Features::SHADER_F64), None);
        }
        assert_eq!(coherence(Backend::Metal, Features::empty()), Some(Coherence::Implied));
    }
}
