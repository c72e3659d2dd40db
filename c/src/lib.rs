//! The C library. include/pivotless.h and include/IpStdCInterface.h describe its functions.
//!
//! # Safety
//! Every function has one contract, which those headers state. A pointer is null, or points to as many values as the
//! header says. A handle comes from this library, has not been freed, and is not changed by another thread meanwhile.

mod boundary;
mod ipopt;
mod ldl;
mod problem;
mod solver;
