//! Writes a solution with its problem's names.

use std::io::{self, Write};

use pivotless_formats::SolutionFile;
use pivotless_problems::opf::GridResult;

use crate::problem::Problem;
use crate::solution::Solution;

impl Problem {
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
