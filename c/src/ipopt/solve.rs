//! `IpoptSolve`
//!
//! Ipopt's Lagrangian is `f + λᵀg − z_Lᵀx + z_Uᵀx`, so `λ = −y` and `z_L − z_U = z`.

use std::ffi::{c_int, c_void};
use std::io::Write;
use std::sync::mpsc::{Sender, channel};
use std::time::Instant;

use pivotless::command::ipopt::{ITERATIONS, LogFile, Options, SUMMARY, return_code};
use pivotless::command::lines;
use pivotless::{Error, Hessian, Problem, Sense, Solution};

use super::functions::Caller;
use super::relay::{self, Function, Message, Relay};
use super::{INTERNAL_ERROR, INVALID_PROBLEM_DEFINITION, Nlp};
use crate::boundary::{Outcome, array, copy_out};

const INVALID_OPTION: c_int = -12;
const INVALID_NUMBER_DETECTED: c_int = -13;
const UNRECOVERABLE_EXCEPTION: c_int = -100;
/// That of a main thread. METIS recurses.
const STACK: usize = 8 << 20;

/// The arguments that hold the start, and receive the solution. All but `x` may be null.
pub struct Arrays {
    pub x: *mut f64,
    pub g: *mut f64,
    pub objective: *mut f64,
    pub mult_g: *mut f64,
    pub mult_x_lower: *mut f64,
    pub mult_x_upper: *mut f64,
}

struct Log {
    level: u8,
    file: LogFile,
}

impl Log {
    fn open(options: &Options) -> Outcome<Self> {
        Ok(Self { level: options.print_level, file: options.open_log()? })
    }

    /// A stream that is closed or full is no reason to lose the solve.
    fn line(&mut self, level: u8, line: &str) {
        if self.level >= level {
            let _ = writeln!(std::io::stdout(), "{line}");
        }
        self.file.line(line);
    }
}

/// An error, with Ipopt's code for it.
struct Failure(c_int, Error);

/// # Safety
/// The crate's contract holds for the arrays, the problem's functions and their data.
pub unsafe fn solve(nlp: &Nlp, arrays: Arrays, user_data: *mut c_void) -> c_int {
    // SAFETY: passed on from the caller.
    unsafe { try_solve(nlp, &arrays, Caller::new(&nlp.functions, user_data)) }.unwrap_or_else(|Failure(code, error)| {
        let _ = writeln!(std::io::stderr(), "pivotless: error: {error}");
        code
    })
}

/// # Safety
/// As for [`solve`].
unsafe fn try_solve(nlp: &Nlp, arrays: &Arrays, mut caller: Caller) -> Result<c_int, Failure> {
    let pairs = nlp.options.borrow().clone();
    let mut options = Options::from_pairs(pairs).map_err(|error| Failure(INVALID_OPTION, error))?;
    let mut log = Log::open(&options).map_err(|error| Failure(INVALID_OPTION, error))?;
    let (messages, inbox) = channel();
    // SAFETY: passed on from the caller.
    let problem = unsafe { state(nlp, arrays, &caller, &mut options, messages.clone()) };
    let problem = problem.map_err(|error| Failure(INVALID_PROBLEM_DEFINITION, error))?;
    let (sense, start) = (problem.sense(), Instant::now());
    log.line(ITERATIONS, &lines::sizes(&problem));

    // The inbox ends when this thread drops its senders.
    let work = move || {
        let solution = problem.solve_with(&options.settings, |progress| relay::show(&messages, progress))?;
        Ok((lines::summary(&problem, &solution), solution))
    };
    let worker = std::thread::Builder::new().stack_size(STACK).spawn(work);
    let worker = worker.map_err(|error| Failure(UNRECOVERABLE_EXCEPTION, Error::Device(error.to_string())))?;
    for message in inbox {
        match message {
            Message::Evaluate { function, x, reply } => _ = reply.send(caller.evaluate(function, x)),
            Message::Show { progress, reply } => {
                lines::iteration(&progress, start).for_each(|line| log.line(ITERATIONS, &line));
                _ = reply.send(nlp.intermediate.get().is_none_or(|intermediate| caller.show(intermediate, &progress)));
            }
        }
    }
    let (summary, solution) = match worker.join() {
        Ok(Ok(answer)) => answer,
        Ok(Err(error @ Error::Input(_))) => return Err(Failure(INVALID_NUMBER_DETECTED, error)),
        Ok(Err(error)) => return Err(Failure(UNRECOVERABLE_EXCEPTION, error)),
        Err(_) => return Ok(INTERNAL_ERROR),
    };
    log.line(SUMMARY, &summary);
    // SAFETY: passed on from the caller.
    unsafe { hand_back(&solution, sense, arrays, &mut caller) };
    Ok(return_code(solution.status))
}

/// Also settles where the Hessian comes from.
///
/// # Safety
/// As for [`solve`].
unsafe fn state(
    nlp: &Nlp,
    arrays: &Arrays,
    caller: &Caller,
    options: &mut Options,
    messages: Sender<Message>,
) -> Outcome<Problem> {
    let (n, m) = (nlp.functions.n as usize, nlp.functions.m as usize);
    let hessian = if options.settings.hessian == Hessian::Lbfgs { None } else { caller.hessian_pattern()? };
    options.settings.hessian = if hessian.is_some() { Hessian::Exact } else { Hessian::Lbfgs };
    let relay = Relay { messages, jacobian: caller.jacobian_pattern()?, hessian: hessian.unwrap_or_default() };
    let mut problem = Problem::from_callbacks(n, m, relay)?;
    problem.set_sense(if options.reverses_sense { Sense::Maximize } else { Sense::Minimize });
    problem.set_bounds(&nlp.bounds[0][..], &nlp.bounds[1][..])?;
    problem.set_row_bounds(&nlp.rows[0][..], &nlp.rows[1][..])?;
    // SAFETY: passed on from the caller. Nothing writes to the arrays while they are borrowed here.
    let read = |what: &str, values: *mut f64, len: usize| unsafe { array(what, values, len) };
    problem.set_start(read("x", arrays.x, n)?)?;
    if options.warm_start {
        let y: Vec<f64> = read("mult_g", arrays.mult_g, m)?.iter().map(|lambda| -lambda).collect();
        let sides = read("mult_x_L", arrays.mult_x_lower, n)?.iter().zip(read("mult_x_U", arrays.mult_x_upper, n)?);
        problem.set_warm_start(
            read("x", arrays.x, n)?,
            &y,
            &sides.map(|(lower, upper)| lower - upper).collect::<Vec<_>>(),
        )?;
    }
    Ok(problem)
}

/// # Safety
/// As for [`solve`].
unsafe fn hand_back(solution: &Solution, sense: Sense, arrays: &Arrays, caller: &mut Caller) {
    let sign = sense.sign();
    let on_side = |side: f64| solution.z.iter().map(|z| sign * (sign * side * z).max(0.0)).collect::<Vec<_>>();
    let g = if arrays.g.is_null() { Vec::new() } else { caller.evaluate(Function::Constraints, solution.x.clone()) };
    let outputs = [
        (solution.x.clone(), arrays.x),
        (g, arrays.g),
        (vec![solution.objective], arrays.objective),
        (solution.y.iter().map(|y| -y).collect(), arrays.mult_g),
        (on_side(1.0), arrays.mult_x_lower),
        (on_side(-1.0), arrays.mult_x_upper),
    ];
    // SAFETY: each array that is not null has room for the values of its kind.
    outputs.iter().for_each(|(values, target)| unsafe { copy_out(values, *target) });
}
