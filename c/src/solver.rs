//! `pivotless_solver` and `pivotless_solution`

use std::ffi::{CString, c_char};

use pivotless::{Problem, Settings, Solution};

use crate::boundary::{created, given, guarded, text};
use crate::problem::changed;

pub struct Solver {
    pub settings: Settings,
    kept: pivotless::Solver,
}

/// It begins with the fields that the header shows, which point into the rest.
#[repr(C)]
struct View {
    status: *const c_char,
    objective: f64,
    iterations: usize,
    x: *const f64,
    y: *const f64,
    z: *const f64,
    ray: *const f64,
    status_name: CString,
    solution: Solution,
}

impl From<Solution> for View {
    /// A move of a vector or a text leaves its contents where they are.
    fn from(solution: Solution) -> Self {
        let status_name = CString::new(solution.status.name()).unwrap_or_default();
        Self {
            status: status_name.as_ptr(),
            objective: solution.objective,
            iterations: solution.iterations,
            x: solution.x.as_ptr(),
            y: solution.y.as_ptr(),
            z: solution.z.as_ptr(),
            ray: solution.ray.as_ref().map_or(std::ptr::null(), Vec::as_ptr),
            status_name,
            solution,
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn pivotless_solver_new() -> Option<Box<Solver>> {
    created(|| Ok(Solver { settings: Settings::default(), kept: pivotless::Solver::new(&Settings::default())? }))
}

#[unsafe(no_mangle)]
extern "C" fn pivotless_solver_free(solver: Option<Box<Solver>>) {
    guarded(|| {
        drop(solver);
        Ok(())
    });
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pivotless_set_option(
    solver: Option<&mut Solver>,
    name: *const c_char,
    value: *const c_char,
) -> bool {
    let set = || {
        let solver = given("the solver", solver)?;
        let mut settings = solver.settings.clone();
        // SAFETY: the crate's contract.
        unsafe { settings.set(text("the option's name", name)?, text("the option's value", value)?) }?;
        solver.kept.set_settings(&settings).map(|()| solver.settings = settings)
    };
    guarded(set).is_some()
}

#[unsafe(no_mangle)]
extern "C" fn pivotless_solve(solver: Option<&Solver>, problem: Option<&Problem>) -> Option<Box<View>> {
    created(|| given("the problem", problem)?.solve(&given("the solver", solver)?.settings).map(View::from))
}

#[unsafe(no_mangle)]
extern "C" fn pivotless_resolve(solver: Option<&mut Solver>, problem: Option<&Problem>) -> Option<Box<View>> {
    created(|| given("the solver", solver)?.kept.solve(given("the problem", problem)?).map(View::from))
}

#[unsafe(no_mangle)]
extern "C" fn pivotless_set_warm_start(problem: Option<&mut Problem>, start: Option<&View>) -> bool {
    changed(problem, |problem| {
        let Solution { x, y, z, .. } = &given("the solution", start)?.solution;
        problem.set_warm_start(x, y, z)
    })
}

#[unsafe(no_mangle)]
extern "C" fn pivotless_solution_free(solution: Option<Box<View>>) {
    drop(solution);
}
