//! `pivotless_problem`

use std::ffi::{c_char, c_int};

use pivotless::{Cone, Error, Problem, Sense};

use crate::boundary::{Csc, Outcome, array, created, given, guarded, matrix, text};

/// `pivotless_cone`
#[repr(C)]
pub struct Block {
    kind: c_int,
    size: usize,
    members: *const usize,
    weight_count: usize,
    weights: *const f64,
}

pub fn changed(problem: Option<&mut Problem>, change: impl FnOnce(&mut Problem) -> Outcome) -> bool {
    guarded(|| change(given("the problem", problem)?)).is_some()
}

/// A null pointer stands for sides that are all absent.
///
/// # Safety
/// Each pointer is null, or points to `len` numbers.
unsafe fn sides(lower: *const f64, upper: *const f64, len: usize) -> Outcome<[Vec<f64>; 2]> {
    let copy = |side: *const f64, absent: f64| match side.is_null() {
        true => Ok(vec![absent; len]),
        // SAFETY: passed on from the caller.
        false => unsafe { array("a side", side, len) }.map(<[f64]>::to_vec),
    };
    Ok([copy(lower, f64::NEG_INFINITY)?, copy(upper, f64::INFINITY)?])
}

/// # Safety
/// There are `count` blocks, whose arrays have the lengths that they state.
unsafe fn cones(blocks: *const Block, count: usize) -> Outcome<Vec<(Cone, Vec<usize>)>> {
    let cone = |block: &Block| {
        // SAFETY: passed on from the caller.
        let (members, weights) = unsafe {
            (
                array("a cone's members", block.members, block.size)?,
                array("a cone's weights", block.weights, block.weight_count)?,
            )
        };
        let cone = match block.kind {
            0 => Cone::SecondOrder,
            1 => Cone::Rotated,
            2 => Cone::Exponential,
            3 => Cone::DualExponential,
            4 => Cone::Power(weights.to_vec()),
            5 => Cone::DualPower(weights.to_vec()),
            kind => return Err(Error::Input(format!("{kind} is no kind of cone"))),
        };
        Ok((cone, members.to_vec()))
    };
    // SAFETY: passed on from the caller.
    unsafe { array("the cones", blocks, count) }?.iter().map(cone).collect()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pivotless_problem_new(cost: *const f64, rows: Option<&Csc>) -> Option<Box<Problem>> {
    created(|| {
        // SAFETY: the crate's contract.
        let rows = unsafe { matrix(rows) }?;
        // SAFETY: the crate's contract.
        let (cost, free) = (unsafe { array("the cost", cost, rows.shape().1) }?, (f64::NEG_INFINITY, f64::INFINITY));
        Problem::linear(cost, &rows, free, free)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pivotless_problem_read(path: *const c_char) -> Option<Box<Problem>> {
    // SAFETY: the crate's contract.
    created(|| Problem::read(unsafe { text("the path", path) }?))
}

#[unsafe(no_mangle)]
extern "C" fn pivotless_problem_free(problem: Option<Box<Problem>>) {
    drop(problem);
}

#[unsafe(no_mangle)]
extern "C" fn pivotless_variables(problem: Option<&Problem>) -> usize {
    problem.map_or(0, Problem::variables)
}

#[unsafe(no_mangle)]
extern "C" fn pivotless_rows(problem: Option<&Problem>) -> usize {
    problem.map_or(0, Problem::rows)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pivotless_set_cost(problem: Option<&mut Problem>, cost: *const f64) -> bool {
    // SAFETY: the crate's contract.
    changed(problem, |problem| problem.set_cost(unsafe { array("the cost", cost, problem.variables()) }?))
}

#[unsafe(no_mangle)]
extern "C" fn pivotless_set_offset(problem: Option<&mut Problem>, offset: f64) -> bool {
    changed(problem, |problem| problem.set_offset(offset))
}

#[unsafe(no_mangle)]
extern "C" fn pivotless_set_maximize(problem: Option<&mut Problem>, maximize: bool) -> bool {
    changed(problem, |problem| {
        problem.set_sense(if maximize { Sense::Maximize } else { Sense::Minimize });
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pivotless_set_bounds(problem: Option<&mut Problem>, lower: *const f64, upper: *const f64) -> bool {
    changed(problem, |problem| {
        // SAFETY: the crate's contract.
        let [lower, upper] = unsafe { sides(lower, upper, problem.variables()) }?;
        problem.set_bounds(lower, upper)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pivotless_set_row_bounds(
    problem: Option<&mut Problem>,
    lower: *const f64,
    upper: *const f64,
) -> bool {
    changed(problem, |problem| {
        // SAFETY: the crate's contract.
        let [lower, upper] = unsafe { sides(lower, upper, problem.rows()) }?;
        problem.set_row_bounds(lower, upper)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pivotless_set_matrix(problem: Option<&mut Problem>, rows: Option<&Csc>) -> bool {
    // SAFETY: the crate's contract.
    changed(problem, |problem| problem.set_matrix(&unsafe { matrix(rows) }?))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pivotless_set_hessian(problem: Option<&mut Problem>, hessian: Option<&Csc>) -> bool {
    // SAFETY: the crate's contract.
    changed(problem, |problem| problem.set_hessian(&unsafe { matrix(hessian) }?))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pivotless_set_row_cones(
    problem: Option<&mut Problem>,
    blocks: *const Block,
    count: usize,
) -> bool {
    // SAFETY: the crate's contract.
    changed(problem, |problem| problem.set_row_cones(unsafe { cones(blocks, count) }?))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pivotless_set_variable_cones(
    problem: Option<&mut Problem>,
    blocks: *const Block,
    count: usize,
) -> bool {
    // SAFETY: the crate's contract.
    changed(problem, |problem| problem.set_variable_cones(unsafe { cones(blocks, count) }?))
}
