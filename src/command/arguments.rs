//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use super::bench::Bench;
use crate::files::format::FORMATS;
use crate::settings::by_name::{self, BACKENDS, FACTOR_PRECISIONS, FORMS, HESSIANS, ORDERINGS, PRECISIONS};
use crate::{Error, Format, Formulation, Problem, Settings};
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
    /// Writes a linear or quadratic program as MPS or LP.
    Convert(super::convert::Arguments),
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

#[derive(Args, Clone)]
pub struct Input {
    /// An .mps, .qps, .lp, .cbf or .nl file or a MATPOWER .m or .mat case, which may be packed; or cops:NAME:SIZE or
    /// sample:NAME:SIZE; or - for standard input.
    #[arg(value_name = "INPUT")]
    pub path: PathBuf,
    /// The input's format, whatever its name.
    #[arg(long, value_parser = one_of(&FORMATS))]
    format: Option<Format>,
    /// How a MATPOWER case is modelled: exactly, by the DC approximation, or by the second-order relaxation [default: ac]
    #[arg(long, value_parser = one_of(&FORMULATIONS))]
    formulation: Option<Formulation>,
}

const FORMULATIONS: [(&str, Formulation); 3] =
    [("ac", Formulation::Ac), ("dc", Formulation::Dc), ("soc", Formulation::Soc)];

impl Input {
    pub fn read(&self) -> Result<Problem, Error> {
        let mut problem = match (self.path.as_os_str() == "-", self.format) {
            (true, Some(format)) => Problem::read_from(std::io::stdin().lock(), format)?,
            (true, None) => return Err(Error::Settings("standard input needs --format".into())),
            (false, Some(format)) => Problem::read_as(&self.path, format)?,
            (false, None) => Problem::read(&self.path)?,
        };
        self.formulation.into_iter().try_for_each(|formulation| problem.set_formulation(formulation)).map(|()| problem)
    }
}

#[derive(Args)]
pub struct Solve {
    #[command(flatten)]
    pub input: Input,
    /// Solves a MATPOWER case without each branch, or each generator, in turn, and prints a table as CSV.
    #[arg(long, value_enum, conflicts_with = "json")]
    pub outages: Option<super::outages::Equipment>,
    #[command(flatten)]
    pub options: Options,
    /// Prints the result as one line of JSON.
    #[arg(long)]
    pub json: bool,
    /// Writes the values and duals to a file: as CSV if its name ends in .csv, and otherwise as JSON. With
    /// --outages, it gets their table.
    #[arg(long, value_name = "FILE")]
    pub solution: Option<PathBuf>,
    /// Leaves out the iteration log.
    #[arg(long, short)]
    pub quiet: bool,
}

#[derive(Args)]
pub struct Options {
    /// What to run on. A backend that is named runs or fails.
    #[arg(long, default_value = "auto", value_parser = names(&BACKENDS))]
    backend: String,
    /// The device's index in `pivotless devices`, or a part of its name.
    #[arg(long, value_name = "N|NAME")]
    device: Option<String>,
    /// The arithmetic on the device.
    #[arg(long, default_value = "auto", value_parser = names(&PRECISIONS))]
    precision: String,
    /// The arithmetic of the factorizations. With mixed, wide fronts are in f32 until that stops paying.
    #[arg(long, default_value = "auto", value_parser = names(&FACTOR_PRECISIONS))]
    factor_precision: String,
    /// Adds each shader's time to the JSON, for `pivotless bench`.
    #[arg(long, hide = true)]
    time_shaders: bool,
    /// What is eliminated from the KKT system before it is factored.
    #[arg(long, default_value = "auto", value_parser = names(&FORMS))]
    kkt: String,
    /// Where a nonlinear problem's second derivatives come from. lbfgs approximates them from gradients.
    #[arg(long, default_value = "auto", value_parser = names(&HESSIANS))]
    hessian: String,
    /// The most that each residual of an optimal point may be.
    #[arg(long, default_value = "1e-8", allow_negative_numbers = true)]
    tol: String,
    /// The most that a row of an optimal point may be violated by, in its own units.
    #[arg(long, value_name = "AMOUNT", allow_negative_numbers = true)]
    feasibility_tol: Option<String>,
    /// Stops after this long, reading included.
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    time_limit: Option<String>,
    /// Stops after this many iterations.
    #[arg(long, value_name = "N", default_value_t = Settings::default().max_iterations.to_string())]
    max_iter: String,
    /// The fill-reducing ordering. With metis, all backends use the same.
    #[arg(long, default_value = "auto", value_parser = names(&ORDERINGS))]
    ordering: String,
    /// The CPU backend's threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<String>,
    /// Solves the problem as it is given, without reducing it.
    #[arg(long)]
    no_presolve: bool,
}

fn names<T>(choices: &'static [(&str, T)]) -> PossibleValuesParser {
    PossibleValuesParser::new(choices.iter().map(|(name, _)| *name))
}

pub fn one_of<T: Copy + Send + Sync>(choices: &'static [(&str, T)]) -> impl TypedValueParser<Value = T> {
    names(choices).try_map(|word| by_name::one_of(choices, &word).ok_or("unknown choice"))
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    by_name::seconds(text).ok_or("expected 0 or more seconds")
}

impl Options {
    pub fn settings(&self) -> Result<Settings, Error> {
        let mut settings =
            Settings { presolve: !self.no_presolve, times_shaders: self.time_shaders, ..Settings::default() };
        let given = [
            ("backend", Some(&self.backend)),
            ("device", self.device.as_ref()),
            ("precision", Some(&self.precision)),
            ("factor_precision", Some(&self.factor_precision)),
            ("kkt", Some(&self.kkt)),
            ("hessian", Some(&self.hessian)),
            ("ordering", Some(&self.ordering)),
            ("tol", Some(&self.tol)),
            ("feasibility_tol", self.feasibility_tol.as_ref()),
            ("time_limit", self.time_limit.as_ref()),
            ("max_iter", Some(&self.max_iter)),
            ("threads", self.threads.as_ref()),
        ];
        for (name, value) in given.into_iter().filter_map(|(name, value)| Some((name, value?))) {
            let flag = || format!("--{}", name.replace('_', "-"));
            settings.set(name, value).map_err(|_| by_name::invalid(&flag(), value))?;
        }
        settings.validate().map(|()| settings)
    }
}
