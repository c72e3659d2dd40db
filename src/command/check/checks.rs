//! The list of checks.

use pivotless_backend_api::conformance::{self, CHECKS, repeats};

use super::solves::Case;
use super::subject::Subject;
use crate::Error;

/// How often a factorization is repeated. Software takes about a second for each.
const REPEATS: usize = 100;
const SOFTWARE_REPEATS: usize = 10;

#[derive(Clone, Copy)]
pub enum Check {
    /// One of the device's own operations.
    Device(conformance::Check),
    /// One factorization, many times.
    Repeats,
    /// Whole solves.
    Solve(Case),
}

impl Check {
    pub fn name(self) -> &'static str {
        match self {
            Self::Device(check) => check.name,
            Self::Repeats => "repeats::same_bits",
            Self::Solve(case) => case.name(),
        }
    }

    /// Opens the device anew, so that nothing is left of the last check. An error says what went wrong.
    pub fn run(self, subject: &Subject) -> Result<(), String> {
        let open = || subject.open().map_err(|error| error.to_string());
        let times = if subject.is_software() { SOFTWARE_REPEATS } else { REPEATS };
        let outcome = match self {
            Self::Device(check) => (check.run)(open()?.device()),
            Self::Repeats => repeats::same_bits(open()?.device(), times),
            Self::Solve(case) => return case.run(&subject.settings()),
        };
        outcome.map_err(|error| error.to_string())
    }
}

pub fn all() -> impl Iterator<Item = Check> {
    CHECKS.iter().copied().map(Check::Device).chain([Check::Repeats]).chain(Case::ALL.map(Check::Solve))
}

/// The checks with one of the texts in their name, or all if there is no text.
pub fn select(texts: &[String]) -> Result<Vec<Check>, Error> {
    if let Some(text) = texts.iter().find(|&text| !all().any(|check| check.name().contains(text))) {
        let names: Vec<&str> = all().map(Check::name).collect();
        return Err(Error::Settings(format!("no check matches '{text}'; there are {}", names.join(", "))));
    }
    Ok(all().filter(|check| texts.is_empty() || texts.iter().any(|text| check.name().contains(text))).collect())
}
