//! The problems that pivotless solves, and the tests that their answers must pass.

mod certificate;
mod error;
mod optimality;
mod program;

pub use error::Error;
pub use optimality::{Point, Residuals};
pub use program::{INFINITE_BOUND, Matrix, QuadraticProgram, Sense, Sides};
