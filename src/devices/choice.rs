//! Which device to use: the one that the settings name, or under `auto` the one that is predicted to be fastest.

use super::entry::{DeviceEntry, DeviceId};
use super::prediction::{DATACENTRE, Speed, Workload};
use super::timing::Probe;
use super::{devices, list, registration};
use crate::error::Error;
use crate::settings::{Backend, Precision, Settings};

/// A GPU must be predicted to be this many times as fast as the CPU, since a prediction may be that far off.
const MARGIN: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Selection {
    /// It runs or fails.
    Fixed(DeviceId),
    /// The CPU, unless a GPU is predicted to be faster.
    ByPrediction,
}

pub(super) fn select(settings: &Settings) -> Result<Selection, Error> {
    let backend = match settings.backend {
        Backend::Auto if settings.precision == Precision::F32x2 => Backend::Wgpu,
        backend => backend,
    };
    Ok(match (&settings.device, backend) {
        (Some(wanted), Backend::Auto) => {
            let mut entries = devices();
            entries.sort_by_key(|entry| (entry.precision.is_none(), entry.backend == Backend::Cpu));
            Selection::Fixed(find(&entries, wanted)?.id())
        }
        (Some(wanted), backend) => Selection::Fixed(find(&list(backend), wanted)?.id()),
        (None, Backend::Auto) if registration(Backend::Cpu).is_some() => Selection::ByPrediction,
        (None, Backend::Auto) => {
            let entries = devices();
            let first = entries.iter().find(|entry| entry.precision.is_some()).or(entries.first());
            Selection::Fixed(first.map_or(DeviceId::CPU, DeviceEntry::id))
        }
        (None, backend) => Selection::Fixed(DeviceId::best(backend)),
    })
}

/// The first entry with that index, or with that as a part of its name.
pub(crate) fn find<'a>(entries: &'a [DeviceEntry], wanted: &str) -> Result<&'a DeviceEntry, Error> {
    entries.iter().find(|entry| entry.is_called(wanted, entries.len())).ok_or_else(|| {
        let names: Vec<String> =
            entries.iter().map(|entry| format!("{} {}: {}", entry.backend.name(), entry.index, entry.name)).collect();
        Error::Device(format!(
            "no device matches '{wanted}'; found: {}",
            if names.is_empty() { "none".into() } else { names.join("; ") }
        ))
    })
}

/// What `auto` can find out about this machine. Each call may be slow, so none is made before it matters.
pub(super) trait Machine {
    fn threads(&self) -> usize;
    /// Loads the drivers.
    fn devices(&mut self) -> Vec<DeviceEntry>;
    fn is_open(&self, device: DeviceId) -> bool;
    /// Opens a device and times it. `None` if that fails.
    fn probe(&mut self, entry: &DeviceEntry) -> Option<Probe>;
}

/// What `auto` chose, and why.
#[derive(Debug)]
pub(super) struct Choice {
    pub device: DeviceId,
    pub reason: String,
}

/// A GPU's kind gives a first prediction. One that wins by it is then timed, and is held to what it showed.
pub(super) fn fastest(machine: &mut impl Machine, work: &Workload, has_open_gpu: bool) -> Choice {
    let on_cpu = Speed::of_cpu(machine.threads(), work.members).solve_seconds(work);
    let cpu = |why: &str| Choice {
        device: DeviceId::CPU,
        reason: format!("the CPU, predicted to take {on_cpu:.2} s: {why}"),
    };
    let start = |speed: &Speed, is_open: bool| if is_open { 0.0 } else { speed.start };
    if MARGIN * (start(&DATACENTRE, has_open_gpu) + DATACENTRE.solve_seconds(work)) >= on_cpu {
        return cpu("no GPU could be clearly faster, so no driver is loaded");
    }

    let entries = machine.devices();
    let mut gpus: Vec<(&DeviceEntry, Speed)> =
        entries.iter().filter_map(|entry| Some((entry, Speed::of_gpu(entry)?))).collect();
    gpus.sort_by(|(_, a), (_, b)| a.solve_seconds(work).total_cmp(&b.solve_seconds(work)));
    let mut why = "there is no real GPU that can be used".to_string();
    for (entry, speed) in gpus {
        let start = start(&speed, machine.is_open(entry.id()));
        let mut seconds = start + speed.solve_seconds(work);
        if MARGIN * seconds < on_cpu {
            let Some(probe) = machine.probe(entry) else {
                why = format!("{} cannot be used", entry.name);
                continue;
            };
            let slowdown = (probe.seconds / speed.iteration_seconds(&probe.work)).max(1.0);
            // The probe has opened the device, so its start is paid whichever is chosen.
            seconds = slowdown * speed.solve_seconds(work);
        }
        let prediction = format!("{} through {} is predicted to take {seconds:.2} s", entry.name, entry.api);
        if MARGIN * seconds < on_cpu {
            return Choice { device: entry.id(), reason: format!("a GPU: {prediction}, and the CPU {on_cpu:.2} s") };
        }
        why = prediction + ", which is not clearly less";
    }
    cpu(&why)
}

#[cfg(test)]
mod tests;
