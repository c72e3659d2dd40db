//! The CUDA backend.

use pivotless_backend_api::Result;
use pivotless_backend_cuda::{Card, CudaDevice, cards, parts};
use pivotless_sparse_ldl::Method;

use super::entry::{DeviceEntry, Kind, Which};
use super::opened::Opened;
use crate::settings::{Backend, Settings};

pub(super) fn list() -> Vec<DeviceEntry> {
    let cards = cards().unwrap_or_default();
    let is_usable = !cards.is_empty() && parts().iter().all(|(_, outcome)| outcome.is_ok());
    let entry = |(index, card): (usize, Card)| DeviceEntry {
        backend: Backend::Cuda,
        index,
        vendor: "NVIDIA".into(),
        api: "CUDA",
        driver: format!("sm_{}", card.capability),
        memory: Some(card.bytes as u64),
        precision: is_usable.then_some("f64"),
        gpu: true,
        kind: if card.has_fast_f64() { Kind::Datacentre } else { Kind::Consumer },
        name: card.name,
    };
    cards.into_iter().enumerate().map(entry).collect()
}

pub(super) fn open(which: Which, settings: &Settings) -> Result<Opened> {
    if settings.ordering == Method::Amd {
        log::warn!("cuDSS is always given the METIS ordering, so AMD is not used");
    }
    CudaDevice::open(if let Which::Index(index) = which { index } else { 0 }).map(Opened::new)
}
