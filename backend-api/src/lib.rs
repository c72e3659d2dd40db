//! What a pivotless backend provides: memory, map and reduce, and a sparse LDLᵀ.
//!
//! **This crate is unstable.** It changes whenever the solver needs it to; the `pivotless` crate is what stays.
//!
//! Algorithms are written once against [`Device`], with every vector step a [`Kernel`]. The `conformance` feature
//! adds the test suite that each backend must pass.

mod alarm;
mod code;
#[cfg(feature = "conformance")]
pub mod conformance;
mod device;
pub mod elementary;
mod error;
mod expr;
mod handles;
mod host;
mod info;
mod kernel;
mod program;
mod segmented;

pub use alarm::Alarm;
pub use device::{Device, FactorPrecision, Memo, Refactor, Sequence};
pub use error::{Error, Result};
pub use expr::{Expr, IntoExpr};
pub use handles::{Factor, Indices, Mark, Scalar, Segments, Vector};
pub use host::require_host_memory;
pub use info::{Counters, DeviceInfo, FactorStats, Precision};
pub use kernel::{Builder, Kernel};
pub use program::{Binary, Node, Output, Program, Reduction, Unary};
pub use segmented::{Fold, Operand, Pieces, SegmentedFold};
