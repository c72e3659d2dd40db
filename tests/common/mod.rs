//! What the integration tests share.
#![allow(dead_code)]

use std::io::Write;

use pivotless::{Backend, Error, Problem, Settings, Solution, Status};

/// The default settings for each backend of this build. A missing wgpu adapter fails the test that uses it.
pub fn on_each_backend() -> impl Iterator<Item = Settings> {
    let built = [(Backend::Cpu, cfg!(feature = "cpu")), (Backend::Wgpu, cfg!(feature = "wgpu"))];
    built.into_iter().filter(|&(_, built)| built).map(|(backend, _)| {
        let mut settings = Settings::default();
        settings.backend = backend;
        settings
    })
}

pub fn read(suffix: &str, contents: impl AsRef<[u8]>) -> Result<Problem, Error> {
    let mut file = tempfile::Builder::new().suffix(suffix).tempfile().unwrap();
    file.write_all(contents.as_ref()).unwrap();
    Problem::read(file.path())
}

#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let near = |(found, expected): (&f64, &f64)| (found - expected).abs() <= tolerance * (1.0 + expected.abs());
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(near), "{found:?} is not {expected:?}");
}

/// Asserts that the first attempt found the optimum, so that no retry hides a fault.
#[track_caller]
pub fn assert_clean(solution: &Solution) {
    assert_eq!(
        (solution.status, solution.report.attempts.len()),
        (Status::Optimal, 1),
        "{:?}",
        solution.report.attempts
    );
}
