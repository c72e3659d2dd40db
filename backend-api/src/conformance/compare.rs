//! Comparisons whose failures are values. Each is told `what` it compares.

use std::fmt::Debug;

use crate::{Device, Error, Result};

/// The roundings that a solve with a well-conditioned matrix may be off by.
pub(super) const SOLVE_ROUNDINGS: f64 = 2000.0;

pub(super) fn ensure(holds: bool, fault: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Wrong(fault())) }
}

/// Two counts, or a few, are the same.
pub(super) fn same_count<T: PartialEq + Debug>(what: &str, found: T, expected: T) -> Result<()> {
    ensure(found == expected, || format!("{what}: {found:?}, not {expected:?}"))
}

fn each(what: &str, found: &[f64], expected: &[f64], agree: impl Fn(f64, f64) -> bool) -> Result<()> {
    ensure(found.len() == expected.len(), || format!("{what}: {} elements, not {}", found.len(), expected.len()))?;
    let mut wrong = (0..found.len()).filter(|&index| !agree(found[index], expected[index]));
    let Some(first) = wrong.next() else { return Ok(()) };
    let (value, right, count, len) = (found[first], expected[first], 1 + wrong.count(), found.len());
    Err(Error::Wrong(format!("{what}: element {first} is {value:e}, not {right:e} ({count} of {len} differ)")))
}

/// Each element equals the expected one.
pub(super) fn equal(what: &str, found: &[f64], expected: &[f64]) -> Result<()> {
    each(what, found, expected, |found, expected| found == expected)
}

/// Each element is a NaN.
pub(super) fn nans(what: &str, found: &[f64]) -> Result<()> {
    each(what, found, &vec![f64::NAN; found.len()], |found, _| found.is_nan())
}

/// No element is further from the expected one than `roundings` epsilons of the largest, or of 1.
pub(super) fn close(device: &dyn Device, what: &str, found: &[f64], expected: &[f64], roundings: f64) -> Result<()> {
    let size = expected.iter().fold(1.0, |size: f64, value| size.max(value.abs()));
    let allowed = roundings * device.info().precision.epsilon * size;
    each(what, found, expected, |found, expected| (found - expected).abs() <= allowed)
}

/// A solve gave the bits that it gave before. A device that does not promise that must still agree within rounding.
pub(super) fn as_before(device: &dyn Device, what: &str, found: &[f64], before: &[f64]) -> Result<()> {
    match device.is_deterministic() {
        true => each(what, found, before, |found, before| !found.is_nan() && found.to_bits() == before.to_bits()),
        false => close(device, what, found, before, SOLVE_ROUNDINGS),
    }
}
