//! The problems that pivotless solves, and the tests that their answers must pass.

mod certificate;
mod error;
pub mod grid;
mod nonlinear;
mod optimality;
mod program;

pub use error::Error;
pub use nonlinear::{
    Callbacks, Constraints, DeviceFunctions, Duals, Expr, Functions, Instance, Mismatch, Model, NonlinearProgram,
    Order, Parameters, Values, Variables,
};
pub use optimality::{Assessment, Point, Residuals};
pub use program::{INFINITE_BOUND, Matrix, QuadraticProgram, Sense, Sides};
