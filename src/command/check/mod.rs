//! `pivotless check`: whether a device gives right answers.

mod checks;
mod planted;
mod report;
mod solves;
mod subject;

use std::time::Instant;

use clap::Args;

use super::arguments::one_of;
use super::console;
use crate::settings::by_name::{BACKENDS, PRECISIONS};
use crate::{Backend, Error, Precision};
use checks::Check;
use report::{Outcome, Report};
use subject::Subject;

#[derive(Args)]
pub struct Arguments {
    /// Checks only this backend's devices.
    #[arg(long, default_value = "auto", value_parser = one_of(&BACKENDS))]
    backend: Backend,
    /// Checks only the devices with this index in `pivotless devices`, or with this in their name.
    #[arg(long, value_name = "N|NAME")]
    device: Option<String>,
    /// Checks only this arithmetic. With auto, a GPU is checked in each that it has, and software in its best.
    #[arg(long, default_value = "auto", value_parser = one_of(&PRECISIONS))]
    precision: Precision,
    /// Runs only the checks with one of these texts in their name.
    #[arg(long, value_name = "TEXT,...", value_delimiter = ',')]
    only: Vec<String>,
    /// Prints the results as one line of JSON.
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments) -> Result<u8, Error> {
    let checks = checks::select(&arguments.only)?;
    let subjects = subject::select(arguments.backend, arguments.device.as_deref(), arguments.precision)?;
    console::show_progress(true);
    let reports: Vec<Report> = subjects.into_iter().map(|subject| examine(subject, &checks)).collect();
    console::result(if arguments.json { report::json(&reports).to_string() } else { report::text(&reports) })?;
    Ok(u8::from(!reports.iter().all(Report::passed)))
}

/// Runs every check, also after one has failed. A device that does not open fails as `open`, and gets no other check.
fn examine(subject: Subject, checks: &[Check]) -> Report {
    console::note(format_args!("checking {subject}"));
    let mut is_deterministic = true;
    let opening = attempt("open", || {
        is_deterministic = subject.open().map_err(|error| error.to_string())?.device().is_deterministic();
        Ok(())
    });
    let outcomes = match opening.failure {
        Some(_) => vec![opening],
        None => checks.iter().map(|check| attempt(check.name(), || check.run(&subject))).collect(),
    };
    Report { subject, outcomes, is_deterministic, is_whole: checks.len() == checks::all().count() }
}

fn attempt(name: &'static str, check: impl FnOnce() -> Result<(), String>) -> Outcome {
    console::phase(name);
    let start = Instant::now();
    let failure = check().err();
    let seconds = start.elapsed().as_secs_f64();
    console::note(format_args!("  {name:40} {:6} {seconds:6.1} s", if failure.is_some() { "FAILED" } else { "ok" }));
    Outcome { name, failure, seconds }
}
