//! The devices that a solver has open.

use pivotless_backend_api as api;

use super::choice::{Machine, Selection, fastest, select};
use super::entry::{DeviceEntry, DeviceId};
use super::opened::Opened;
use super::prediction::Workload;
use super::timing::{Probe, probe};
use crate::error::Error;
use crate::settings::{Precision, Settings};

pub(crate) struct Pool {
    settings: Settings,
    selection: Selection,
    opened: Vec<(DeviceId, Opened)>,
    /// What `auto` has found out so far: the devices, once the drivers are loaded, and how each did in its probe.
    listed: Option<Vec<DeviceEntry>>,
    probes: Vec<(DeviceId, Option<Probe>)>,
}

impl Pool {
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        Ok(Self {
            settings: settings.clone(),
            selection: select(settings)?,
            opened: Vec::new(),
            listed: None,
            probes: Vec::new(),
        })
    }

    /// Whether other settings ask for the same devices.
    pub fn suits(&self, other: &Settings) -> bool {
        let asked = |it: &Settings| (it.backend, it.device.clone(), it.precision, it.threads, it.memory_limit);
        asked(&self.settings) == asked(other)
    }

    /// Whether a GPU is chosen by [`choose`](Self::choose), with the CPU to fall back on.
    pub fn is_automatic(&self) -> bool {
        self.selection == Selection::ByPrediction
    }

    /// The device for work that is small, or whose size is not yet known.
    pub fn first(&self) -> DeviceId {
        if let Selection::Fixed(device) = self.selection { device } else { DeviceId::CPU }
    }

    /// The device for a workload. The log tells why `auto` took it.
    pub fn choose(&mut self, work: &Workload) -> DeviceId {
        if !self.is_automatic() {
            return self.first();
        }
        let has_open_gpu = self.opened.iter().any(|&(device, _)| device != DeviceId::CPU);
        let choice = fastest(self, work, has_open_gpu);
        log::info!("auto takes {}", choice.reason);
        choice.device
    }

    /// Opens a device, unless it is open.
    pub fn get(&mut self, device: DeviceId) -> api::Result<&mut Opened> {
        let opened = self.take(device)?;
        Ok(&mut self.opened.push_mut((device, opened)).1)
    }

    /// The same, for a caller that keeps it.
    pub fn take(&mut self, device: DeviceId) -> api::Result<Opened> {
        let kept = self.opened.extract_if(.., |(known, _)| *known == device).next();
        kept.map_or_else(|| super::open(device, &self.settings), |(_, opened)| Ok(opened))
    }

    /// Closes a device that failed, so that it is opened anew.
    pub fn close(&mut self, device: DeviceId) {
        self.opened.retain(|(known, _)| *known != device);
    }
}

impl Machine for Pool {
    fn threads(&self) -> usize {
        let open = self.opened.iter().find_map(|(_, opened)| opened.threads());
        open.or(self.settings.threads.or_else(|| std::thread::available_parallelism().ok()).map(usize::from))
            .unwrap_or(1)
    }

    fn devices(&mut self) -> Vec<DeviceEntry> {
        let suits = |entry: &&DeviceEntry| self.settings.precision != Precision::F64 || entry.precision == Some("f64");
        self.listed.get_or_insert_with(super::devices).iter().filter(suits).cloned().collect()
    }

    fn is_open(&self, device: DeviceId) -> bool {
        self.opened.iter().any(|(known, _)| *known == device)
    }

    fn probe(&mut self, entry: &DeviceEntry) -> Option<Probe> {
        if let Some(&(_, known)) = self.probes.iter().find(|(device, _)| *device == entry.id()) {
            return known;
        }
        let outcome = self.get(entry.id()).and_then(|opened| probe(opened.device()));
        if let Err(error) = &outcome {
            log::warn!("the {} backend failed ({error}), so it is not used", entry.backend.name());
            self.close(entry.id());
        }
        self.probes.push_mut((entry.id(), outcome.ok())).1
    }
}
