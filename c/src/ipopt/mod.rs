//! Ipopt's C interface.
//!
//! A callback may use its problem's handle, so all functions take it as a shared reference.
#![allow(non_snake_case, reason = "the names are Ipopt's")]

mod functions;
mod relay;
mod solve;

use std::cell::{Cell, RefCell};
use std::ffi::{c_char, c_int, c_void};

use pivotless::Error;

use crate::boundary::{Outcome, array, created, given, guarded, text};
use functions::{EvalF, EvalG, EvalH, EvalJacG, Functions, Intermediate};
use solve::Arrays;

/// Ipopt takes a side of this size for none.
const INFINITE_SIDE: f64 = 1e19;
/// The version of the interface.
const VERSION: [c_int; 3] = [3, 14, 0];
const INVALID_PROBLEM_DEFINITION: c_int = -11;
const INTERNAL_ERROR: c_int = -199;

struct Nlp {
    functions: Functions,
    /// The lower and the upper sides.
    bounds: [Vec<f64>; 2],
    rows: [Vec<f64>; 2],
    options: RefCell<Vec<(String, String)>>,
    intermediate: Cell<Option<Intermediate>>,
}

impl Nlp {
    fn set(&self, name: &str, value: impl ToString) {
        self.options.borrow_mut().push((name.into(), value.to_string()));
    }
}

/// # Safety
/// Both pointers are null, or point to `len` numbers.
unsafe fn sides(lower: *const f64, upper: *const f64, len: usize) -> Outcome<[Vec<f64>; 2]> {
    let widen = |&side: &f64| if side.abs() >= INFINITE_SIDE { side * f64::INFINITY } else { side };
    // SAFETY: passed on from the caller.
    let copy = |side: *const f64| Ok(unsafe { array("a side", side, len) }?.iter().map(widen).collect());
    Ok([copy(lower)?, copy(upper)?])
}

#[unsafe(no_mangle)]
unsafe extern "C" fn CreateIpoptProblem(
    n: c_int,
    x_lower: *const f64,
    x_upper: *const f64,
    m: c_int,
    g_lower: *const f64,
    g_upper: *const f64,
    jacobian_len: c_int,
    hessian_len: c_int,
    index_style: c_int,
    f: Option<EvalF>,
    g: Option<EvalG>,
    grad_f: Option<EvalF>,
    jac_g: Option<EvalJacG>,
    h: Option<EvalH>,
) -> Option<Box<Nlp>> {
    created(|| {
        if n < 1 || m.min(jacobian_len).min(hessian_len) < 0 || !(0..=1).contains(&index_style) {
            return Err(Error::Input("a size or the index style is out of range".into()));
        }
        let rows = if m > 0 { Some((given("eval_g", g)?, given("eval_jac_g", jac_g)?)) } else { None };
        let (f, grad_f) = (given("eval_f", f)?, given("eval_grad_f", grad_f)?);
        let functions = Functions { n, m, jacobian_len, hessian_len, index_style, f, grad_f, rows, h };
        // SAFETY: the crate's contract.
        let (bounds, rows) = unsafe { (sides(x_lower, x_upper, n as usize)?, sides(g_lower, g_upper, m as usize)?) };
        Ok(Nlp { functions, bounds, rows, options: RefCell::default(), intermediate: Cell::new(None) })
    })
}

#[unsafe(no_mangle)]
extern "C" fn FreeIpoptProblem(problem: Option<Box<Nlp>>) {
    drop(problem);
}

/// # Safety
/// The name is null, or a text that ends with a zero byte.
unsafe fn add_option(problem: Option<&Nlp>, name: *const c_char, value: impl FnOnce() -> Outcome<String>) -> bool {
    let add = || {
        // SAFETY: passed on from the caller.
        given("the problem", problem)?.set(unsafe { text("the option's name", name) }?, value()?);
        Ok(())
    };
    guarded(add).is_some()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn AddIpoptStrOption(problem: Option<&Nlp>, name: *const c_char, value: *const c_char) -> bool {
    // SAFETY: the crate's contract.
    unsafe { add_option(problem, name, || text("the option's value", value).map(String::from)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn AddIpoptNumOption(problem: Option<&Nlp>, name: *const c_char, value: f64) -> bool {
    // SAFETY: the crate's contract.
    unsafe { add_option(problem, name, || Ok(value.to_string())) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn AddIpoptIntOption(problem: Option<&Nlp>, name: *const c_char, value: c_int) -> bool {
    // SAFETY: the crate's contract.
    unsafe { add_option(problem, name, || Ok(value.to_string())) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn OpenIpoptOutputFile(problem: Option<&Nlp>, path: *const c_char, _print_level: c_int) -> bool {
    // SAFETY: the crate's contract.
    unsafe { AddIpoptStrOption(problem, c"output_file".as_ptr(), path) }
}

/// The method finds its own scale, so only the sign of the objective's factor counts.
#[unsafe(no_mangle)]
extern "C" fn SetIpoptProblemScaling(problem: Option<&Nlp>, objective: f64, _x: *const f64, _g: *const f64) -> bool {
    guarded(|| given("the problem", problem).map(|problem| problem.set("obj_scaling_factor", objective))).is_some()
}

#[unsafe(no_mangle)]
extern "C" fn SetIntermediateCallback(problem: Option<&Nlp>, callback: Option<Intermediate>) -> bool {
    problem.map(|problem| problem.intermediate.set(callback)).is_some()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn IpoptSolve(
    problem: Option<&Nlp>,
    x: *mut f64,
    g: *mut f64,
    objective: *mut f64,
    mult_g: *mut f64,
    mult_x_lower: *mut f64,
    mult_x_upper: *mut f64,
    user_data: *mut c_void,
) -> c_int {
    let Some(problem) = problem else { return INVALID_PROBLEM_DEFINITION };
    let arrays = Arrays { x, g, objective, mult_g, mult_x_lower, mult_x_upper };
    // SAFETY: the crate's contract.
    guarded(|| Ok(unsafe { solve::solve(problem, arrays, user_data) })).unwrap_or(INTERNAL_ERROR)
}

/// The iterate stays on the device, so this and the next function always say that it is not at hand.
#[unsafe(no_mangle)]
extern "C" fn GetIpoptCurrentIterate(
    _: Option<&Nlp>,
    _: bool,
    _: c_int,
    _: *mut f64,
    _: *mut f64,
    _: *mut f64,
    _: c_int,
    _: *mut f64,
    _: *mut f64,
) -> bool {
    false
}

#[unsafe(no_mangle)]
extern "C" fn GetIpoptCurrentViolations(
    _: Option<&Nlp>,
    _: bool,
    _: c_int,
    _: *mut f64,
    _: *mut f64,
    _: *mut f64,
    _: *mut f64,
    _: *mut f64,
    _: c_int,
    _: *mut f64,
    _: *mut f64,
) -> bool {
    false
}

#[unsafe(no_mangle)]
unsafe extern "C" fn GetIpoptVersion(major: *mut c_int, minor: *mut c_int, release: *mut c_int) {
    for (target, number) in [major, minor, release].into_iter().zip(VERSION).filter(|(target, _)| !target.is_null()) {
        // SAFETY: the crate's contract.
        unsafe { target.write(number) };
    }
}
