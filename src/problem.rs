//! Problems, and reading them from files.

use std::io::{self, Write};
use std::path::Path;

use pivotless_formats::{Names, SolutionFile, mps, read_text};
use pivotless_model::QuadraticProgram;

use crate::{Error, Solution};

/// A problem to solve.
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) program: QuadraticProgram,
    names: Names,
}

impl Problem {
    /// Reads an `.mps` file, which may be gzipped. Integer variables are relaxed, with a warning.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let fail = |cause: &dyn std::fmt::Display| Error::Input(format!("{}: {cause}", path.display()));
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let file = match name.trim_end_matches(".gz").rsplit_once('.') {
            Some((_, "mps" | "qps")) => {
                read_text(path).and_then(|text| mps::parse(&text)).map_err(|error| fail(&error))?
            }
            _ => return Err(fail(&"the name must end in .mps, or that and .gz")),
        };
        if file.program.hessian.nnz() > 0 {
            return Err(fail(&"quadratic objectives are not supported"));
        }
        if file.integers > 0 {
            log::warn!("{} integer variables are relaxed to continuous ones", file.integers);
        }
        Ok(Self { program: file.program, names: file.names })
    }

    /// The number of variables.
    pub fn variables(&self) -> usize {
        self.program.cost.len()
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.program.rows.len()
    }

    /// The number of entries in the rows and in the Hessian's lower triangle.
    pub fn nonzeros(&self) -> usize {
        self.program.matrix.nnz() + self.program.hessian.nnz()
    }

    /// Writes a solution of this problem as JSON, with the problem's names.
    pub fn write_solution(&self, solution: &Solution, writer: impl Write) -> io::Result<()> {
        let file = SolutionFile {
            status: solution.status.name(),
            objective: solution.objective,
            x: &solution.x,
            y: &solution.y,
            z: &solution.z,
            ray: solution.ray.as_deref(),
            x_names: &self.names.variables,
            y_names: &self.names.rows,
        };
        file.write(writer)
    }
}
