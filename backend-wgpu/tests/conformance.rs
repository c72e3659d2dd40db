//! The conformance suite on the best adapter, at its own limits and at lowered ones. No adapter is a failure.

use pivotless_backend_api::conformance::matrices::Symmetric;
use pivotless_backend_api::{Device, Result, conformance_suite};
use pivotless_backend_wgpu::{Adapter, Options, WgpuDevice};
use pivotless_sparse_ldl::Method;

fn open(options: Options) -> WgpuDevice {
    WgpuDevice::open(&Adapter::at(0).unwrap(), options).unwrap()
}

conformance_suite!(open(Options::default()));

/// Heaps of several pages within WebGPU's eight buffers, folded dispatches, and the smaller tile.
mod lowered_limits {
    use super::*;

    fn lowered() -> WgpuDevice {
        open(Options { max_buffer_bytes: 1 << 20, max_buffers: 8, max_grid: 7, tile: 32 })
    }

    conformance_suite!(lowered(); memory: round_trips);
    conformance_suite!(lowered(); folds: every_kind_of_fold);
    conformance_suite!(lowered(); factors: wide_fronts);
}

#[test]
fn a_cube_of_forty_has_a_short_span() -> Result<()> {
    let (mut device, symbolic) = (open(Options::default()), Symmetric::grid(40, 3).analyze(Method::Metis));
    let factor = device.factor(&symbolic, None)?;
    let (span, flops) = (device.factor_stats(factor)?.span, symbolic.cost().flops);
    println!("span {span:.3e} of {flops:.3e} flops");
    assert!(span > 0.0 && span < 0.05 * flops);
    Ok(())
}
