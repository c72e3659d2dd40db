//! The WGSL backend: kernels compiled to shaders, and a multifrontal LDLᵀ, on any adapter that wgpu finds.
//!
//! All numbers live in one heap of reals and all indices in one heap of words, each spread over as few buffers as
//! the adapter allows. So every shader has the same bindings, and a dispatch differs only in its arguments.

mod adapter;
mod audit;
mod budget;
mod device;
mod elementary;
mod fold;
mod gpu;
mod heap;
mod jobs;
mod ldl;
mod map;
mod real;
pub mod record;
mod self_test;
mod shader;
mod stages;
mod work;

pub use adapter::{Adapter, Options, adapters};
pub use budget::Memory;
pub use device::WgpuDevice;
pub use shader::{Coherence, Products};
