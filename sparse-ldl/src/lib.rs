//! Host analysis for a sparse LDLᵀ factorization with static pivots.
//!
//! Nothing here touches a numerical value. A [`Pattern`] is given an [`Ordering`], and the two make a [`Symbolic`]:
//! the supernodes and index maps that every backend factors from. [`schedule`] arranges its fronts for a GPU.
//!
//! ```
//! use pivotless_sparse_ldl::{Options, Pattern, Symbolic};
//!
//! // The lower triangle of a 3 by 3 arrow matrix.
//! let pattern = Pattern::from_csc(&[0usize, 3, 4, 5], &[0usize, 1, 2, 1, 2])?;
//! let symbolic = Symbolic::analyze(pattern, &Options::default())?;
//! assert_eq!(symbolic.cost().nonzeros, 5);
//! # Ok::<(), pivotless_sparse_ldl::Error>(())
//! ```

mod dissection;
mod error;
mod etree;
mod graph;
mod lists;
mod metis;
mod minimum_degree;
mod ordering;
mod pattern;
pub mod schedule;
mod supernodes;
mod symbolic;

pub use dissection::SeparatorTree;
pub use error::Error;
pub use lists::Lists;
pub use ordering::{Cost, Method, Options, Ordering, Target};
pub use pattern::Pattern;
pub use symbolic::{Entry, Symbolic};

/// Marks a missing index, such as the parent of a root.
pub const NONE: u32 = u32::MAX;

/// The number of threads that were asked for, or one for each core. Finding that out takes a moment.
pub fn thread_count(asked: Option<std::num::NonZeroUsize>) -> usize {
    asked.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from)
}
