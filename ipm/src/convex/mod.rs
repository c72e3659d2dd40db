//! Linear, convex quadratic and conic programs, with `f(x) = cᵀx + ½ xᵀQx` and `c(x) = A x`.
//!
//! The method is the predictor-corrector of Mehrotra (1992), with the centrality correctors of Gondzio (1996). It starts
//! infeasible: `t` is a variable of its own, so even the bounds hold only in the limit. Each step is that of a proximal
//! subproblem centred at the present point (Friedlander and Orban 2012),
//!
//! ```text
//! [ Q + Σ + ρ   Jᵀ ] [dv]   [ −r_d + dz0_l − dz0_u ]
//! [     J      −ρ  ] [ λ] = [        −r_p          ]
//! ```
//!
//! so the regularization `ρ` slows a step a little, and biases no answer.
//!
//! In a conic program some lower sides belong to [`cones`], and the steps are taken in an [`embedding`].

pub mod auxiliary;
mod central;
mod cones;
mod convexity;
mod embedding;
mod lowering;
mod measure;
mod member;
mod method;
mod polish;
mod resident;
mod scaling;
mod stalls;
mod start;
mod step;
mod warm;
mod workspace;

use pivotless_backend_api::{Device, DeviceInfo, require_host_memory};
use pivotless_model::{Point, QuadraticProgram, Units};

use crate::error::unless_stopped;
use crate::{Error, Monitor, Result, Run, Settings, Statistics, Test};
pub use convexity::is_convex;
use member::Member;
use method::Method;

/// One member of a batch.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    /// What is solved.
    pub program: &'a QuadraticProgram,
    /// Its scale.
    pub units: &'a Units,
    /// Where the method starts.
    pub start: Start<'a>,
    /// What decides whether a point is optimal.
    pub test: &'a Test<'a>,
    /// Whether a conic program ends with steps towards the central path. Off that path, a cone's values and duals point
    /// the same way only to the root of the gap, which is too little for the multiplier of a quadratic row.
    pub ends_centred: bool,
}

/// Where the method starts.
#[derive(Clone, Copy)]
pub enum Start<'a> {
    /// At a point of its own choice.
    Cold,
    /// Near the solution of a similar program.
    Warm(&'a Point),
}

/// What the host takes for each nonzero, variable and row, to set a run up. Measured.
const BYTES: usize = 100;

fn require_room(program: &QuadraticProgram) -> pivotless_backend_api::Result<()> {
    require_host_memory(program.matrix.nnz() + program.hessian.nnz() + program.cost.len() + program.rows.len(), BYTES)
}

/// Orders a program's KKT matrix on the host, for later runs to find in the settings' analyses.
pub fn analyze(device: &DeviceInfo, program: &QuadraticProgram, settings: &Settings) -> Result<Statistics> {
    require_room(program)?;
    let program = &*lowering::Lowered::new(program).program;
    let mut structure = workspace::structure(program);
    if program.is_conic() {
        structure = cones::Pattern::new(&cones::Layout::new(program), &structure).structure;
    }
    crate::kkt::analyze(device, &structure, settings).map(|(_, statistics)| statistics)
}

/// Runs the method once on valid programs whose matrices have one pattern. It frees whatever the device held,
/// unless that is the set-up of an earlier run which it can use.
pub fn solve(device: &mut dyn Device, tasks: &[Task], settings: &Settings, monitor: &mut Monitor) -> Result<Run> {
    let Some(first) = tasks.first() else { return Ok(Run::default()) };
    if !tasks[1..].iter().all(|task| task.program.has_pattern_of(first.program)) {
        return Err(Error::Unsuitable("the problems of a batch must have one pattern".into()));
    }
    require_room(first.program)?;
    let Some(mut method) = unless_stopped(Method::new(device, tasks, settings))? else {
        let answers = tasks.iter().enumerate().map(|(place, &task)| Member::new(place, task, settings).finish());
        return Ok(Run { answers: answers.collect(), statistics: Statistics::default() });
    };
    unless_stopped(method.run(device, monitor))?;
    Ok(method.finish(device))
}
