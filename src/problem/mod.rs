//! Problems, and what is known of where they came from.

mod cones;
pub(crate) mod data;
mod matrix;

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use pivotless_formats::Names;
use pivotless_model::grid::Grid;
use pivotless_model::{
    Callbacks, Duals, Functions, Instance, Mismatch, Model, NonlinearProgram, Product, QuadraticProgram, Sense, Values,
};
use pivotless_problems::opf::{Formulation, Frame, Layout};

use crate::error::Error;
pub use matrix::Matrix;

/// A problem to solve: minimize or maximize `f(x)`, with `x` and the rows `c(x)` each between their sides.
///
/// It comes from [matrices](Self::linear), a [`Model`], [callbacks](Self::from_callbacks) or a [file](Self::read).
/// Its numbers can be changed, for a [`Solver`](crate::Solver) to solve it again. A clone shares a nonlinear
/// problem's functions, so the members of a batch are cheap to make.
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) program: Program,
    /// The names that a file gave. A model's own follow from its blocks.
    pub(crate) names: Option<Arc<Names>>,
    pub(crate) grid: Option<Arc<Network>>,
    pub(crate) quadratic_rows: Option<Arc<QuadraticRows>>,
    pub(crate) relaxed_integers: usize,
    /// How long it took to state the model after its file was parsed, which counts as part of a solve.
    pub(crate) modelling: Duration,
}

/// A power grid, and where its parts lie among the problem's variables and rows.
#[derive(Debug)]
pub(crate) struct Network {
    pub frame: Arc<Frame>,
    /// The grid as it is now, if it has been changed.
    pub changed: Option<Grid>,
    pub formulation: Formulation,
    pub layout: Layout,
    /// The functions that all changed copies share in the AC model.
    pub functions: Arc<OnceLock<Arc<NonlinearProgram>>>,
}

/// The matrices of a file with quadratic rows, from which a conic form may be made. Its sense and sides are outdated.
#[derive(Debug)]
pub(crate) struct QuadraticRows {
    pub linear: QuadraticProgram,
    pub products: Vec<Product>,
}

#[derive(Clone, Debug)]
pub(crate) enum Program {
    Quadratic {
        program: Box<QuadraticProgram>,
        start: Start,
    },
    /// The instance has the numbers that stand in for the program's own.
    Nonlinear {
        program: Arc<NonlinearProgram>,
        instance: Box<Instance>,
    },
}

/// Where the solve of a problem that is stated by matrices starts.
#[derive(Clone, Debug)]
pub(crate) enum Start {
    /// The method chooses.
    Unset,
    /// At these values, which only the nonlinear method can use.
    Values(Vec<f64>),
    /// Near the solution of a similar problem.
    Warm { x: Vec<f64>, duals: Duals },
}

impl From<QuadraticProgram> for Program {
    fn from(program: QuadraticProgram) -> Self {
        Self::Quadratic { program: Box::new(program), start: Start::Unset }
    }
}

impl From<NonlinearProgram> for Program {
    fn from(program: NonlinearProgram) -> Self {
        Self::Nonlinear { instance: Box::new(program.instance.clone()), program: Arc::new(program) }
    }
}

impl TryFrom<Model> for Problem {
    type Error = Error;

    /// Finishes a model, or reports its first mistake.
    fn try_from(model: Model) -> Result<Self, Error> {
        model.build().map(Self::new).map_err(Error::from_model)
    }
}

impl Problem {
    pub(crate) fn new(program: impl Into<Program>) -> Self {
        Self {
            program: program.into(),
            names: None,
            grid: None,
            quadratic_rows: None,
            relaxed_integers: 0,
            modelling: Duration::ZERO,
        }
    }

