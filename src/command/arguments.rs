//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use super::bench::Bench;
use crate::{Backend, Form, Ordering, Precision, Settings};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser};

/// An interior-point solver for the CPU and any vendor's GPU.
#[derive(Parser)]
#[command(
    name = "pivotless",
    version,
    after_help = "As a solver for AMPL, Pyomo or JuMP: pivotless STUB -AMPL [key=value ...]"
)]
pub enum Command {
    /// Solves a problem.
    ///
    /// The exit code is 0 for optimal, infeasible and unbounded, 1 for any other status, 2 for a bad input or option,
    /// and 3 for a device that is missing, lost or out of memory.
    Solve(Solve),
    /// Runs problems on several backends and devices, and reports on the results.
    Bench(Bench),
    /// Checks that each device gives right answers, and prints a row for the table of supported devices.
    ///
    /// The exit code is 0 if every check passed, 1 if one failed, 2 for a bad option, and 3 if there is no such device.
    Check(super::check::Arguments),
    /// Lists the devices that can be used.
    Devices {
        /// Prints the list as JSON.
        #[arg(long)]
        json: bool,
    },
}

#[derive(Args)]
pub struct Solve {
    /// An .mps, .qps, .lp or .nl file or a MATPOWER .m case, which may be gzipped; or cops:NAME:SIZE or sample:NAME:SIZE.
    pub input: PathBuf,
    #[command(flatten)]
    pub options: Options,
    /// Prints the result as one line of JSON.
    #[arg(long)]
    pub json: bool,
    /// Writes the values and duals to a file: as CSV if its name ends in .csv, and otherwise as JSON.
    #[arg(long, value_name = "FILE")]
    pub solution: Option<PathBuf>,
    /// Leaves out the iteration log.
    #[arg(long, short)]
    pub quiet: bool,
}

#[derive(Args)]
pub struct Options {
    /// What to run on. A backend that is named runs or fails.
    #[arg(long, default_value = "auto", value_parser = one_of(&BACKENDS))]
    backend: Backend,
    /// The device's index in `pivotless devices`, or a part of its name.
    #[arg(long, value_name = "N|NAME")]
    device: Option<String>,
    /// The arithmetic on the device.
    #[arg(long, default_value = "auto", value_parser = one_of(&PRECISIONS))]
    precision: Precision,
    /// What is eliminated from the KKT system before it is factored.
    #[arg(long, default_value = "auto", value_parser = one_of(&FORMS))]
    kkt: std::option::Option<Form>,
    /// The most that each residual of an optimal point may be.
    #[arg(long, default_value = "1e-8", allow_negative_numbers = true)]
    tol: f64,
    /// Stops after this long, reading included.
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    time_limit: Option<Duration>,
    /// Stops after this many iterations.
    #[arg(long, value_name = "N", default_value_t = Settings::default().max_iterations)]
    max_iter: usize,
    /// The fill-reducing ordering. With metis, all backends use the same.
    #[arg(long, default_value = "auto", value_parser = one_of(&ORDERINGS))]
    ordering: Ordering,
    /// The CPU backend's threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Solves the problem as it is given, without reducing it.
    #[arg(long)]
    no_presolve: bool,
}

pub const BACKENDS: [(&str, Backend); 4] =
    [("auto", Backend::Auto), ("cpu", Backend::Cpu), ("wgpu", Backend::Wgpu), ("cuda", Backend::Cuda)];
pub const PRECISIONS: [(&str, Precision); 3] =
    [("auto", Precision::Auto), ("f64", Precision::F64), ("f32x2", Precision::F32x2)];
pub const FORMS: [(&str, Option<Form>); 5] = [
    ("auto", None),
    ("full", Some(Form::Full)),
    ("augmented", Some(Form::Augmented)),
    ("primal", Some(Form::Primal)),
    ("dual", Some(Form::Dual)),
];
pub const ORDERINGS: [(&str, Ordering); 3] =
    [("auto", Ordering::Auto), ("metis", Ordering::Metis), ("amd", Ordering::Amd)];

pub fn one_of<T: Copy + Send + Sync>(choices: &'static [(&str, T)]) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|(name, _)| *name))
        .try_map(|word| choices.iter().find(|(name, _)| *name == word).map(|(_, value)| *value).ok_or("unknown choice"))
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds: &f64| seconds >= 0.0).ok_or("expected 0 or more seconds")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

impl Options {
    pub fn settings(&self) -> Settings {
        Settings {
            backend: self.backend,
            device: self.device.clone(),
            precision: self.precision,
            kkt: self.kkt,
            ordering: self.ordering,
            tolerance: self.tol,
            time_limit: self.time_limit,
            max_iterations: self.max_iter,
            threads: self.threads,
            presolve: !self.no_presolve,
            ..Settings::default()
        }
    }
}
