//! Nonlinear programs: written as their mathematics, grouped into templates, and differentiated once for each.
//!
//! A [`Model`] traces every item of a block and splits it into terms. Linear terms go into a sparse matrix. Other
//! terms of one shape form a group, with their variables and constants as data. [`Functions`] differentiates each
//! group's shape, and evaluates on the host or, as [`DeviceFunctions`], through kernels.
//!
//! Long and shared expressions, and convex kinks, get variables and rows that are hidden from the user.

mod assembly;
mod assess;
mod builder;
mod callbacks;
mod chain_rule;
mod check;
mod defined;
mod device;
mod differentiate;
mod expr;
mod functions;
mod graph;
mod handles;
mod hidden;
mod kinks;
mod lifting;
mod monotone;
mod program;
mod quadratic;
mod shape;
mod substitution;
mod template;
mod terms;

pub use assess::Stationarity;
pub use builder::Model;
pub use callbacks::Callbacks;
pub use check::Mismatch;
pub use device::DeviceFunctions;
pub use expr::{Expr, constant_value};
pub use functions::{Functions, Order};
pub use handles::{Constraints, Parameters, Values, Variables};
pub use program::{Duals, Instance, NonlinearProgram, ScalingFactors};
pub use substitution::Substitution;
