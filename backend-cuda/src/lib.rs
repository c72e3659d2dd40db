//! The CUDA backend: kernels compiled by NVRTC, and cuDSS for the factorization.
//!
//! Nothing is linked at build time. The three libraries are looked for when a device is listed or opened, and one that
//! is missing is an error that says how to get it.

mod binding;
mod cudss;
mod device;
mod discovery;
mod driver;
mod kernels;
mod ldl;
mod nvrtc;

pub use device::CudaDevice;
pub use discovery::parts;
pub use driver::{Card, cards};
pub use nvrtc::Nvrtc;
