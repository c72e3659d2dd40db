//! `auto` on described machines.

use super::super::entry::Kind;
use super::*;

const SMALL: Workload = Workload { flops: 2e6, entries: 6e4, height: 150.0, members: 1 };
/// A power flow of about 80,000 buses.
const LARGE_GRID: Workload = Workload { flops: 1.5e9, entries: 1.5e7, height: 1500.0, members: 1 };
/// A dense front of 10,000 rows.
const WIDE_FRONT: Workload = Workload { flops: 3.4e11, entries: 5e7, height: 1e4, members: 1 };
/// Scenarios of a grid of about 2,000 buses.
const BATCH: Workload = Workload { flops: 1e7, entries: 3e5, height: 300.0, members: 1000 };
const PROBE: Workload = Workload { flops: 1.1e9, entries: 1.1e6, height: 1500.0, members: 1 };

struct Described {
    threads: usize,
    gpus: Vec<DeviceEntry>,
    /// How many times slower the GPUs are than their kind, or `None` if they fail.
    slowdown: Option<f64>,
    has_loaded_drivers: bool,
}

impl Machine for Described {
    fn threads(&self) -> usize {
        self.threads
    }

    fn devices(&mut self) -> Vec<DeviceEntry> {
        self.has_loaded_drivers = true;
        self.gpus.clone()
    }

    fn is_open(&self, _: DeviceId) -> bool {
        false
    }

    fn probe(&mut self, entry: &DeviceEntry) -> Option<Probe> {
        Some(Probe { work: PROBE, seconds: self.slowdown? * Speed::of_gpu(entry)?.iteration_seconds(&PROBE) })
    }
}

fn gpu(backend: Backend, kind: Kind, precision: &'static str) -> DeviceEntry {
    let (name, vendor, driver, precision) = ("a card".into(), String::new(), String::new(), Some(precision));
    DeviceEntry { backend, index: 0, name, vendor, api: "an API", driver, memory: None, precision, gpu: true, kind }
}

fn machine(threads: usize, gpus: &[DeviceEntry]) -> Described {
    Described { threads, gpus: gpus.into(), slowdown: Some(1.0), has_loaded_drivers: false }
}

fn choices(mut machine: Described) -> [&'static str; 4] {
    [SMALL, LARGE_GRID, WIDE_FRONT, BATCH].map(|work| fastest(&mut machine, &work, false).device.backend.name())
}

#[test]
fn an_integrated_gpu_and_software_lose_even_to_two_threads() {
    for (kind, precision) in [(Kind::Integrated, "f64"), (Kind::Integrated, "f32x2"), (Kind::Host, "f64")] {
        assert_eq!(choices(machine(2, &[gpu(Backend::Wgpu, kind, precision)])), ["cpu"; 4]);
    }
}

#[test]
fn a_consumer_card_is_level_with_eight_threads_and_beats_two() {
    let card = [gpu(Backend::Wgpu, Kind::Consumer, "f64")];
    assert_eq!(choices(machine(8, &card)), ["cpu"; 4]);
    assert_eq!(choices(machine(2, &card)), ["cpu", "wgpu", "wgpu", "wgpu"]);
}

#[test]
fn a_card_without_f64_competes_on_the_same_terms() {
    assert_eq!(choices(machine(2, &[gpu(Backend::Wgpu, Kind::Consumer, "f32x2")])), ["cpu", "wgpu", "cpu", "wgpu"]);
}

#[test]
fn a_datacentre_card_wins_all_but_small_problems() {
    let (cuda, vulkan) = (gpu(Backend::Cuda, Kind::Datacentre, "f64"), gpu(Backend::Wgpu, Kind::Consumer, "f64"));
    assert_eq!(choices(machine(8, std::slice::from_ref(&cuda))), ["cpu", "cuda", "cuda", "cuda"]);
    assert_eq!(choices(machine(2, &[cuda, vulkan])), ["cpu", "cuda", "cuda", "cuda"]);
}

#[test]
fn a_card_that_is_slower_than_its_kind_or_fails_is_not_taken() {
    for slowdown in [Some(10.0), None] {
        let machine = Described { slowdown, ..machine(2, &[gpu(Backend::Wgpu, Kind::Consumer, "f64")]) };
        assert_eq!(choices(machine), ["cpu"; 4]);
    }
}

#[test]
fn a_small_problem_loads_no_driver_and_each_choice_has_its_reason() {
    let machine = &mut machine(2, &[gpu(Backend::Cuda, Kind::Datacentre, "f64")]);
    assert!(fastest(machine, &SMALL, false).reason.contains("no driver is loaded") && !machine.has_loaded_drivers);
    assert!(fastest(machine, &WIDE_FRONT, false).reason.starts_with("a GPU: a card through an API is predicted"));
}
