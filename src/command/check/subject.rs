//! What is checked: a device in one arithmetic.

use std::fmt;

use crate::devices::{DeviceId, Opened, open};
use crate::{Backend, DeviceEntry, Error, Precision, Settings, cuda_parts, devices};

pub struct Subject {
    pub entry: DeviceEntry,
    precision: Precision,
}

/// A library that a backend loads, with its version.
pub struct Library {
    pub name: &'static str,
    pub version: String,
}

impl Subject {
    pub fn precision(&self) -> &'static str {
        if self.precision == Precision::F32x2 { "f32x2" } else { "f64" }
    }

    /// Whether it only imitates a GPU.
    pub fn is_software(&self) -> bool {
        !self.entry.gpu && self.entry.backend != Backend::Cpu
    }

    pub fn settings(&self) -> Settings {
        let device = Some(self.entry.index.to_string());
        Settings { backend: self.entry.backend, device, precision: self.precision, ..Settings::default() }
    }

    pub fn open(&self) -> Result<Opened, Error> {
        open(self.entry.id(), &self.settings()).map_err(Error::from_device)
    }

    /// A library's description begins with its version. Its path follows, which does not belong in a public report.
    pub fn libraries(&self) -> Vec<Library> {
        let parts = if self.entry.backend == Backend::Cuda { cuda_parts() } else { Vec::new() };
        let version = |detail: &str| detail.split(',').next().unwrap_or_default().into();
        parts.iter().map(|part| Library { name: part.name, version: version(&part.detail) }).collect()
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let DeviceEntry { backend, index, name, .. } = &self.entry;
        let name = name.replace(char::is_control, " ");
        write!(formatter, "{} {index} ({name}) in {}", backend.name(), self.precision())
    }
}

/// Each usable device that the options allow, in each of its [`precisions`].
pub fn select(backend: Backend, wanted: Option<&str>, precision: Precision) -> Result<Vec<Subject>, Error> {
    let settings = Settings { backend, precision, ..Settings::default() };
    settings.validate()?;
    let mut entries = devices();
    entries.retain(|entry| backend == Backend::Auto || entry.backend == backend);
    let mut subjects = Vec::new();
    for entry in entries.iter().filter(|entry| wanted.is_none_or(|wanted| entry.is_called(wanted, entries.len()))) {
        if entry.precision.is_none() {
            log::warn!("{} cannot be used; `pivotless devices` says why", entry.name.escape_debug());
        }
        let chosen = precisions(entry, precision).into_iter();
        subjects.extend(chosen.map(|precision| Subject { entry: entry.clone(), precision }));
    }
    if !subjects.is_empty() {
        return Ok(subjects);
    }
    // A backend that cannot open any device says how to get one.
    if backend != Backend::Auto {
        open(DeviceId::best(backend), &settings).map_err(Error::from_device)?;
    }
    Err(Error::Device("no usable device matches the options; `pivotless devices` lists them".into()))
}

/// A GPU with `f64` is checked in `f32x2` too, since that has other shaders, which its compiler may get wrong. Software
/// would take minutes over them, so there they must be asked for.
fn precisions(entry: &DeviceEntry, wanted: Precision) -> Vec<Precision> {
    let mut offered = match (entry.precision, entry.backend) {
        (None, _) => Vec::new(),
        (Some("f64"), Backend::Wgpu) => vec![Precision::F64, Precision::F32x2],
        (Some("f64"), _) => vec![Precision::F64],
        (Some(_), _) => vec![Precision::F32x2],
    };
    match wanted {
        Precision::Auto if entry.gpu => {}
        Precision::Auto => offered.truncate(1),
        _ => offered.retain(|&precision| precision == wanted),
    }
    offered
}
