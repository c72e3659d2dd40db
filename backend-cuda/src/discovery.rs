//! Finds NVIDIA's libraries.

use std::env;
use std::path::{Path, PathBuf};

use libloading::Library;
use pivotless_backend_api::{Error, Result};

use crate::cudss::Cudss;
use crate::{Nvrtc, driver};

/// A list of folders. If it is set, NVRTC and cuDSS are looked for nowhere else.
const OVERRIDE: &str = "PIVOTLESS_CUDA_PATH";

/// The driver, NVRTC and cuDSS: for each, its version with details after a comma, or how to get it.
pub fn parts() -> [(&'static str, Result<String>); 3] {
    [
        ("driver", driver::description()),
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

/// What is known of a library before it is found.
pub(crate) struct Wanted {
    pub what: &'static str,
    pub names: &'static [&'static str],
    /// How the files begin that it depends on. A wheel's library cannot find those of other wheels by itself.
    pub needs: &'static [&'static str],
    /// Files that it loads itself later, and which must be of its own version.
    pub companions: &'static [&'static str],
    pub advice: &'static str,
}

fn open(path: &Path) -> std::result::Result<&'static Library, libloading::Error> {
    // SAFETY: loading runs a library's initializers. These are NVIDIA's libraries, from folders that the user chose.
    unsafe { Library::new(path) }.map(|library| &*Box::leak(Box::new(library)))
}

/// Loads, for each beginning of a name, the first such file in the folders.
fn preload<'a>(beginnings: &[&str], folders: impl Iterator<Item = &'a Path> + Clone) {
    for beginning in beginnings {
        let fits = |file: &PathBuf| file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(beginning));
        let _ = folders.clone().flat_map(children).filter(fits).find(|file| open(file).is_ok());
    }
}

/// Loads, for good, the first library that `accept` takes, so that an old one does not hide a newer.
pub(crate) fn load<T>(wanted: &Wanted, accept: impl Fn(&'static Library, &Path) -> Result<T>) -> Result<T> {
    let (folders, mut faults) = (folders(), String::new());
    for (folder, name) in folders.iter().flat_map(|folder| wanted.names.iter().map(move |name| (folder, name))) {
        let path = folder.join(name);
        let mut library = open(&path);
        if library.is_err() && path.is_file() {
            preload(wanted.needs, [folder].into_iter().chain(&folders).map(PathBuf::as_path));
            library = open(&path);
        }
        match library.map(|library| accept(library, &path)) {
            Ok(Ok(found)) => {
                preload(wanted.companions, [folder.as_path()].into_iter());
                return Ok(found);
            }
            Ok(Err(error)) => faults += &format!(" ({}: {error})", path.display()),
            Err(error) if path.is_file() => {
                let cause = std::error::Error::source(&error).unwrap_or(&error);
                faults += &format!(" ({} does not load: {cause})", path.display());
            }
            Err(_) => {}
        }
    }
    let Wanted { what, advice, .. } = wanted;
    Err(Error::Unavailable(format!("no usable {what} was found{faults}; {advice}, or name its folder in {OVERRIDE}")))
}
