//! An interior-point solver that needs no numerical pivoting, and so runs on the CPU and on any vendor's GPU.
//!
//! ```
//! use pivotless::{Problem, Settings, Status};
//!
//! let problem = Problem::read("examples/bakery.mps")?;
//! let solution = problem.solve(&Settings::default())?;
//! assert_eq!(solution.status, Status::Optimal);
//! # Ok::<(), pivotless::Error>(())
//! ```
//!
//! The features `cpu`, `wgpu` and `cuda` each add a backend, and `cli` adds the command. Nothing is printed: warnings go to
//! the [`log`] crate.

// A module imports only from those that stand above it here.
mod error;

mod settings;

mod problem;

mod solution;

mod grid;

mod files;

mod devices;

mod driver;

mod ldl;
mod solver;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod command;

pub use devices::{CudaPart, DeviceEntry, cuda_parts, devices};
pub use error::Error;
pub use files::Format;
pub use grid::Case;
pub use ldl::Ldl;
pub use pivotless_ipm::nonlinear::Hessian;
pub use pivotless_ipm::symmetric::Inertia;
pub use pivotless_ipm::{FactorPrecision, Form, Progress};
pub use pivotless_model::{
    Callbacks, Cone, Constraints, Expr, Mismatch, Model, Parameters, Residuals, Sense, Values, Variables,
};
pub use pivotless_problems::opf::{BranchResult, BusResult, DcLineResult, Formulation, GeneratorResult, GridResult};
pub use pivotless_sparse_ldl::Method as Ordering;
pub use problem::{Matrix, Problem};
pub use settings::{Backend, Interrupt, Precision, Settings};
pub use solution::{
    Attempt, Counters, Factorization, Outcome, Reason, Report, Seconds, Side, Solution, Status, Violation,
};
pub use solver::Solver;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
