//! Calls a C program's functions.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use pivotless::{Error, Progress};

use super::relay::Function;
use crate::boundary::Outcome;

type Data = *mut c_void;
/// The objective or its gradient.
pub type EvalF = unsafe extern "C" fn(c_int, *mut f64, bool, *mut f64, Data) -> bool;
pub type EvalG = unsafe extern "C" fn(c_int, *mut f64, bool, c_int, *mut f64, Data) -> bool;
pub type EvalJacG =
    unsafe extern "C" fn(c_int, *mut f64, bool, c_int, c_int, *mut c_int, *mut c_int, *mut f64, Data) -> bool;
pub type EvalH = unsafe extern "C" fn(
    c_int,
    *mut f64,
    bool,
    f64,
    c_int,
    *mut f64,
    bool,
    c_int,
    *mut c_int,
    *mut c_int,
    *mut f64,
    Data,
) -> bool;
pub type Intermediate = unsafe extern "C" fn(c_int, c_int, f64, f64, f64, f64, f64, f64, f64, f64, c_int, Data) -> bool;

/// What `CreateIpoptProblem` was given. No size is negative.
pub struct Functions {
    pub n: c_int,
    pub m: c_int,
    pub jacobian_len: c_int,
    pub hessian_len: c_int,
    /// The number of the first row and variable.
    pub index_style: c_int,
    pub f: EvalF,
    pub grad_f: EvalF,
    /// `None` where there are no rows.
    pub rows: Option<(EvalG, EvalJacG)>,
    pub h: Option<EvalH>,
}

/// The functions during one solve, on the thread that asked for it.
pub struct Caller<'a> {
    functions: &'a Functions,
    user_data: Data,
    /// The point of the last call, if that succeeded.
    last_x: Vec<f64>,
}

impl<'a> Caller<'a> {
    /// # Safety
    /// The functions do what Ipopt's header asks of them, with this data.
    pub unsafe fn new(functions: &'a Functions, user_data: Data) -> Self {
        Self { functions, user_data, last_x: Vec::new() }
    }

    /// Asks for `len` pairs of indices, which then count from 0. Gives `None` if the function refuses.
    fn pattern(
        &self,
        len: c_int,
        ask: impl FnOnce(*mut c_int, *mut c_int) -> bool,
    ) -> Outcome<Option<Vec<(usize, usize)>>> {
        let (mut rows, mut columns) = (vec![-1; len as usize], vec![-1; len as usize]);
        if len > 0 && !ask(rows.as_mut_ptr(), columns.as_mut_ptr()) {
            return Ok(None);
        }
        let index = |given: c_int| {
            usize::try_from(given.saturating_sub(self.functions.index_style))
                .map_err(|_| Error::Input(format!("a pattern has the index {given}, which is before the first")))
        };
        rows.into_iter()
            .zip(columns)
            .map(|(row, column)| Ok((index(row)?, index(column)?)))
            .collect::<Outcome<_>>()
            .map(Some)
    }

    pub fn jacobian_pattern(&self) -> Outcome<Vec<(usize, usize)>> {
        let &Functions { n, m, jacobian_len, rows: Some((_, jac_g)), .. } = self.functions else {
            return Ok(Vec::new());
        };
        // SAFETY: without values it fills the two arrays, which have that length.
        let ask = |rows, columns| unsafe {
            jac_g(n, null_mut(), false, m, jacobian_len, rows, columns, null_mut(), self.user_data)
        };
        self.pattern(jacobian_len, ask)?.ok_or_else(|| Error::Input("eval_jac_g gave no pattern".into()))
    }

    /// The lower triangle's, or `None` if there is no Hessian. Ipopt takes each entry from either triangle.
    pub fn hessian_pattern(&self) -> Outcome<Option<Vec<(usize, usize)>>> {
        let &Functions { n, m, hessian_len, h: Some(h), .. } = self.functions else { return Ok(None) };
        // SAFETY: as for the Jacobian.
        let ask = |rows, columns| unsafe {
            h(n, null_mut(), false, 0.0, m, null_mut(), false, hessian_len, rows, columns, null_mut(), self.user_data)
        };
        let lower = |pairs: Vec<(usize, usize)>| pairs.into_iter().map(|(a, b)| (a.max(b), a.min(b))).collect();
        Ok(self.pattern(hessian_len, ask)?.map(lower))
    }

    /// The results are NaN where the function says that it is not defined.
    pub fn evaluate(&mut self, function: Function, mut x: Vec<f64>) -> Vec<f64> {
        let (&Functions { n, m, jacobian_len, hessian_len, f, grad_f, rows, h, .. }, data) =
            (self.functions, self.user_data);
        let len = match function {
            Function::Objective => 1,
            Function::Gradient => n,
            Function::Constraints => m,
            Function::Jacobian => rows.map_or(0, |_| jacobian_len),
            Function::Hessian { .. } => hessian_len,
        };
        let (mut results, is_new) = (vec![0.0; len as usize], x != self.last_x);
        if len == 0 {
            return results;
        }
        self.last_x.clone_from(&x);
        let (x, out) = (x.as_mut_ptr(), results.as_mut_ptr());
        // SAFETY: the solver's points and weights have `n` and `m` entries, and the results have the length of their kind.
        let is_defined = unsafe {
            match function {
                Function::Objective => f(n, x, is_new, out, data),
                Function::Gradient => grad_f(n, x, is_new, out, data),
                Function::Constraints => rows.is_some_and(|(g, _)| g(n, x, is_new, m, out, data)),
                Function::Jacobian => {
                    rows.is_some_and(|(_, jac_g)| jac_g(n, x, is_new, m, len, null_mut(), null_mut(), out, data))
                }
                Function::Hessian { objective_weight, mut weights } => h.is_some_and(|h| {
                    h(
                        n,
                        x,
                        is_new,
                        objective_weight,
                        m,
                        weights.as_mut_ptr(),
                        true,
                        len,
                        null_mut(),
                        null_mut(),
                        out,
                        data,
                    )
                }),
            }
        };
        if !is_defined {
            self.last_x.clear();
            results.fill(f64::NAN);
        }
        results
    }

    /// Returns whether the solve goes on. What the method does not report is 0.
    pub fn show(&self, intermediate: Intermediate, progress: &Progress) -> bool {
        let &Progress { iteration, objective, residuals, barrier, steps: [primal, dual], .. } = progress;
        let iteration = c_int::try_from(iteration).unwrap_or(c_int::MAX);
        // SAFETY: it takes only numbers, and the program's own data.
        unsafe {
            intermediate(
                0,
                iteration,
                objective,
                residuals.primal,
                residuals.dual,
                barrier,
                0.0,
                0.0,
                dual,
                primal,
                0,
                self.user_data,
            )
        }
    }
}
