//! Solves without the GIL, and looks out for signals meanwhile.

use std::ops::ControlFlow;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, OnceLock, PoisonError, TryLockError};
use std::time::{Duration, Instant};

use numpy::PyArray1;
use pivotless::command::ipopt::{LogFile, Options};
use pivotless::command::lines;
use pivotless::{Error, Interrupt, Progress, Residuals, Settings, Solution};
use pyo3::exceptions::PyRuntimeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{self, raise};
use crate::problem::Problem;
use crate::warnings::detached;

const POLL: Duration = Duration::from_millis(50);
/// A problem with fewer nonzeros, variables and rows is solved on the caller's thread, which looks out for signals
/// between the iterations. To start a thread could take as long as the solve.
const SMALL: usize = 6000;
/// That of a main thread. METIS recurses.
const STACK: usize = 8 << 20;

/// Calls from several threads take turns.
#[pyclass(frozen)]
pub struct Solver {
    settings: Settings,
    solver: Mutex<pivotless::Solver>,
    /// The copy of the log that Ipopt's options may ask for.
    log: Mutex<LogFile>,
}

#[pymethods]
impl Solver {
    #[new]
    fn new(options: Vec<(String, String)>) -> PyResult<Self> {
        let settings = convert::settings(options)?;
        Ok(Self {
            solver: Mutex::new(pivotless::Solver::new(&settings).map_err(raise)?),
            settings,
            log: Mutex::default(),
        })
    }

    /// One for options under Ipopt's names. With it come the print level, and whether the start is warm and the sense reversed.
    #[staticmethod]
    fn for_ipopt(py: Python<'_>, options: Vec<(String, String)>) -> PyResult<(Self, u8, bool, bool)> {
        let options = detached(py, || Options::from_pairs(options).map_err(raise))?;
        let log = Mutex::new(options.open_log().map_err(raise)?);
        let Options { settings, print_level, warm_start, reverses_sense, .. } = options;
        let solver = Mutex::new(pivotless::Solver::new(&settings).map_err(raise)?);
        Ok((Self { solver, settings, log }, print_level, warm_start, reverses_sense))
    }

    /// `how` is `once`, `again` or `batch`. Gives the fields of a `Result` for each problem. `print` takes the log.
    fn solve<'py>(
        &self,
        py: Python<'py>,
        problems: Vec<Bound<'py, Problem>>,
        how: &str,
        callback: Option<Py<PyAny>>,
        print: Option<Py<PyAny>>,
    ) -> PyResult<Vec<Bound<'py, PyDict>>> {
        let problems: Vec<&pivotless::Problem> = problems.iter().map(|problem| &problem.get().0).collect();
        let (mut settings, interrupt, raised) = (self.settings.clone(), Interrupt::default(), OnceLock::new());
        settings.interrupt = Some(interrupt.clone());
        let abort = |error: PyErr| (raised.get_or_init(|| error), interrupt.trigger()).1;
        // A batch's members would mix their iterations, so each has only its summary.
        let (start, is_alone) = (Instant::now(), problems.len() == 1);
        let log = |line: String| {
            self.log.lock().unwrap_or_else(PoisonError::into_inner).line(&line);
            print.as_ref().map_or(Ok(()), |print| Python::attach(|py| print.call1(py, (line,)).map(drop)))
        };
        let is_logged = print.is_some() || self.log.lock().is_ok_and(|log| log.is_open());
        if is_logged && is_alone {
            log(lines::sizes(problems[0]))?;
        }
        let is_small = is_alone && problems[0].nonzeros() + problems[0].variables() + problems[0].rows() < SMALL;
        let last_look = Mutex::new(start);
        let look_out = || {
            let mut last_look = last_look.lock().unwrap_or_else(PoisonError::into_inner);
            if is_small && last_look.elapsed() >= POLL {
                *last_look = Instant::now();
                Python::attach(|py| py.check_signals()).unwrap_or_else(abort);
            }
        };
        let monitor = |progress: &Progress| {
            look_out();
            if is_logged && is_alone {
                lines::iteration(progress, start).try_for_each(log).unwrap_or_else(abort);
            }
            let stops = callback
                .as_ref()
                .filter(|_| raised.get().is_none())
                .map(|callback| Python::attach(|py| show(py, callback, progress)));
            if stops.is_some_and(|stops| stops.map_err(abort).unwrap_or(true)) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let work = || -> Result<Vec<Solution>, Error> {
            if let ("once", [problem]) = (how, &problems[..]) {
                return Ok(vec![problem.solve_with(&settings, monitor)?]);
            }
            let mut solver = loop {
                match self.solver.try_lock() {
                    Ok(solver) => break solver,
                    Err(TryLockError::Poisoned(solver)) => break solver.into_inner(),
                    Err(_) if interrupt.is_triggered() => return Ok(Vec::new()),
                    Err(_) => std::thread::sleep(Duration::from_millis(1)),
                }
                look_out();
            };
            solver.set_settings(&settings)?;
            match (how, &problems[..]) {
                ("again", [problem]) => Ok(vec![solver.solve_with(problem, monitor)?]),
                _ => solver.solve_batch_with(problems.iter().copied(), monitor),
            }
        };
        let solutions = detached(py, || if is_small { work() } else { watching_signals(work, abort)? }.map_err(raise));
        let solutions = raised.into_inner().map_or(solutions, Err)?;
        for (problem, solution) in problems.iter().zip(&solutions).filter(|_| is_logged) {
            log(lines::summary(problem, solution))?;
        }
        problems.iter().zip(solutions).map(|(problem, solution)| fields(py, problem, solution)).collect()
    }
}

