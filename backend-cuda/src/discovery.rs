//! Finds NVIDIA's libraries.

use std::env;
use std::path::{Path, PathBuf};

use libloading::Library;
use pivotless_backend_api::{Error, Result};

use crate::cudss::Cudss;
use crate::{Nvrtc, cards};

/// A list of folders. If it is set, NVRTC and cuDSS are looked for nowhere else.
const OVERRIDE: &str = "PIVOTLESS_CUDA_PATH";

/// The driver, NVRTC and cuDSS: for each, what was found, or how to get it.
pub fn parts() -> [(&'static str, Result<String>); 3] {
    [
        ("driver", cards().map(|cards| format!("{} devices", cards.len()))),
        ("NVRTC", Nvrtc::find().map(|nvrtc| nvrtc.description.clone())),
        ("cuDSS", Cudss::find().map(|cudss| cudss.description.clone())),
    ]
}

fn children(folder: &Path) -> Vec<PathBuf> {
    let mut found: Vec<PathBuf> = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    found.sort();
    found
}

/// The toolkit's folders, then those of pip's wheels, then an empty one that stands for the system's search.
fn folders() -> Vec<PathBuf> {
    if let Some(list) = env::var_os(OVERRIDE) {
        return env::split_paths(&list).filter(|folder| !folder.as_os_str().is_empty()).collect();
    }
    let named = |names: [&'static str; 2]| names.into_iter().filter_map(env::var_os).map(PathBuf::from);
    let toolkits = named(["CUDA_HOME", "CUDA_PATH"]).chain(["/usr/local/cuda".into()]);
    let path = env::var_os("PATH").unwrap_or_default();
    let beside_programs = env::split_paths(&path)
        .filter(|folder| folder.is_absolute())
        .filter_map(|folder| Some(folder.parent()?.to_path_buf()));
    let pythons = named(["VIRTUAL_ENV", "CONDA_PREFIX"])
        .chain(env::home_dir().map(|home| home.join(".local")))
        .chain(beside_programs);
    let is_python =
        |folder: &PathBuf| folder.file_name().is_some_and(|name| name.to_string_lossy().starts_with("python"));
    let versions = pythons
        .flat_map(|prefix| children(&prefix.join("lib")).into_iter().filter(is_python).chain([prefix.join("Lib")]));
    let wheels = versions
        .flat_map(|version| {
            ["site-packages", "dist-packages"].map(|packages| children(&version.join(packages).join("nvidia")))
        })
        .flatten();
    let folders = toolkits.chain(wheels).flat_map(|root| ["lib64", "lib", "bin"].map(|folder| root.join(folder)));
    folders.filter(|folder| folder.is_dir()).chain([PathBuf::new()]).collect()
}

/// Loads the first of `names` that is found, for good. Files that begin like one of `needs` are loaded before it,
/// since a wheel's library cannot find those of other wheels.
pub(crate) fn load(what: &str, names: &[&str], needs: &[&str], advice: &str) -> Result<(&'static Library, PathBuf)> {
    // SAFETY: loading runs a library's initializers. These are NVIDIA's libraries, from folders that the user chose.
    let open = |path: &Path| unsafe { Library::new(path) }.map(|library| &*Box::leak(Box::new(library)));
    let (folders, mut cause) = (folders(), String::new());
    for path in folders.iter().flat_map(|folder| names.iter().map(move |name| folder.join(name))) {
        if path.is_file() {
            for need in needs {
                let is_needed =
                    |file: &PathBuf| file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(need));
                let _ = folders
                    .iter()
                    .flat_map(|folder| children(folder))
                    .filter(is_needed)
                    .find(|file| open(file).is_ok());
            }
        }
        match open(&path) {
            Ok(library) => return Ok((library, path)),
            Err(error) if path.is_file() => {
                cause = format!(
                    " ({} does not load: {})",
                    path.display(),
                    std::error::Error::source(&error).unwrap_or(&error)
                )
            }
            Err(_) => {}
        }
    }
    Err(Error::Unavailable(format!("{what} was not found{cause}; {advice}, or name its folder in {OVERRIDE}")))
}
