//! Each edit of the shaders imitates a faulty driver, which the self-test must find.

use super::*;
use crate::Options;

#[track_caller]
fn assert_found(precision: Precision, (right, wrong): (&'static str, &'static str), fault: &str) {
    let options = Options { precision: Some(precision), ..Options::default() };
    let mut gpu = Gpu::open(&Adapter::best(None).unwrap(), options).unwrap();
    gpu.edit = Box::new(move |source| source.replace(right, wrong));
    let error = run(&mut gpu).unwrap_err().to_string();
    assert!(error.contains(fault), "{error}");
}

/// Mesa's compiler simplifies the lost part of a sum to zero where it can see it.
#[test]
#[cfg(target_os = "linux")]
fn a_compiler_that_simplifies() {
    assert_found(Precision::F32X2, (" ^ zero)", ")"), "a sum");
}

#[test]
fn a_dropped_nan() {
    assert_found(Precision::F32X2, ("is_nan(a) || (less(a, b) && !is_nan(b))", "less(a, b)"), "NaNs");
}

#[test]
fn a_stale_cache_line() {
    assert_found(Precision::F32X2, ("select(load(partner), old,", "select(old, old,"), "across storage barriers");
}

#[test]
fn an_overflow_that_is_no_infinity() {
    assert_found(
        Precision::F32X2,
        ("select(Real(rough, 0.0), value, is_finite(value.x))", "value"),
        "a product is NaN",
    );
}

#[test]
fn a_wrong_logarithm_of_large_numbers() {
    assert_found(Precision::F32X2, ("i32(bits >> 23u) - 127", "min(i32(bits >> 23u) - 127, 40)"), "Log(");
}

#[test]
fn a_wrong_tile_of_a_wide_front() {
    assert_found(Precision::F32X2, ("multiply_add(sums.d, values.d, weight)", "sums.d"), "a factorization's solution");
}

#[test]
fn a_wrong_small_front() {
    let pull = ("load_four(origins + sources)", "FOUR_ZEROS");
    assert_found(Precision::F32X2, pull, "a factorization's count of pivots");
}