    /// Minimize `costᵀx`, with `matrix × x` between `rows` and `x` between `bounds`. Each side is one number for all,
    /// or a list. [`set_hessian`](Self::set_hessian) makes it a quadratic program, and
    /// [`set_row_cones`](Self::set_row_cones) a conic one.
    ///
    /// ```
    /// use pivotless::{Matrix, Problem, Sense, Settings};
    ///
    /// let matrix = Matrix::from_rows(&[[1.0, 2.0], [3.0, 1.0]])?;
    /// let mut problem = Problem::linear(&[1.0, 1.0], &matrix, (f64::NEG_INFINITY, [4.0, 7.0]), (0.0, f64::INFINITY))?;
    /// problem.set_sense(Sense::Maximize);
    /// let solution = problem.solve(&Settings::default())?;
    /// assert!((solution.objective - 3.0).abs() < 1e-7);
    /// # Ok::<(), pivotless::Error>(())
    /// ```
    pub fn linear(
        cost: &[f64],
        matrix: &Matrix,
        rows: (impl Values, impl Values),
        bounds: (impl Values, impl Values),
    ) -> Result<Self, Error> {
        let ((m, n), zeros) = (matrix.shape(), |count: usize| vec![(0.0, 0.0); count].into_iter().collect());
        let mut problem = Self::new(QuadraticProgram {
            sense: Sense::Minimize,
            offset: 0.0,
            cost: vec![0.0; n],
            hessian: pivotless_model::Matrix::zero((n, n)).into_csc(),
            matrix: matrix.0.clone(),
            bounds: zeros(n),
            rows: zeros(m),
        });
        problem.set_cost(cost)?;
        problem.set_row_bounds(rows.0, rows.1)?;
        problem.set_bounds(bounds.0, bounds.1)?;
        Ok(problem)
    }

    /// A problem whose functions the caller computes. Until they are set otherwise, it minimizes, its variables are
    /// free and start at 0, and its rows must equal 0. `examples/callbacks.rs` has a whole one.
    pub fn from_callbacks(variables: usize, rows: usize, callbacks: impl Callbacks + 'static) -> Result<Self, Error> {
        NonlinearProgram::from_callbacks(variables, rows, Arc::new(callbacks)).map(Self::new).map_err(Error::from_model)
    }

    /// Compares the derivatives at `x` with finite differences, also where the patterns have no entry. It gives up to
    /// 100 wrong first derivatives or, if there are none, wrong second ones. It takes some evaluations a variable.
    pub fn check_derivatives(&self, x: &[f64]) -> Result<Vec<Mismatch>, Error> {
        let x = data::finite("the point", x, self.variables())?;
        let Program::Nonlinear { program, instance } = &self.program else { return Ok(Vec::new()) };
        Ok(Functions::new(program).map_err(Error::from_model)?.check(&x, &instance.parameters))
    }

    /// The number of variables.
    pub fn variables(&self) -> usize {
        self.bounds().0.len()
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.row_bounds().0.len()
    }

    /// The entries of the matrices, or how often a variable occurs in a nonlinear program's terms.
    pub fn nonzeros(&self) -> usize {
        match &self.program {
            Program::Quadratic { program, .. } => program.matrix.nnz() + program.hessian.nnz(),
            Program::Nonlinear { program, .. } => program.occurrences(),
        }
    }

    /// The number of different shapes among its nonlinear terms. Each is differentiated once.
    pub fn templates(&self) -> usize {
        if let Program::Nonlinear { program, .. } = &self.program { program.templates() } else { 0 }
    }

    /// How many variables its file declares integer. They are solved for as continuous ones.
    pub fn relaxed_integers(&self) -> usize {
        self.relaxed_integers
    }

    /// The name of each variable.
    pub fn variable_names(&self) -> Vec<String> {
        match (&self.names, &self.program) {
            (Some(names), _) => names.variables.clone(),
            (None, Program::Nonlinear { program, .. }) => program.variable_names().collect(),
            (None, Program::Quadratic { .. }) => (0..self.variables()).map(|index| format!("x[{index}]")).collect(),
        }
    }

    /// The name of each row.
    pub fn row_names(&self) -> Vec<String> {
        match (&self.names, &self.program) {
            (Some(names), _) => names.rows.clone(),
            (None, Program::Nonlinear { program, .. }) => program.row_names().collect(),
            (None, Program::Quadratic { .. }) => (0..self.rows()).map(|index| format!("c[{index}]")).collect(),
        }
    }
}
