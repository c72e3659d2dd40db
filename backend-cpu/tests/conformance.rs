//! The conformance suite, and independence from the number of threads.

use std::num::NonZeroUsize;

use pivotless_backend_api::conformance::matrices::Symmetric;
use pivotless_backend_api::{Device, Refactor, Result, conformance_suite};
use pivotless_backend_cpu::{CpuDevice, Threads};
use pivotless_sparse_ldl::Method;

fn open(threads: usize) -> CpuDevice {
    CpuDevice::new(Threads::new(NonZeroUsize::new(threads)).unwrap())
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
