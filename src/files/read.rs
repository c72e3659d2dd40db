//! Reads a problem from a file, by its name.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use pivotless_formats::{Contents, LinearFile, Names, cbf, decode, lp, matpower, mps, nl, read_text};
use pivotless_model::{Duals, NonlinearProgram};
use pivotless_problems::{cops, samples};

use super::format::{Format, unpacked_name};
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
    /// Reads an `.mps`, `.qps`, `.lp`, `.cbf` or `.nl` file or a MATPOWER `.m` or `.mat` case, or states the model
    /// `cops:NAME:SIZE` or `sample:NAME:SIZE`. A file may be packed as `.gz`, `.bz2`, `.xz`, `.zst` or `.zip`. Integer
    /// variables are relaxed, with a warning.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let outcome = match built_in(path) {
            Some((build, model)) => state(build, model),
            None => read_file(path, Format::of(path)),
        };
        outcome.map_err(|cause| Error::Input(format!("{}: {cause}", path.display())))
    }

    /// Reads a file in a format, whatever its name.
    pub fn read_as(path: impl AsRef<Path>, format: Format) -> Result<Self, Error> {
        read_file(path.as_ref(), Some(format))
            .map_err(|cause| Error::Input(format!("{}: {cause}", path.as_ref().display())))
    }

    /// Reads a stream to its end. It may be packed too.
    pub fn read_from(source: impl Read, format: Format) -> Result<Self, Error> {
        let contents = Contents::read(source).map_err(Into::into);
        contents
            .and_then(|contents| parse(contents.bytes, format, None))
            .map_err(|cause| Error::Input(cause.to_string()))
    }
}

fn read_file(path: &Path, format: Option<Format>) -> Outcome {
    const UNKNOWN: &str = "the name must end in .mps, .qps, .lp, .cbf, .nl, .m or .mat, perhaps with .gz, .bz2, .xz, .zst or .zip after it; or give the format";
    if format.is_none() && !path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("zip")) {
        return Err(UNKNOWN.into());
    }
    let Contents { bytes, inner_name } = Contents::open(path)?;
    parse(bytes, format.or(inner_name.and_then(Format::of)).ok_or(UNKNOWN)?, Some(path))
}

/// An .nl file has its names beside it.
fn parse(bytes: Vec<u8>, format: Format, path: Option<&Path>) -> Outcome {
    match format {
        Format::Mps => from_linear(mps::parse(&decode(bytes)?)?),
        Format::Lp => from_linear(lp::parse(&decode(bytes)?)?),
        Format::Cbf => from_linear(cbf::parse(&decode(bytes)?)?),
        Format::Nl => from_nl(bytes, path).map(|(problem, _)| problem),
        Format::Matpower => {
            let grid = matpower::parse(&decode(bytes)?)?;
            Ok(Problem::from_grid(grid)?)
        }
        Format::Mat => Ok(Problem::from_grid(matpower::parse_mat(&bytes)?)?),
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
    Ok(Problem { names: Some(Arc::new(names)), relaxed_integers: integers, ..problem })
}

#[cfg(feature = "cli")]
pub(crate) fn read_nl(path: &Path) -> Outcome<(Problem, Extras)> {
    from_nl(Contents::open(path)?.bytes, Some(path))
}

fn from_nl(bytes: Vec<u8>, path: Option<&Path>) -> Outcome<(Problem, Extras)> {
    let (file, stub) = (nl::parse(bytes)?, path.map(unpacked_name));
    note_integers(file.integers);
    // The names of the objectives follow those of the rows. Without a file, the names are those that AMPL knows.
    let names = |extension: &str, default: &str, count: usize| {
        let text = stub.as_ref().and_then(|stub| read_text(&stub.with_extension(extension)).ok()).unwrap_or_default();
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
        Problem { names: Some(Arc::new(names)), relaxed_integers: file.integers, ..Problem::new(file.program) },
        Extras { options: file.options, duals },
    ))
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
