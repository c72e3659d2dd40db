//! Solving once, again, and many at a time.

use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use pivotless_ipm::{self as ipm, Analyses, Progress};

use crate::devices::Pool;
use crate::driver::{self, Closed, Presolve};
use crate::error::Error;
use crate::problem::Problem;
use crate::settings::Settings;
use crate::solution::Solution;

/// Below this many nonzeros, variables and rows, threads take longer to start and wake than they save in one solve.
const TINY: usize = 6000;

impl Problem {
    /// Solves the problem.
    pub fn solve(&self, settings: &Settings) -> Result<Solution, Error> {
        self.solve_with(settings, |_| ControlFlow::Continue(()))
    }

    /// Solves the problem, and shows `monitor` each iteration. It may stop the solve, which is then
    /// [`Interrupted`](crate::Status::Interrupted).
    ///
    /// ```
    /// use std::ops::ControlFlow::{Break, Continue};
    /// use pivotless::{Problem, Settings, Status};
    ///
    /// let problem = Problem::read("cops:rocket:50")?;
    /// let rough = |progress: &pivotless::Progress| if progress.residuals.worst() < 1e-2 { Break(()) } else { Continue(()) };
    /// assert_eq!(problem.solve_with(&Settings::default(), rough)?.status, Status::Interrupted);
    /// # Ok::<(), pivotless::Error>(())
    /// ```
    pub fn solve_with(
        &self,
        settings: &Settings,
        monitor: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution, Error> {
        let is_tiny = self.nonzeros() + self.variables() + self.rows() < TINY;
        let presolve = if settings.presolve { Presolve::Allowed } else { Presolve::Skipped };
        let mut solver = Solver { presolve, ..Solver::new(settings)? };
        solver.settings.threads = settings.threads.or(is_tiny.then_some(NonZeroUsize::MIN));
        let mut solution = solver.solve_with(self, monitor)?;
        solution.report.seconds.modelling = self.modelling.as_secs_f64();
        solution.report.seconds.solve += self.modelling.as_secs_f64();
        Ok(solution)
    }

    fn explain(&self, error: ipm::Error) -> Error {
        let ipm::Error::Undefined { row, part } = error else { return Error::from_method(error) };
        let name = self.row_names().get(row).map_or("the objective".into(), |name| format!("constraint {name}"));
        Error::Input(format!(
            "the {part} of {name} is not finite at the start, nor near it; give a start within its domain"
        ))
    }
}

/// Solves problems one after another or in batches, and keeps its device, its kernels and its last few orderings.
///
/// A problem whose numbers changed but whose pattern did not is neither ordered nor compiled again. It never
/// presolves, since what presolve leaves depends on the numbers.
///
/// ```
/// use pivotless::{Matrix, Problem, Settings, Solver};
///
/// let mut problem = Problem::linear(&[1.0, 2.0], &Matrix::from_rows(&[[1.0, 1.0]])?, (3.0, 3.0), (0.0, 2.0))?;
/// let mut solver = Solver::new(&Settings::default())?;
/// let first = solver.solve(&problem)?;
///
/// problem.set_row_bounds(3.5, 3.5)?;
/// problem.set_warm_start(&first.x, &first.y, &first.z)?;
/// let second = solver.solve(&problem)?;
/// assert!((second.objective - 5.0).abs() < 1e-7 && second.report.factor.orderings == 0);
/// # Ok::<(), pivotless::Error>(())
/// ```
pub struct Solver {
    settings: Settings,
    presolve: Presolve,
    analyses: Arc<Analyses>,
    /// It is made by the first solve.
    pool: Option<Pool>,
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Solver").field("settings", &self.settings).finish_non_exhaustive()
    }
}

