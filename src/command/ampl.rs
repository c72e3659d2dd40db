//! `pivotless STUB -AMPL`

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use pivotless_formats::nl::SolFile;

use super::ipopt::Options;
use super::output::Output;
use super::{console, solve, summary};
use crate::{Error, Sense, Status};

pub const NAME: &str = concat!("pivotless ", env!("CARGO_PKG_VERSION"));
/// Ipopt's result code for a function that cannot be evaluated.
const UNDEFINED: u32 = 550;

/// Whether the arguments are those of AMPL's protocol, and not a command of ours. `-s` asks for the .sol file.
pub fn is_meant(words: &[OsString]) -> bool {
    let is_stub = |word: &OsString| Path::new(word).extension().is_some_and(|ending| ending.eq_ignore_ascii_case("nl"));
    words.iter().any(|word| word == "-AMPL") || words.first().is_some_and(|first| first == "-s" || is_stub(first))
}

pub fn run(words: &[OsString]) -> Result<u8, Error> {
    let words: Vec<&OsString> = words.iter().filter(|word| *word != "-AMPL" && *word != "-s").collect();
    let (stub, words) =
        words.split_first().ok_or_else(|| Error::Settings("-AMPL needs the name of an .nl file".into()))?;
    let Options { mut settings, print_level, warm_start, reverses_sense, output_file } = Options::read(words)?;
    let mut input = PathBuf::from(stub);
    if !input.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("nl")) {
        input.as_mut_os_string().push(".nl");
    }
    let output = Output::new(&input.with_extension("sol"), &[&input])?;
    let (mut problem, extras) =
        crate::files::read::read_nl(&input).map_err(|cause| Error::Input(format!("{}: {cause}", input.display())))?;
    if reverses_sense {
        problem.set_sense(if problem.sense() == Sense::Minimize { Sense::Maximize } else { Sense::Minimize });
    }
    if let Some(path) = output_file {
        log::warn!("the log is not copied to {}; it goes to standard error", path.display());
    }
    if warm_start {
        problem.set_duals(extras.duals);
    }
    settings.interrupt = Some(solve::catch_interrupts());
    console::show_progress(print_level >= 5);
    console::mark_lines();
    let outcome = solve::solve(&problem, &settings, print_level < 5);

    let empty = SolFile {
        message: String::new(),
        code: UNDEFINED,
        options: &extras.options,
        sense: problem.sense(),
        shape: [problem.rows(), problem.variables()],
        point: [&[]; 3],
    };
    let (file, printed) = match &outcome {
        Ok(solution) => {
            let (code, meaning) = result(solution.status);
            let message =
                format!("{NAME}: {meaning}; objective {:?}, {} iterations", solution.objective, solution.iterations);
            let point = [&solution.x[..], &solution.y, &solution.z];
            (SolFile { message, code, point, ..empty }, summary::text(&problem, solution))
        }
        Err(Error::Input(cause)) => {
            (SolFile { message: format!("{NAME}: {cause}"), ..empty }, format!("error: {cause}"))
        }
        Err(error) => return Err(error.clone()),
    };
    output.write(|writer| file.write(writer))?;
    if print_level > 0 {
        console::result(printed)?;
    }
    Ok(0)
}

/// AMPL's `solve_result_num`, and what it means.
fn result(status: Status) -> (u32, &'static str) {
    match status {
        Status::Optimal => (0, "optimal solution found"),
        Status::Acceptable => (100, "solved to the acceptable tolerance only"),
        Status::Infeasible => (200, "infeasible, or locally so if not convex"),
        Status::Unbounded => (300, "unbounded"),
        Status::IterationLimit => (400, "iteration limit reached"),
        Status::TimeLimit => (401, "time limit reached"),
        Status::Interrupted => (403, "interrupted"),
        _ => (500, "numerical error"),
    }
}
