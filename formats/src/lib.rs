//! The files that pivotless reads and writes.
//!
//! A reader takes text from [`read_text`], which undoes compression and encodings in one place. Whatever a reader
//! passes over that could matter, it reports through `log::warn!`.

mod archive;
pub mod cbf;
mod error;
mod linear;
pub mod lp;
pub mod matpower;
pub mod mps;
pub mod nl;
mod number;
mod solution;
mod spreadsheet;
mod text;
pub mod timings;
mod write;

pub use archive::Contents;
pub use error::Error;
pub use linear::{LinearFile, Names};
pub use pivotless_model::Product;
pub use solution::SolutionFile;
pub use text::{decode, read_text};
pub use write::{write_lp, write_mps};
