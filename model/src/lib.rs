//! The problems that pivotless solves, and the tests that their answers must pass.

mod certificate;
mod conditions;
mod cones;
pub mod equilibrate;
mod error;
pub mod grid;
mod nonlinear;
mod optimality;
mod program;
mod quadratic_rows;
mod squares;
mod units;

pub use certificate::RAY_ACCURACY;
pub use cones::{Cone, ConeBlock, ConeEntry, cone_distance};
pub use error::Error;
pub use nonlinear::{
    Callbacks, Constraints, DeviceFunctions, Duals, Expr, Functions, Instance, Mismatch, Model, NonlinearProgram,
    Order, Parameters, ScalingFactors, Stationarity, Substitution, Values, Variables, constant_value,
};
pub use optimality::{Assessment, Point, Residuals, ViolatedRow};
pub use program::{INFINITE_BOUND, Matrix, QuadraticProgram, Sense, Sides, columns};
pub use quadratic_rows::{Product, Restatement};
pub use units::{Units, geometric_mean, lower_quartile};
