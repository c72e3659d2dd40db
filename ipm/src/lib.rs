//! The interior-point methods of pivotless, written once over [`Device`](pivotless_backend_api::Device).
//!
//! Every problem is put in one form, with a slack `s` for each row and `v = (x, s)`:
//!
//! ```text
//! minimize f(x)   subject to   c(x) − s = 0,   l ≤ v ≤ u.
//! ```
//!
//! The entries of `v` are called columns. An equality is a row whose slack is fixed, so the kinds of bounds are data and
//! may differ within a batch. With a distance `t` and a multiplier `z` for each finite bound, both methods take Newton
//! steps on the perturbed optimality conditions (Nocedal and Wright 2006, section 19.2)
//!
//! ```text
//! ∇f − Jᵀy − z_l + z_u = 0,   c(x) − s = 0,   v − t_l = l,   v + t_u = u,   t z = μ.
//! ```
//!
//! Here `J` is the Jacobian of `c(x) − s`, so `Jᵀy` is `−y` for the slacks. docs/algorithm.md has the whole algorithm.
//!
//! A call of [`convex::solve`] or [`nonlinear::solve`] is one run. Nothing here tries again: that is the caller's choice.
//!
//! Each constant names its source. "Measured" means that we chose it by runs on the public test sets.

mod batch;
mod bounds;
pub mod convex;
mod error;
mod iterate;
mod kkt;
mod matrix;
pub mod nonlinear;
mod outcome;
mod record;
mod report;
mod scalars;
mod settings;
pub mod symmetric;

pub use error::{Error, Result};
pub use kkt::{Analyses, FactorPrecision, Form};
pub use outcome::{Answer, Candidate, Doubt, Limit, Outcome, Run, Test};
pub use report::{FactorReport, Monitor, Progress, Statistics};
pub use settings::Settings;

/// The `log` target at which each phase that may take long says that it begins.
pub const PHASE: &str = "pivotless::phase";
