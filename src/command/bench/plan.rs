//! What a benchmark runs, and on what.

use std::path::{Path, PathBuf};

use super::Bench;
use crate::devices::{find, list};
use crate::{Backend, DeviceEntry, Error, Precision};

pub const SUITES: [(&str, usize); 3] = [("small", 0), ("medium", 1), ("large", 2)];

/// Each model with its size in each suite. The small one suits software adapters too.
const MODELS: [(&str, [usize; 3]); 6] = [
    ("sample:flow", [8, 70, 140]),
    ("sample:heat", [20, 220, 450]),
    ("sample:grid", [6, 70, 140]),
    ("cops:bearing", [20, 200, 400]),
    ("cops:rocket", [100, 12_800, 51_200]),
    ("cops:steering", [100, 12_800, 51_200]),
];

/// Each problem's name in the results, and its input.
pub fn problems(bench: &Bench) -> Result<Vec<(String, PathBuf)>, Error> {
    let mut inputs = Vec::new();
    for input in &bench.inputs {
        if input.is_dir() {
            let unreadable = |error| Error::Input(format!("{}: {error}", input.display()));
            let entries = input.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
            let mut files: Vec<PathBuf> = entries.map_err(unreadable)?;
            files.retain(|file| {
                file.is_file() && crate::Format::of(file).is_some_and(|format| format != crate::Format::Mat)
            });
            if files.is_empty() {
                return Err(Error::Input(format!("{} holds no problem files", input.display())));
            }
            files.sort();
            inputs.append(&mut files);
        } else if crate::files::read::built_in(input).is_some() || input.is_file() {
            inputs.push(input.clone());
        } else {
            return Err(Error::Input(format!("{}: there is no such file or folder", input.display())));
        }
    }
    if inputs.is_empty() {
        inputs.extend(MODELS.map(|(model, sizes)| format!("{model}:{}", sizes[bench.suite]).into()));
    }
    let mut problems: Vec<(String, PathBuf)> = Vec::new();
    for input in inputs {
        let name = name(&input);
        match problems.iter().find(|(known, _)| *known == name) {
            Some((_, same)) if *same == input => {}
            Some((_, other)) => {
                return Err(Error::Input(format!(
                    "{} and {} would have one name in the results",
                    other.display(),
                    input.display()
                )));
            }
            None => problems.push((name, input)),
        }
    }
    Ok(problems)
}

/// It is the same on every machine, whatever the folder and whether the file is packed.
fn name(input: &Path) -> String {
    let name = input.file_name().unwrap_or_default().to_string_lossy();
    let packed = name
        .len()
        .checked_sub(3)
        .filter(|&end| name.get(end..).is_some_and(|ending| ending.eq_ignore_ascii_case(".gz")));
    name[..packed.unwrap_or(name.len())].into()
}

/// Each device, with the name of each precision that it runs in.
pub fn devices(bench: &Bench) -> Result<Vec<(DeviceEntry, &'static str)>, Error> {
    let (mut chosen, mut unmatched) = (Vec::new(), bench.device.iter().collect::<Vec<_>>());
    for &backend in &bench.backend {
        let entries = list(backend);
        let mut indices = Vec::new();
        for wanted in bench.device.iter().filter(|_| backend != Backend::Cpu) {
            if let Ok(entry) = find(&entries, wanted) {
                indices.push(entry.index);
                unmatched.retain(|other| *other != wanted);
            }
        }
        indices.extend((backend == Backend::Cpu || bench.device.is_empty()).then_some(0));
        let missing =
            || Error::Device(format!("{} has no such usable device here; see `pivotless devices`", backend.name()));
        let usable = |index: &usize| entries.get(*index).and_then(|entry| Some((entry, entry.precision?)));
        for (entry, best) in indices
            .iter()
            .map(usable)
            .collect::<Option<Vec<_>>>()
            .filter(|found| !found.is_empty())
            .ok_or_else(missing)?
        {
            for precision in &bench.precision {
                let name = match precision {
                    Precision::F32x2 if backend == Backend::Wgpu => "f32x2",
                    Precision::F64 if best != "f64" => return Err(Error::Device(format!("{} has no f64", entry.name))),
                    _ => best,
                };
                if !chosen.contains(&(entry.clone(), name)) {
                    chosen.push((entry.clone(), name));
                }
            }
        }
    }
    unmatched
        .first()
        .map_or(Ok(chosen), |wanted| Err(Error::Device(format!("no GPU of the chosen backends matches '{wanted}'"))))
}
