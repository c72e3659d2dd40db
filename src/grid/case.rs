//! A grid from data.

use pivotless_formats::matpower::{self, Row, Table};
use pivotless_model::grid::Grid;

use crate::error::Error;
use crate::problem::Problem;

/// A power grid as MATPOWER's tables.
///
/// ```
/// use pivotless::{Case, Problem, Settings};
///
/// let case = Case::new(100.0)
///     .table("bus", [[1., 3., 0., 0., 0., 0., 1., 1., 0., 110., 1., 1.1, 0.9], [2., 1., 50., 10., 0., 0., 1., 1., 0., 110., 1., 1.1, 0.9]])
///     .table("gen", [[1., 0., 0., 90., -90., 1., 100., 1., 200., 0.]])
///     .table("branch", [[1., 2., 0., 0.1, 0., 0., 0., 0., 0., 0., 1.]])
///     .table("gencost", [[2., 0., 0., 2., 30., 0.]]);
/// let solution = Problem::from_case(&case)?.solve(&Settings::default())?;
/// assert!((solution.objective - 1500.0).abs() < 1e-4);
/// # Ok::<(), pivotless::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Case {
    tables: Vec<Table>,
    limits_current: bool,
}

impl Case {
    /// One with no tables yet. Per-unit values refer to this power.
    pub fn new(base_mva: f64) -> Self {
        Self { tables: Vec::new(), limits_current: false }.table("baseMVA", [[base_mva]])
    }

    /// Sets a table by its name and its columns in MATPOWER. `bus`, `gen`, `branch` and `gencost` are needed, and
    /// `dcline` and `dclinecost` may be given.
    pub fn table(mut self, name: &str, rows: impl IntoIterator<Item = impl AsRef<[f64]>>) -> Self {
        let rows = rows.into_iter().map(|row| Row { line: 0, values: row.as_ref().to_vec() }).collect();
        self.tables.retain(|table| table.name != name);
        self.tables.push(Table { name: name.into(), rows });
        self
    }

    /// Makes the ratings limit the current, as the power at a voltage of 1 per unit. That is pandapower's way.
    pub fn limit_current(self) -> Self {
        Self { limits_current: true, ..self }
    }
}

impl Problem {
    /// States a case's AC optimal power flow.
    pub fn from_case(case: &Case) -> Result<Self, Error> {
        let grid = matpower::interpret(&case.tables).map_err(|error| Error::Input(error.to_string()))?;
        Self::from_grid(Grid { limits_current: case.limits_current, ..grid })
    }
}
