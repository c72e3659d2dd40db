//! The conformance suite on the best adapter, at its own limits and at lowered ones. No adapter is a failure.

use pivotless_backend_api::conformance::factors;
use pivotless_backend_api::conformance::matrices::Symmetric;
use pivotless_backend_api::{Alarm, Device, Error, Refactor, Result, Unary, conformance_suite};
use pivotless_backend_wgpu::{Adapter, Options, Products, WgpuDevice};
use pivotless_sparse_ldl::Method;

fn open(options: Options) -> WgpuDevice {
    WgpuDevice::open(&Adapter::best(None).unwrap(), options).unwrap()
}

conformance_suite!(open(Options::default()));

/// Heaps of several pages within WebGPU's eight buffers, folded dispatches, and the smaller tile.
mod lowered_limits {
    use super::*;

    fn lowered() -> WgpuDevice {
        open(Options { max_buffer_bytes: 1 << 20, max_buffers: 8, max_grid: 7, tile: 32, ..Options::default() })
    }

    conformance_suite!(lowered(); memory: round_trips);
    conformance_suite!(lowered(); folds: every_kind_of_fold);
    conformance_suite!(lowered(); factors: wide_fronts);
}

/// Long kernels in stages, as on DirectX.
mod cut_kernels {
    use super::*;

    fn cutting() -> WgpuDevice {
        open(Options { cuts_kernels: Some(true), ..Options::default() })
    }

    conformance_suite!(cutting(); kernels: random_formulas);

    #[test]
    fn stages_change_no_bit_even_of_an_input_that_is_overwritten() -> Result<()> {
        let run = |device: &mut dyn Device| {
            let (x, total) = (device.vector_from(&[0.3, 1.7, 2.9])?, device.vector(1)?);
            let before = device.counters().dispatches;
            device.map(x.len, |k| {
                let early = k.load(x).sqrt();
                let late = (0..40).fold(early, |value, _| (value + k.load(x)).sqrt());
                k.store(x, early);
                k.sum(total.at(0), late * early);
            })?;
            Result::Ok((device.download_all(&[x, total])?, device.counters().dispatches - before))
        };
        let (cut, whole) =
            (run(&mut cutting())?, run(&mut open(Options { cuts_kernels: Some(false), ..Options::default() }))?);
        assert!(cut.0 == whole.0 && cut.1 >= whole.1 + 2, "{cut:?} against {whole:?}");
        Ok(())
    }

    #[test]
    fn long_kernels_share_a_dispatch_only_where_none_are_cut() -> Result<()> {
        let run = |device: &mut dyn Device| {
            let (x, outputs) = (device.vector_from(&[0.3, 1.7, 2.9])?, device.vectors::<3>(3)?);
            device.download(x)?;
            let before = device.counters().dispatches;
            for (output, operation) in outputs.into_iter().zip([Unary::Sin, Unary::Exp, Unary::Log]) {
                device.map(x.len, |k| k.store(output, k.load(x).unary(operation)))?;
            }
            Result::Ok((device.download_all(&outputs)?, device.counters().dispatches - before))
        };
        let (apart, shared) =
            (run(&mut cutting())?, run(&mut open(Options { cuts_kernels: Some(false), ..Options::default() }))?);
        assert!(apart.0 == shared.0 && apart.1 == shared.1 + 2, "{apart:?} against {shared:?}");
        Ok(())
    }
}

/// Dispatches that are cut between workgroups and between members, and folded too.
mod short_submissions {
    use super::*;

    fn short() -> WgpuDevice {
        open(Options { max_work: 2e4, max_grid: 3, ..Options::default() })
    }

    conformance_suite!(short(); kernels: reductions_of_any_length, batch_members_are_apart);
    conformance_suite!(short(); folds: batch_folds);
    conformance_suite!(short(); batches: batch_with_a_nan, many_small_members);

    #[test]
    fn no_dispatch_is_longer_than_a_submission() -> Result<()> {
        let device: &mut dyn Device = &mut short();
        let (vector, before) = (device.vector(100_000)?, device.counters().dispatches);
        device.map(vector.len, |k| k.store(vector, k.load(vector) + 1.0))?;
        assert_eq!(device.download(vector)?, vec![1.0; vector.len]);
        assert!(device.counters().dispatches - before >= 100_000 * 3 / 20_000);
        Ok(())
    }
}

