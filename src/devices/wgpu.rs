//! The WGSL backend.

use pivotless_backend_api::{self as api, Error, Result};
use pivotless_backend_wgpu::{Adapter, Options, WgpuDevice, adapters};

use super::entry::{DeviceEntry, Kind, Which};
use super::opened::Opened;
use crate::settings::{Backend, Precision, Settings};

pub(super) fn list() -> Vec<DeviceEntry> {
    let entry = |(index, adapter): (usize, Adapter)| DeviceEntry {
        backend: Backend::Wgpu,
        index,
        name: adapter.name().into(),
        vendor: adapter.vendor(),
        api: adapter.api(),
        driver: adapter.driver(),
        memory: adapter.memory().map(|memory| memory.total),
        precision: Some(adapter.precision().name),
        gpu: adapter.is_gpu(),
        // A graphics interface does not tell a card's rate in f64.
        kind: match adapter.is_gpu() {
            true if adapter.is_discrete() => Kind::Consumer,
            true => Kind::Integrated,
            false => Kind::Host,
        },
    };
    adapters().into_iter().enumerate().map(entry).collect()
}

pub(super) fn open(which: Which, settings: &Settings) -> Result<Opened> {
    let precision = match settings.precision {
        Precision::Auto => None,
        Precision::F64 => Some(api::Precision::F64),
        Precision::F32x2 => Some(api::Precision::F32X2),
    };
    let adapter = match which {
        Which::Best => Adapter::best(precision)?,
        Which::Index(index) => {
            adapters().into_iter().nth(index).ok_or_else(|| Error::Lost("its adapter is no longer listed".into()))?
        }
    };
    let max_bytes = settings.memory_limit.unwrap_or(u64::MAX);
    let options = Options { precision, max_bytes, timed: settings.times_shaders, ..Options::default() };
    WgpuDevice::open(&adapter, options).map(Opened::new)
}
