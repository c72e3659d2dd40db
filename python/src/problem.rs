//! A problem, and its numbers.

use std::path::PathBuf;

use numpy::{PyArray1, PyReadonlyArray2};
use pivotless::{Case, Cone, Format, Formulation, Sense};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::callbacks::Functions;
use crate::convert::{Csc, Indices, Reals, matrix, raise};
use crate::model::{Step, build};
use crate::solver::abandonable;
use crate::warnings::detached;

/// Its numbers are changed only through a copy, so a solve on another thread never sees them change.
#[pyclass(frozen)]
pub struct Problem(pub pivotless::Problem);

type Arrays<'py> = Vec<Bound<'py, PyArray1<f64>>>;

/// A cone's kind, its members and its weights.
type NamedCone = (String, Vec<usize>, Vec<f64>);

fn cones(named: Vec<NamedCone>) -> PyResult<Vec<(Cone, Vec<usize>)>> {
    let cone = |(kind, members, weights): NamedCone| {
        let cone = match kind.as_str() {
            "second_order" => Cone::SecondOrder,
            "rotated" => Cone::Rotated,
            "exponential" => Cone::Exponential,
            "dual_exponential" => Cone::DualExponential,
            "power" => Cone::Power(weights),
            "dual_power" => Cone::DualPower(weights),
            _ => return Err(PyValueError::new_err(format!("there is no cone {kind:?}"))),
        };
        Ok((cone, members))
    };
    named.into_iter().map(cone).collect()
}

#[pymethods]
impl Problem {
    #[staticmethod]
    #[pyo3(signature = (path, format=None))]
    fn read(py: Python<'_>, path: PathBuf, format: Option<&str>) -> PyResult<Self> {
        let format: Option<Format> = format.map(str::parse).transpose().map_err(raise)?;
        let read = move || {
            format.map_or_else(|| pivotless::Problem::read(&path), |format| pivotless::Problem::read_as(&path, format))
        };
        detached(py, || abandonable(read)?.map(Self).map_err(raise))
    }

    /// A grid from MATPOWER's tables.
    #[staticmethod]
    fn case(
        py: Python<'_>,
        base: f64,
        tables: Vec<(String, PyReadonlyArray2<f64>)>,
        limits_current: bool,
    ) -> PyResult<Self> {
        let mut case = if limits_current { Case::new(base).limit_current() } else { Case::new(base) };
        for (name, table) in &tables {
            case = case.table(name, table.as_array().rows().into_iter().map(|row| row.to_vec()));
        }
        detached(py, || pivotless::Problem::from_case(&case).map(Self).map_err(raise))
    }

    /// Its text in a format.
    fn written(&self, py: Python<'_>, format: &str) -> PyResult<Vec<u8>> {
        let (format, mut text) = (format.parse().map_err(raise)?, Vec::new());
        py.detach(|| self.0.write(format, &mut text)).map_err(|error| PyValueError::new_err(error.to_string()))?;
        Ok(text)
    }

    fn relaxed_integers(&self) -> usize {
        self.0.relaxed_integers()
    }

    fn islanded_buses(&self) -> Vec<i64> {
        self.0.islanded_buses()
    }

    fn is_hopeless(&self) -> bool {
        pivotless::command::is_hopeless(&self.0)
    }

    /// Whether each branch, and each generator, is in service.
    fn in_service(&self) -> PyResult<(Vec<bool>, Vec<bool>)> {
        self.0.in_service().ok_or_else(|| PyValueError::new_err("this problem is not a MATPOWER case"))
    }

