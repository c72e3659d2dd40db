//! The CPU backend: kernels as tapes over cache-sized blocks, and a parallel supernodal LDLᵀ.
//!
//! Work is always cut into the same pieces, whether threads share them or not, so results do not depend on the
//! number of threads.
//!
//! All raw pointers are in the module `raw`. Elsewhere, `unsafe` only marks the calls of `raw::share`, each with the
//! reason why its schedule keeps the threads apart.

#![deny(unsafe_code)]

mod device;
mod fold;
mod ldl;
mod map;
mod parallel;
#[allow(unsafe_code)]
mod raw;
mod recorder;
mod step;
mod store;
mod tape;

pub use device::CpuDevice;
pub use parallel::Threads;
