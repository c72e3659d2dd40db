//! Arithmetic over the whole range, NaNs, barriers and a long loop: the results of self_test.wgsl.

use pivotless_backend_api::{Precision, Result};

use super::{Expected, fraction};
use crate::gpu::{Gpu, Grid};
use crate::ldl::MAX_ITERATIONS;
use crate::shader::Shader;

// These match self_test.wgsl.
const THREADS: usize = 256;
const OPERANDS: usize = 3;
const RESULTS: usize = 9;
const EXCHANGES: usize = 4;

/// The epsilons that one operation may be off by.
const ROUNDINGS: f64 = 4.0;
/// The ends of the range are tested this many powers of two inside it, where a pair still has all its digits.
const END_MARGIN: f64 = 28.0;

/// Half of the threads get ordinary numbers, and the others each pairing of huge, tiny and ordinary ones.
fn operands(thread: usize, precision: Precision) -> [f64; 2] {
    let end = precision.max.log2().round() - END_MARGIN;
    let operand = |step: f64, kind: usize| {
        let exponent = match kind % 3 {
            1 if thread >= THREADS / 2 => end + fraction(thread, step),
            2 if thread >= THREADS / 2 => -end + fraction(thread, step),
            _ => 32.0 * fraction(thread, step) - 16.0,
        };
        exponent.exp2().copysign(fraction(thread, 3.0 * step) - 0.4)
    };
    [operand(0.618, thread), operand(0.707, thread / 3)]
}

pub(super) fn check(gpu: &mut Gpu) -> Result<()> {
    let precision = gpu.precision;
    let table = gpu.push_reals((OPERANDS + RESULTS) * THREADS)?;
    let row = |which: usize| (0..THREADS).map(move |thread| operands(thread, precision)[which]);
    gpu.upload(table, &row(0).chain(row(1)).chain([f64::NAN; THREADS]).collect::<Vec<_>>())?;
    gpu.dispatch(&Shader::SelfTest, Grid::new(1, 0.0), &[table.address as u32, 0, MAX_ITERATIONS as u32], Vec::new)?;
    let values = gpu.download(table, (OPERANDS + RESULTS) * THREADS)?;

    let rows = values.as_chunks::<THREADS>().0;
    let looped = (0..MAX_ITERATIONS).fold(0u32, |state, _| (state * 75 + 74) % 65537);
    let rounded = |value: f64| Expected::rounded(value, ROUNDINGS, precision);
    for thread in 0..THREADS {
        let (a, b) = (rows[0][thread], rows[1][thread]);
        // What is left of `b` in the sum. In f64 the host rounds the same way, and a compiler that simplifies does not.
        let margin = 2.0 * (precision.epsilon - f64::EPSILON) * (a.abs() + b.abs()) + rounded(0.0).margin;
        let expected: [(&str, Expected); RESULTS] = [
            ("a sum", rounded(a + b)),
            ("a product", rounded(a * b)),
            ("a quotient", rounded(a / b)),
            ("a square root", rounded(a.abs().sqrt())),
            ("a rounding error that must be kept", Expected { value: (a + b) - a, margin }),
            ("a test of how NaNs are handled", Expected::exactly(1.0)),
            ("a value passed across a workgroup barrier", Expected::exactly(rows[0][THREADS - 1 - thread])),
            ("a value passed across storage barriers", Expected::exactly(rows[0][first_holder(thread)])),
            ("the result of a long loop", Expected::exactly(if thread == 0 { f64::from(looped) } else { 0.0 })),
        ];
        for (row, (what, expected)) in rows[OPERANDS..].iter().zip(expected) {
            expected.check(what, row[thread])?;
        }
    }
    Ok(())
}

/// The thread whose value the exchanges leave with this one.
fn first_holder(thread: usize) -> usize {
    (1..=EXCHANGES).fold(thread, |holder, exchange| (holder + 32 * exchange + 1) % THREADS)
}