    /// One with no costs and no sides.
    #[staticmethod]
    fn linear(rows: Csc) -> PyResult<Self> {
        let (rows, free) = (matrix(&rows)?, (f64::NEG_INFINITY, f64::INFINITY));
        pivotless::Problem::linear(&vec![0.0; rows.shape().1], &rows, free, free).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn model(py: Python<'_>, steps: Vec<Step>) -> PyResult<Self> {
        pivotless::Problem::try_from(build(py, &steps)?).map(Self).map_err(raise)
    }

    /// A pattern is its rows and its columns.
    #[staticmethod]
    fn callbacks(
        variables: usize,
        rows: usize,
        patterns: [(Indices, Indices); 2],
        evaluate: Py<PyAny>,
    ) -> PyResult<Self> {
        let [jacobian, hessian] = patterns
            .map(|(rows, columns)| rows.as_array().iter().copied().zip(columns.as_array().iter().copied()).collect());
        pivotless::Problem::from_callbacks(variables, rows, Functions { evaluate, jacobian, hessian })
            .map(Self)
            .map_err(raise)
    }

    /// A copy with other numbers.
    fn changed(&self, changes: Vec<(String, Bound<'_, PyAny>)>) -> PyResult<Self> {
        let mut problem = self.0.clone();
        for (name, value) in changes {
            let arrays = value.extract::<Vec<Reals>>().unwrap_or_default();
            let slices = arrays.iter().map(|array| array.as_slice()).collect::<Result<Vec<_>, _>>()?;
            let outcome = match (name.as_str(), &slices[..]) {
                ("bounds", &[lower, upper]) => problem.set_bounds(lower, upper),
                ("row_bounds", &[lower, upper]) => problem.set_row_bounds(lower, upper),
                ("demand", &[active, reactive]) => problem.set_demand(active, reactive),
                ("ratings", &[ratings]) => problem.set_ratings(ratings),
                ("voltage_limits", &[lower, upper]) => problem.set_voltage_limits(lower, upper),
                ("active_limits", &[lower, upper]) => problem.set_active_limits(lower, upper),
                ("reactive_limits", &[lower, upper]) => problem.set_reactive_limits(lower, upper),
                ("generator_costs", &[constant, linear, quadratic]) => {
                    problem.set_generator_costs(constant, linear, quadratic)
                }
                ("outages", _) => {
                    let (branches, generators): (Vec<usize>, Vec<usize>) = value.extract()?;
                    problem.set_outages(&branches, &generators)
                }
                ("formulation", _) => problem.set_formulation(match value.extract::<String>()?.as_str() {
                    "ac" => Formulation::Ac,
                    "dc" => Formulation::Dc,
                    "soc" => Formulation::Soc,
                    other => {
                        return Err(PyValueError::new_err(format!("the formulation is ac, dc or soc, not {other:?}")));
                    }
                }),
                ("cost", &[cost]) => problem.set_cost(cost),
                ("parameters", &[values]) => problem.set_parameters(values),
                ("start", &[x]) => problem.set_start(x),
                ("start", &[x, y, z]) => problem.set_warm_start(x, y, z),
                ("offset", _) => problem.set_offset(value.extract()?),
                ("matrix", _) => problem.set_matrix(&matrix(&value.extract()?)?),
                ("hessian", _) => problem.set_hessian(&matrix(&value.extract()?)?),
                ("row_cones", _) => problem.set_row_cones(cones(value.extract()?)?),
                ("variable_cones", _) => problem.set_variable_cones(cones(value.extract()?)?),
                ("maximize", _) => {
                    problem.set_sense(if value.extract()? { Sense::Maximize } else { Sense::Minimize });
                    Ok(())
                }
                _ => return Err(PyValueError::new_err(format!("{name} cannot be set to that"))),
            };
            outcome.map_err(raise)?;
        }
        Ok(Self(problem))
    }

    /// Copies of some of its numbers. There are none where the problem has no such thing.
    fn numbers<'py>(&self, py: Python<'py>, name: &str) -> Arrays<'py> {
        let arrays = |slices: &[&[f64]]| slices.iter().map(|slice| PyArray1::from_slice(py, slice)).collect();
        match name {
            "bounds" => arrays(&<[_; 2]>::from(self.0.bounds())),
            "row_bounds" => arrays(&<[_; 2]>::from(self.0.row_bounds())),
            "demand" => self.0.demand().map_or(Vec::new(), |(active, reactive)| arrays(&[&active, &reactive])),
            "cost" => arrays(self.0.cost().as_slice()),
            _ => arrays(&[self.0.parameters()]),
        }
    }

    /// The numbers of variables, rows and templates.
    fn sizes(&self) -> (usize, usize, usize) {
        (self.0.variables(), self.0.rows(), self.0.templates())
    }

    fn names(&self, of_rows: bool) -> Vec<String> {
        if of_rows { self.0.row_names() } else { self.0.variable_names() }
    }
}
