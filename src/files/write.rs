//! Writes a problem, or a solution with its problem's names.

use std::borrow::Cow;
use std::io::{self, Write};

use pivotless_formats::{Names, SolutionFile, write_lp, write_mps};
use pivotless_problems::opf::GridResult;

use super::Format;
use crate::problem::{Problem, Program};
use crate::solution::Solution;

impl Problem {
    /// Writes a linear or quadratic program as [`Format::Mps`] or [`Format::Lp`]. Names that the format does not allow are
    /// changed, and relaxed integers are written as continuous variables.
    pub fn write(&self, format: Format, writer: impl Write) -> io::Result<()> {
        let refuse = |cause: String| io::Error::new(io::ErrorKind::InvalidInput, cause);
        let mut names = Names { variables: self.variable_names(), rows: self.row_names() };
        let program =
            match &self.program {
                Program::Quadratic { program, .. } => Cow::Borrowed(&**program),
                Program::Nonlinear { program, instance } => {
                    let matrices =
                        program.to_quadratic(&program.whole(instance)).map_err(|error| refuse(error.to_string()))?;
                    Cow::Owned(matrices.ok_or_else(|| {
                        refuse("only a linear or quadratic program can be written as MPS or LP".into())
                    })?)
                }
            };
        names.variables.resize(program.cost.len(), "sum".into());
        names.rows.resize(program.rows.len(), "sum".into());
        match format {
            Format::Mps => write_mps(&program, &names, writer),
            Format::Lp => write_lp(&program, &names, writer),
            _ => Err(refuse("a problem can be written only as MPS or LP".into())),
        }
    }

    /// Writes a solution of this problem as JSON, with the problem's names.
    pub fn write_solution(&self, solution: &Solution, writer: impl Write) -> io::Result<()> {
        self.with_file(solution, |file| file.write(writer))
    }

    /// Writes a solution of this problem as CSV: the name, value and dual of each variable and row.
    pub fn write_solution_csv(&self, solution: &Solution, writer: impl Write) -> io::Result<()> {
        self.with_file(solution, |file| file.write_csv(&self.row_values(file.x).map_err(io::Error::other)?, writer))
    }

    fn with_file(
        &self,
        solution: &Solution,
        write: impl FnOnce(SolutionFile<GridResult>) -> io::Result<()>,
    ) -> io::Result<()> {
        if !solution.fits(self) {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "the solution belongs to another problem"));
        }
        write(SolutionFile {
            status: solution.status.name(),
            objective: solution.objective,
            relaxed_integers: self.relaxed_integers,
            x: &solution.x,
            y: &solution.y,
            z: &solution.z,
            ray: solution.ray.as_deref(),
            x_names: &self.variable_names(),
            y_names: &self.row_names(),
            grid: self.grid_result(solution),
        })
    }
}
