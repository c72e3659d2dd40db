//! The elementary functions. These three use every building block that the others are made of.

use pivotless_backend_api::{Kernel, Result, Unary, Vector};

use super::{Expected, fraction};
use crate::gpu::Gpu;
use crate::map;

const FUNCTIONS: [Unary; 3] = [Unary::Exp, Unary::Log, Unary::Sin];
const SAMPLES: usize = 64;
/// Twice what the conformance suite allows, since the host's library rounds too.
const ROUNDINGS: f64 = 8.0;

pub(super) fn check(gpu: &mut Gpu) -> Result<()> {
    let (precision, count) = (gpu.precision, FUNCTIONS.len() * SAMPLES);
    // Exponentials reach most of the range. Logarithms and sines take arguments from most of it.
    let exponent = |index: usize| (1.5 * fraction(index, 0.618) - 0.75) * precision.max.ln();
    let argument = |index: usize| if index < SAMPLES { exponent(index) } else { exponent(index).exp() };
    let table = gpu.push_reals(2 * count)?;
    gpu.upload(table, &(0..count).map(argument).collect::<Vec<_>>())?;

    let row = |index: usize| Vector { id: 0, offset: index * SAMPLES, len: SAMPLES };
    // DirectX's default compiler takes seconds for one kernel with all three.
    for (index, function) in FUNCTIONS.into_iter().enumerate() {
        let kernel =
            Kernel::build(SAMPLES, |k| k.store(row(FUNCTIONS.len() + index), k.load(row(index)).unary(function)));
        let places: Vec<_> = kernel.vectors().iter().map(|vector| table.offset(vector.offset)).collect();
        map::run(gpu, &kernel, &places, &[])?;
    }

    let values = gpu.download(table, 2 * count)?;
    (0..count).try_for_each(|index| {
        let (function, x) = (FUNCTIONS[index / SAMPLES], values[index]);
        Expected::rounded(function.apply(x), ROUNDINGS, precision)
            .check(&format!("{function:?}({x:e})"), values[count + index])
    })
}