fn watching_signals<T: Send>(work: impl FnOnce() -> T + Send, abort: impl Fn(PyErr)) -> PyResult<T> {
    std::thread::scope(|scope| {
        let (sender, ended) = channel::<()>();
        let thread =
            std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, move || (work(), drop(sender)).0)?;
        while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
            Python::attach(|py| py.check_signals()).unwrap_or_else(&abort);
        }
        Ok(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

/// Work that cannot be stopped runs on a thread of its own, which is left to finish if a signal comes first.
pub fn abandonable<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> PyResult<T> {
    let (sender, receiver) = channel();
    std::thread::Builder::new().stack_size(STACK).spawn(move || drop(sender.send(work())))?;
    loop {
        match receiver.recv_timeout(POLL) {
            Ok(outcome) => return Ok(outcome),
            Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())?,
            Err(RecvTimeoutError::Disconnected) => return Err(PyRuntimeError::new_err("the work's thread ended")),
        }
    }
}

fn triple(residuals: Residuals) -> (f64, f64, f64) {
    (residuals.primal, residuals.dual, residuals.gap)
}

/// Returns whether the callback wants that problem stopped.
fn show(py: Python<'_>, callback: &Py<PyAny>, progress: &Progress) -> PyResult<bool> {
    callback
        .call1(
            py,
            (
                progress.member,
                progress.iteration,
                progress.objective,
                triple(progress.residuals),
                progress.barrier,
                <(f64, f64)>::from(progress.steps),
            ),
        )?
        .is_truthy(py)
}

fn fields<'py>(py: Python<'py>, problem: &pivotless::Problem, solution: Solution) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    let grid = problem.grid_result(&solution).and_then(|grid| serde_json::to_string(&grid).ok());
    fields.set_item(intern!(py, "grid"), grid)?;
    fields.set_item(intern!(py, "status"), solution.status.name())?;
    fields.set_item(intern!(py, "objective"), solution.objective)?;
    fields.set_item(intern!(py, "iterations"), solution.iterations)?;
    fields.set_item(intern!(py, "residuals"), triple(solution.residuals))?;
    fields.set_item(intern!(py, "report"), convert::report(py, &solution.report)?)?;
    fields.set_item(intern!(py, "x"), PyArray1::from_vec(py, solution.x))?;
    fields.set_item(intern!(py, "y"), PyArray1::from_vec(py, solution.y))?;
    fields.set_item(intern!(py, "z"), PyArray1::from_vec(py, solution.z))?;
    fields.set_item(intern!(py, "ray"), solution.ray.map(|ray| PyArray1::from_vec(py, ray)))?;
    Ok(fields)
}
