//! Reads a problem from a file, by its name.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use pivotless_formats::{LinearFile, Names, cbf, lp, matpower, mps, nl, read_bytes, read_text};
use pivotless_model::{Duals, NonlinearProgram};
use pivotless_problems::{cops, samples};

use crate::error::Error;
use crate::problem::{Problem, QuadraticRows};

type Outcome<T = Problem> = Result<T, Box<dyn std::error::Error>>;

/// What an .nl file holds beside its problem.
#[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command speaks AMPL's protocol"))]
pub(crate) struct Extras {
    pub options: nl::Options,
    pub duals: Duals,
}

impl Problem {
    /// Reads an `.mps`, `.qps`, `.lp`, `.cbf` or `.nl` file or a MATPOWER `.m` case, which may be gzipped, or states the model
    /// `cops:NAME:SIZE` or `sample:NAME:SIZE`. Integer variables are relaxed, with a warning.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let outcome = match (built_in(path), ending(path).as_str()) {
            (Some((build, model)), _) => state(build, model),
            (_, "mps" | "qps") => {
                read_text(path).and_then(|text| mps::parse(&text)).map_err(Into::into).and_then(from_linear)
            }
            (_, "lp") => read_text(path).and_then(|text| lp::parse(&text)).map_err(Into::into).and_then(from_linear),
            (_, "cbf") => read_text(path).and_then(|text| cbf::parse(&text)).map_err(Into::into).and_then(from_linear),
            (_, "nl") => read_nl(path).map(|(problem, _)| problem),
            (_, "m") => read_grid(path),
            _ => Err("the name must end in .mps, .qps, .lp, .cbf, .nl or .m, or in one of those and .gz".into()),
        };
        outcome.map_err(|cause| Error::Input(format!("{}: {cause}", path.display())))
    }
}

/// States a model of a built-in collection by its name and size.
type Collection = fn(&str, usize) -> Result<NonlinearProgram, String>;

/// The collection that a name such as `cops:NAME:SIZE` points to, with the rest of the name.
pub(crate) fn built_in(path: &Path) -> Option<(Collection, &str)> {
    match path.to_str()?.split_once(':')? {
        ("cops", model) => Some((cops::build, model)),
        ("sample", model) => Some((samples::build, model)),
        _ => None,
    }
}

/// A file's extension in lower case, without that of gzip.
pub(crate) fn ending(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.trim_end_matches(".gz").rsplit_once('.').map_or("", |(_, ending)| ending).into()
}

fn note_integers(count: usize) {
    if count > 0 {
        log::warn!("{count} integer variables are relaxed to continuous ones");
    }
}

fn from_linear(LinearFile { program, products, names, integers }: LinearFile) -> Outcome {
    note_integers(integers);
    let problem = match products.is_empty() {
        true => Problem::new(program),
        false => {
            let problem = Problem::new(program.to_nonlinear(&products)?);
            Problem { quadratic_rows: Some(Arc::new(QuadraticRows { linear: program, products })), ..problem }
        }
    };
    Ok(Problem { names: Some(Arc::new(names)), ..problem })
}

pub(crate) fn read_nl(path: &Path) -> Outcome<(Problem, Extras)> {
    let file = nl::parse(read_bytes(path)?)?;
    note_integers(file.integers);
    let stub = if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz")) {
        path.with_extension("")
    } else {
        path.into()
    };
    // The names of the objectives follow those of the rows. Without a file, the names are those that AMPL knows.
    let names = |extension: &str, default: &str, count: usize| {
        let text = read_text(&stub.with_extension(extension)).unwrap_or_default();
        let mut lines = text.lines();
        (1..=count)
            .map(|number| lines.next().map_or_else(|| format!("{default}[{number}]"), |line| line.trim().into()))
            .collect()
    };
    let names = Names {
        variables: names("col", "_svar", file.program.instance.bounds.len()),
        rows: names("row", "_scon", file.program.instance.rows.len()),
    };
    let zeros = |names: &[String]| vec![0.0; names.len()];
    let duals =
        Duals { y: file.duals.unwrap_or(zeros(&names.rows)), z: file.bound_duals.unwrap_or(zeros(&names.variables)) };
    Ok((
        Problem { names: Some(Arc::new(names)), ..Problem::new(file.program) },
        Extras { options: file.options, duals },
    ))
}

fn read_grid(path: &Path) -> Outcome {
    Ok(Problem::from_grid(matpower::parse(&read_text(path)?)?)?)
}

fn state(build: Collection, model: &str) -> Outcome {
    let (name, size) = model
        .split_once(':')
        .and_then(|(name, size)| Some((name, size.parse().ok()?)))
        .ok_or("expected NAME:SIZE after the colon")?;
    let start = Instant::now();
    let program = build(name, size)?;
    Ok(Problem { modelling: start.elapsed(), ..Problem::new(program) })
}