impl Solver {
    /// Checks the settings. The device is opened by the first solve.
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        settings.validate()?;
        Ok(Self { settings: settings.clone(), presolve: Presolve::Skipped, analyses: Arc::default(), pool: None })
    }

    /// Changes the settings of later solves. The device stays open unless they ask for another.
    pub fn set_settings(&mut self, settings: &Settings) -> Result<(), Error> {
        settings.validate()?;
        // An ordering is made for the kind of device that first needs it.
        if self.pool.take_if(|pool| !pool.suits(settings)).is_some() {
            self.analyses = Arc::default();
        }
        self.settings = settings.clone();
        Ok(())
    }

    /// Solves one problem.
    pub fn solve(&mut self, problem: &Problem) -> Result<Solution, Error> {
        self.solve_with(problem, |_| ControlFlow::Continue(()))
    }

    /// The same, with a monitor as in [`Problem::solve_with`].
    pub fn solve_with(
        &mut self,
        problem: &Problem,
        mut monitor: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution, Error> {
        let Closed { solution, error } = self.run(&[problem], &mut monitor)?.remove(0);
        error.map_or(Ok(solution), |error| Err(problem.explain(error)))
    }

    /// Solves many problems, and gives their solutions in the same order.
    ///
    /// Those of one pattern run together: on a GPU in the same dispatches, and on the CPU one to a thread. A batch
    /// that does not fit in memory runs in parts. Each has its own status; one that cannot be solved, as when its
    /// functions are not defined at its start, is a [`NumericalError`](crate::Status::NumericalError), with a warning. The
    /// time limit is that of the whole call. A member that it does not reach has NaNs for its point. A device
    /// that fails is an error for the whole call.
    ///
    /// ```
    /// use pivotless::{Matrix, Problem, Settings, Solver, Status};
    ///
    /// let matrix = Matrix::from_rows(&[[1.0, 1.0]])?;
    /// let demands = [1.0, 9.0, 3.0].map(|demand| Problem::linear(&[1.0, 2.0], &matrix, (demand, demand), (0.0, 2.0)));
    /// let problems = demands.into_iter().collect::<Result<Vec<_>, _>>()?;
    /// let solutions = Solver::new(&Settings::default())?.solve_batch(&problems)?;
    /// let statuses: Vec<Status> = solutions.iter().map(|solution| solution.status).collect();
    /// assert_eq!(statuses, [Status::Optimal, Status::Infeasible, Status::Optimal]);
    /// # Ok::<(), pivotless::Error>(())
    /// ```
    pub fn solve_batch<'a>(&mut self, problems: impl IntoIterator<Item = &'a Problem>) -> Result<Vec<Solution>, Error> {
        self.solve_batch_with(problems, |_| ControlFlow::Continue(()))
    }

    /// The same, with a monitor that sees each member's iterations and may stop that member.
    pub fn solve_batch_with<'a>(
        &mut self,
        problems: impl IntoIterator<Item = &'a Problem>,
        mut monitor: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<Vec<Solution>, Error> {
        let problems: Vec<&Problem> = problems.into_iter().collect();
        let settle = |(place, Closed { solution, error }): (usize, Closed)| match error {
            Some(ipm::Error::Device(error)) => Err(Error::from_device(error)),
            Some(error) => {
                log::warn!("problem {place}: {}", problems[place].explain(error));
                Ok(solution)
            }
            None => Ok(solution),
        };
        self.run(&problems, &mut monitor)?.into_iter().enumerate().map(settle).collect()
    }

    fn run(&mut self, problems: &[&Problem], monitor: &mut ipm::Monitor) -> Result<Vec<Closed>, Error> {
        let start = Instant::now();
        let pool = self.pool.take().map_or_else(|| Pool::new(&self.settings), Ok)?;
        let (analyses, keeps_setup) = (self.analyses.clone(), self.presolve == Presolve::Skipped);
        let settings = ipm::Settings { analyses, keeps_setup, ..self.settings.for_method(start) };
        let mut ends = driver::solve(self.pool.insert(pool), problems, &settings, self.presolve, monitor)?;
        ends.iter_mut().for_each(|end| end.solution.report.seconds.solve = start.elapsed().as_secs_f64());
        Ok(ends)
    }
}
