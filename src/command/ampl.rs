//! `pivotless [FLAGS] STUB [-AMPL] [NAME=VALUE ...]`, with the flags of the AMPL Solver Library.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Subcommand;
use pivotless_formats::nl::SolFile;

use super::arguments::Command;
use super::ipopt::{self, ITERATIONS, Options, SUMMARY};
use super::output::Output;
use super::{console, solve, summary};
use crate::{Error, Sense, Status};

pub const NAME: &str = concat!("pivotless ", env!("CARGO_PKG_VERSION"));
/// Ipopt's result code for a function that cannot be evaluated.
const UNDEFINED: u32 = 550;
const USAGE: &str = "usage: pivotless [FLAGS] STUB [-AMPL] [NAME=VALUE ...]

  -=       lists the options
  -o FILE  writes the answer to FILE, and not to STUB.sol
  -s, -e   change nothing: the answer is always written, and options are not echoed
  -v       prints the version
  --       ends the flags";

/// Whether the arguments are those of AMPL's protocol, and not a command of ours.
pub fn is_meant(words: &[OsString]) -> bool {
    let begins = |first: &OsString| match first.to_str() {
        Some(word) if Command::has_subcommand(word) => false,
        Some(word) if ["-s", "-e", "-=", "-?", "--"].contains(&word) || word.starts_with("-o") => true,
        _ => has_ending(first.as_ref()) || nl_file(first).is_file(),
    };
    words.iter().any(|word| word == "-AMPL") || words.first().is_some_and(begins)
}

fn has_ending(stub: &Path) -> bool {
    stub.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("nl"))
}

fn nl_file(stub: &OsString) -> PathBuf {
    let mut path = PathBuf::from(stub);
    if !has_ending(&path) {
        path.as_mut_os_string().push(".nl");
    }
    path
}

pub fn run(words: &[OsString]) -> Result<u8, Error> {
    let (mut words, mut answer, mut rest) = (words.iter(), None, Vec::new());
    while let Some(word) = words.next() {
        match word.to_str().unwrap_or_default() {
            "-AMPL" | "-s" | "-e" => {}
            "-?" => return console::result(USAGE).map(|()| 0),
            "-=" => return console::result(ipopt::names().join("\n")).map(|()| 0),
            "--" => rest.extend(words.by_ref().filter(|word| *word != "-AMPL")),
            "-o" => {
                answer = Some(words.next().ok_or_else(|| Error::Settings("-o needs the name of a file".into()))?.into())
            }
            flag if flag.starts_with("-o") => answer = Some(PathBuf::from(&flag[2..])),
            _ => rest.push(word),
        }
    }
    let (stub, words) =
        rest.split_first().ok_or_else(|| Error::Settings("the name of an .nl file is missing".into()))?;
    solve_stub(stub, answer, Options::read(words)?)
}

fn solve_stub(stub: &OsString, answer: Option<PathBuf>, mut options: Options) -> Result<u8, Error> {
    let input = nl_file(stub);
    let output = Output::new(&answer.unwrap_or_else(|| input.with_extension("sol")), &[&input])?;
    options.output_file.iter().try_for_each(|path| Output::new(path, &[&input]).map(drop))?;
    let (mut problem, extras) =
        crate::files::read::read_nl(&input).map_err(|cause| Error::Input(format!("{}: {cause}", input.display())))?;
    if options.reverses_sense {
        problem.set_sense(if problem.sense() == Sense::Minimize { Sense::Maximize } else { Sense::Minimize });
    }
    if options.warm_start {
        problem.set_duals(extras.duals);
    }
    options.settings.interrupt = Some(solve::catch_interrupts());
    let (mut copy, level) = (options.open_log()?, options.print_level);
    console::show_progress(level >= ITERATIONS);
    let outcome = solve::solve(&problem, &options.settings, |line| {
        copy.line(&line.to_string());
        if level >= ITERATIONS {
            // Pyomo takes any line that begins with a number for a row of Ipopt's table.
            console::note(format_args!("| {line}"));
        }
    });

    let empty = |message: [String; 2]| SolFile {
        message,
        // AMPL leaves the ending out, and the other tools give it.
        has_reduced_costs: has_ending(stub.as_ref()),
        code: UNDEFINED,
        options: &extras.options,
        sense: problem.sense(),
        shape: [problem.rows(), problem.variables()],
        point: [&[]; 3],
    };
    let (file, printed) = match &outcome {
        Ok(solution) => {
            let (Ending { code, meaning, ipopts_words }, count) = (ending(solution.status), solution.iterations);
            let relaxed = match problem.relaxed_integers() {
                0 => String::new(),
                count => format!(" with {count} integer variables relaxed"),
            };
            let message = [
                format!("{NAME}: {meaning}{relaxed}; objective {:?}, {count} iterations", solution.objective),
                format!("{ipopts_words}, after {count} iterations"),
            ];
            // Pyomo finds the count by these words.
            let printed = format!("{}\nNumber of Iterations....: {count}", summary::text(&problem, solution));
            (SolFile { code, point: [&solution.x, &solution.y, &solution.z], ..empty(message) }, printed)
        }
        Err(Error::Input(cause)) => {
            (empty([format!("{NAME}: {cause}"), "Invalid number detected".into()]), format!("error: {cause}"))
        }
        Err(error) => return Err(error.clone()),
    };
    output.write(|writer| file.write(writer))?;
    copy.line(&printed);
    if level >= SUMMARY {
        console::result(printed)?;
    }
    Ok(0)
}

struct Ending {
    /// AMPL's `solve_result_num`.
    code: u32,
    meaning: &'static str,
    /// What Pyomo's `appsi` tells the ending by.
    ipopts_words: &'static str,
}

fn ending(status: Status) -> Ending {
    let (code, meaning, ipopts_words) = match status {
        Status::Optimal => (0, "optimal solution found", "Optimal Solution Found"),
        Status::Acceptable => (100, "solved to the acceptable tolerance only", "Solved To Acceptable Level"),
        Status::Infeasible => (200, "infeasible, or locally so if not convex", "Problem may be infeasible"),
        Status::Unbounded => (300, "unbounded", "The problem might be unbounded"),
        Status::IterationLimit => (400, "iteration limit reached", "Maximum Number of Iterations Exceeded"),
        Status::TimeLimit => (401, "time limit reached", "Maximum CPU Time Exceeded"),
        Status::Interrupted => (403, "interrupted", "Stopped at the user's request"),
        _ => (500, "numerical error", "Error in step computation"),
    };
    Ending { code, meaning, ipopts_words }
}
