//! The WGSL backend of pivotless.
