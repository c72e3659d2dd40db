//! The conformance suite, and independence from the number of threads.

use std::num::NonZeroUsize;

use pivotless_backend_api::conformance::matrices::Symmetric;
use pivotless_backend_api::{Device, Refactor, Result, conformance_suite};
use pivotless_backend_cpu::{CpuDevice, Threads};
use pivotless_sparse_ldl::Method;

fn open(threads: usize) -> CpuDevice {
    CpuDevice::new(Threads::new(NonZeroUsize::new(threads)))
}

conformance_suite!(open(3));

#[test]
fn any_number_of_threads_gives_the_same_bits() -> Result<()> {
    let matrix = Symmetric::grid(28, 3);
    let symbolic = matrix.analyze(Method::Metis);
    let rhs: Vec<f64> = (0..symbolic.size()).map(|row| (row as f64).sin()).collect();
    let run = |device: &mut dyn Device| -> Result<Vec<f64>> {
        let (values, scalars, x) = (device.vector_from(&matrix.values)?, device.vector(5)?, device.vector_from(&rhs)?);
        let factor = device.factor(&symbolic, None)?;
        device.refactor(factor, Refactor::new(values, scalars.at(0), scalars.slice(1..4)))?;
        device.solve(factor, x)?;
        device.map(x.len, |k| k.sum(scalars.at(4), (0..20).fold(k.load(x), |value, _| value * 1.1)))?;
        Ok([device.download(x)?, device.download(scalars)?].concat())
    };
    let alone = run(&mut open(1))?;
    assert!(alone == run(&mut open(2))? && alone == run(&mut open(5))?);
    Ok(())
}

#[test]
fn a_sequence_is_replayed_on_new_numbers_and_kept_apart_by_its_vectors() -> Result<()> {
    let device: &mut dyn Device = &mut open(1);
    let ([first, second], step) = (device.vectors(3)?, device.vector(1)?);
    let mut described = 0;
    for round in 1..=10 {
        device.upload(step, &[round.into()])?;
        for (vector, sign) in [(first, 1.0), (second, -1.0)] {
            device.repeat(&[vector], |device| {
                described += 1;
                device.map(3, |k| k.store(vector, k.load(vector) + sign * k.scalar(step.at(0))))
            })?;
        }
    }
    assert_eq!(device.download_all(&[first, second])?, [[55.0; 3], [-55.0; 3]]);
    assert!(described <= 6 && device.counters().dispatches == 20);
    Ok(())
}

#[test]
fn a_sequence_that_a_replay_would_get_wrong_is_refused() -> Result<()> {
    let device: &mut dyn Device = &mut open(1);
    let x = device.vector(1)?;
    assert!(device.repeat(&[], |device| device.upload(x, &[1.0])).is_err());
    let varying =
        (0..5).try_for_each(|round| device.repeat(&[], |device| device.map(1, |k| k.store(x, f64::from(round)))));
    assert_eq!(varying.is_err(), cfg!(debug_assertions));
    device.upload(x, &[1.0])
}
