//! `pivotless bench`

mod by_problem;
mod chart;
mod factor;
mod page;
mod plan;
mod results;
mod run;
mod table;

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};

use super::arguments::{Options, one_of, seconds};
use super::console;
use super::output::Output;
use crate::settings::by_name::{BACKENDS, FACTOR_PRECISIONS, ORDERINGS, PRECISIONS};
use crate::{Backend, Error, FactorPrecision, Ordering, Precision};

#[derive(Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Bench {
    #[command(subcommand)]
    action: Option<Action>,
    /// Problem files, folders of them, cops:NAME:SIZE or sample:NAME:SIZE [default: the built-in suite]
    inputs: Vec<PathBuf>,
    /// The size of the built-in suite.
    #[arg(long, default_value = "small", value_parser = one_of(&plan::SUITES), conflicts_with = "inputs")]
    suite: usize,
    /// The backends to run on, parted by commas.
    #[arg(long, default_value = "cpu", value_delimiter = ',', value_parser = one_of(&BACKENDS[1..]))]
    backend: Vec<Backend>,
    /// The GPUs to run on, each by its index or a part of its name [default: each backend's best]
    #[arg(long, value_delimiter = ',', value_name = "N|NAME")]
    device: Vec<String>,
    /// The arithmetic on wgpu.
    #[arg(long, default_value = "auto", value_delimiter = ',', value_parser = one_of(&PRECISIONS))]
    precision: Vec<Precision>,
    /// The arithmetic of the factorizations.
    #[arg(long, default_value = "auto", value_parser = one_of(&FACTOR_PRECISIONS), conflicts_with = "factorization")]
    factor_precision: FactorPrecision,
    /// The tolerances to solve to.
    #[arg(long, default_value = "1e-8", value_delimiter = ',', allow_negative_numbers = true)]
    tol: Vec<f64>,
    /// The time for each run.
    #[arg(long, default_value = "900", value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    time_limit: Duration,
    /// The fill-reducing ordering. With metis, all backends use the same.
    #[arg(long, default_value = "metis", value_parser = one_of(&ORDERINGS))]
    ordering: Ordering,
    /// The CPU backend's threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Times only the refactorization and the solve of each problem's KKT matrix.
    #[arg(long, conflicts_with = "tol")]
    factorization: bool,
    /// A name for this machine in reports.
    #[arg(long, default_value = "")]
    machine: String,
    /// Where the results go. Runs that it already holds are not repeated.
    #[arg(long, short, default_value = "bench.json", value_name = "FILE")]
    output: PathBuf,
}

#[derive(Subcommand)]
enum Action {
    /// Merges results, and prints their table as Markdown.
    Report {
        /// Results of `pivotless bench`, and other solvers' as .csv.
        #[arg(required = true)]
        files: Vec<PathBuf>,
        /// Also writes one page with the table and charts.
        #[arg(long, value_name = "FILE")]
        html: Option<PathBuf>,
    },
    /// One run of `--factorization`.
    #[command(hide = true)]
    Factor {
        input: PathBuf,
        #[command(flatten)]
        options: Box<Options>,
    },
}

/// `launcher` is the program, with any first arguments, that starts this command again.
pub fn run(bench: &Bench, launcher: &[OsString]) -> Result<u8, Error> {
    match &bench.action {
        None => run::all(bench, launcher),
        Some(Action::Factor { input, options }) => {
            console::result(factor::time(input, &options.settings()?)?).map(|()| 0)
        }
        Some(Action::Report { files, html }) => {
            let inputs: Vec<_> = files.iter().map(PathBuf::as_path).collect();
            let output = html.as_ref().map(|path| Output::new(path, &inputs)).transpose()?;
            let runs = files.iter().map(|file| results::read_any(file)).collect::<Result<Vec<_>, _>>()?.concat();
            let merged = table::Merged::new(runs);
            console::result(merged.markdown())?;
            output
                .map_or(Ok(()), |output| output.write(|writer| writer.write_all(page::html(&merged).as_bytes())))
                .map(|()| 0)
        }
    }
}