/// Tiles in pairs of `f32` give about 46 bits, which is what the factor's epsilon must then tell.
#[test]
fn tiles_in_pairs_are_as_exact_as_they_say() -> Result<()> {
    let device: &mut dyn Device = &mut open(Options { products: Some(Products::Pairs), ..Options::default() });
    let (matrix, known) = (dense(400), vec![1.0; 400]);
    let factor = device.factor(&matrix.analyze(Method::Amd), None)?;
    let (values, floor, counts) = (device.vector_from(&matrix.values)?, device.vector(1)?.at(0), device.vector(3)?);
    let x = device.vector_from(&matrix.multiply(&known))?;
    device.refactor(factor, Refactor::new(values, floor, counts))?;
    device.solve(factor, x)?;
    let error = device.download(x)?.iter().fold(0.0, |error: f64, value| error.max((value - 1.0).abs()));
    let epsilon = device.factor_stats(factor)?.epsilon;
    assert!(epsilon > f64::EPSILON && epsilon < 1e-13 && error <= 100.0 * epsilon, "{error:e} with {epsilon:e}");
    Ok(())
}

fn dense(size: usize) -> Symmetric {
    Symmetric::dominant(&vec![true; size], (0..size).flat_map(|i| (0..i).map(move |j| (i, j))), 0)
}

#[test]
fn an_alarm_stops_a_factorization_between_submissions() -> Result<()> {
    let device: &mut dyn Device = &mut open(Options { max_work: 1e6, ..Options::default() });
    let matrix = dense(600);
    let factor = device.factor(&matrix.analyze(Method::Amd), None)?;
    let (values, floor, counts) = (device.vector_from(&matrix.values)?, device.vector(1)?.at(0), device.vector(3)?);
    let mut dispatches = |alarm: Alarm| {
        let before = device.counters().dispatches;
        device.set_alarm(&alarm);
        let outcome = device.refactor(factor, Refactor::new(values, floor, counts));
        (outcome.and_then(|()| device.download(counts)), device.counters().dispatches - before)
    };
    let (stopped, few) = dispatches(Alarm { deadline: Some(std::time::Instant::now()), interrupt: None });
    let (finished, all) = dispatches(Alarm::default());
    assert!(matches!(stopped, Err(Error::Stopped)) && 4 * few < all, "{stopped:?} after {few} of {all}");
    assert_eq!(finished?, [600.0, 0.0, 0.0]);
    Ok(())
}

#[test]
fn a_factor_past_the_memory_is_refused_with_both_sizes() -> Result<()> {
    let mut device = open(Options { max_bytes: 1 << 20, ..Options::default() });
    let (symbolic, peak) = (Symmetric::grid(20, 3).analyze(Method::Amd), device.counters().peak_bytes);
    let error = device.factor(&symbolic, None).unwrap_err();
    assert!(matches!(error, Error::OutOfMemory { needed: Some(bytes), .. } if bytes > 8 * symbolic.cost().nonzeros));
    assert!(error.to_string().ends_with("MiB are needed, and 1.0 MiB are free"), "{error}");
    assert_eq!(device.counters().peak_bytes, peak);
    factors::empty_and_single(&mut device)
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

/// Under `scripts/with-adapter`, a call that breaks Vulkan's rules must end a test. So the layer is known to be on.
#[test]
#[cfg(target_os = "linux")]
fn a_finding_is_a_failure_where_validation_is_asked_for() {
    const NAME: &str = "a_finding_is_a_failure";
    if std::env::var_os(NAME).is_none() {
        let mut command = std::process::Command::new(std::env::current_exe().unwrap());
        let output = command.arg(NAME).env(NAME, "1").current_dir(std::env::temp_dir()).output().unwrap();
        let was_ended = !output.status.success() && String::from_utf8_lossy(&output.stdout).contains("VUID-");
        let is_asked_for = std::env::var("WGPU_VALIDATION").is_ok_and(|flag| flag == "1");
        return assert!(!is_asked_for || was_ended);
    }
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default())).unwrap();
    let (device, _queue) = pollster::block_on(adapter.request_device(&Default::default())).unwrap();
    // SAFETY: a buffer of no size and no usage is invalid, but this process does nothing after asking for it.
    if let Some(device) = unsafe { device.as_hal::<wgpu::hal::api::Vulkan>() } {
        // SAFETY: as above.
        let _ = unsafe { device.raw_device().create_buffer(&Default::default(), None) };
    }
}
