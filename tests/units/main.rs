//! A verdict and its `x` do not depend on how a model is written, and hold where simpler tests are fooled.
#![cfg(feature = "cpu")]

#[path = "../common/mod.rs"]
mod common;
mod rewritten;
mod traps;
