//! The CPU backend.

use pivotless_backend_api::Result;
use pivotless_backend_cpu::Threads;

use super::entry::{DeviceEntry, Kind, Which};
use super::opened::Opened;
use crate::settings::{Backend, Settings};

pub(super) fn list() -> Vec<DeviceEntry> {
    vec![DeviceEntry {
        backend: Backend::Cpu,
        index: 0,
        name: "CPU".into(),
        vendor: std::env::consts::ARCH.into(),
        api: "native",
        driver: format!("{} cores", std::thread::available_parallelism().map_or(1, |cores| cores.get())),
        memory: None,
        precision: Some("f64"),
        gpu: false,
        kind: Kind::Host,
    }]
}

pub(super) fn open(_: Which, settings: &Settings) -> Result<Opened> {
    Ok(Opened::on_threads(Threads::new(settings.threads)))
}
