//! The order in which a device of many workgroups processes the fronts of a multifrontal method.
//!
//! A [`Forest`] holds the fronts and the maps by which parents pull their children's updates. [`stages`] packs them
//! into steps within which no workgroup depends on another, and [`place_updates`] reuses the memory of updates
//! that have been pulled.

mod forest;
mod memory;
mod stages;

pub use forest::{Forest, Front};
pub use memory::place_updates;
pub use stages::{Budget, Stage, stages};
