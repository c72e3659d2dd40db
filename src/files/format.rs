//! The formats of problem files, and their names.

use std::path::Path;
use std::str::FromStr;

use crate::error::Error;
use crate::settings::by_name::one_of;

/// The format of a problem's file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// MPS, with its quadratic extension QPS.
    Mps,
    /// CPLEX's LP format.
    Lp,
    /// The Conic Benchmark Format.
    Cbf,
    /// AMPL's .nl format.
    Nl,
    /// A MATPOWER case as MATLAB code.
    Matpower,
    /// A MATPOWER case as a MAT-file.
    Mat,
}

/// The ending of each.
pub(crate) const FORMATS: [(&str, Format); 7] = [
    ("mps", Format::Mps),
    ("qps", Format::Mps),
    ("lp", Format::Lp),
    ("cbf", Format::Cbf),
    ("nl", Format::Nl),
    ("m", Format::Matpower),
    ("mat", Format::Mat),
];
const PACKINGS: [&str; 5] = ["gz", "bz2", "xz", "zst", "zip"];

/// A name without the ending of its packing.
pub(crate) fn unpacked_name(path: &Path) -> std::path::PathBuf {
    let is_packed =
        path.extension().is_some_and(|ending| PACKINGS.iter().any(|known| ending.eq_ignore_ascii_case(known)));
    if is_packed { path.with_extension("") } else { path.into() }
}

impl Format {
    /// The one that a file's name ends in, before that of any packing.
    pub fn of(path: impl AsRef<Path>) -> Option<Self> {
        let name = unpacked_name(path.as_ref());
        one_of(&FORMATS, name.file_name()?.to_string_lossy().rsplit_once('.')?.1)
    }
}

impl FromStr for Format {
    type Err = Error;

    /// Takes an ending without its point.
    fn from_str(ending: &str) -> Result<Self, Error> {
        let known = || FORMATS.map(|(name, _)| name).join(", ");
        one_of(&FORMATS, ending)
            .ok_or_else(|| Error::Settings(format!("there is no format '{ending}'; there are {}", known())))
    }
}
