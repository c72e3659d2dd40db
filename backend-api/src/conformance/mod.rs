//! The checks that every backend must pass. [`CHECKS`] lists them, and
//! [`conformance_suite!`](crate::conformance_suite) declares a test for each.
//!
//! Each takes a fresh device and compares it with plain host arithmetic. A difference is an
//! [`Error::Wrong`](crate::Error::Wrong) that says what differs.

pub mod batches;
mod compare;
pub mod factors;
pub mod folds;
pub mod functions;
pub mod kernels;
pub mod matrices;
pub mod memory;
pub mod repeats;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::{Device, Result};

/// One check of the suite.
#[derive(Clone, Copy, Debug)]
pub struct Check {
    /// Its module and function, such as `factors::grids`.
    pub name: &'static str,
    /// Runs it on a fresh device.
    pub run: fn(&mut dyn Device) -> Result<()>,
}

/// Every check of the suite.
pub const CHECKS: &[Check] = crate::conformance_suite!(@all @table);

/// Declares a `#[test]` for each check of the suite. The argument opens a device, and may follow an attribute for
/// all the tests. `conformance_suite!(open(); module: check, ...)` declares only some.
#[macro_export]
macro_rules! conformance_suite {
    // The one list of checks, which is handed to another rule.
    (@all $($rule:tt)*) => {
        $crate::conformance_suite! { $($rule)*;
            memory: round_trips, constants_and_several_downloads, fresh_vectors_are_zero, too_much_is_an_error,
                misuse_is_an_error;
            kernels: random_formulas, reductions_of_any_length, reductions_of_one_kind, nan_reaches_the_host,
                scalars_stay_on_the_device, loads_precede_stores, repeats_and_overwrites, batch_members_are_apart;
            functions: unary_functions, binary_functions;
            folds: every_kind_of_fold, segment_of_a_million, empty_folds, batch_folds;
            factors: random_quasi_definite, grids, separate_parts, wide_fronts, indefinite_without_signs,
                replaced_pivots, empty_and_single, many_children, long_chain, same_bits_again, single_precision;
            batches: batch_with_a_nan, many_small_members, floors_of_their_own, members_in_two_precisions
        }
    };
    (@table; $($module:ident: $($check:ident),*);*) => {
        &[$($($crate::conformance::Check {
            name: concat!(stringify!($module), "::", stringify!($check)),
            run: $crate::conformance::$module::$check,
        },)*)*]
    };
    (@tests $attributes:tt $open:expr; $($module:ident: $($check:ident),*);*) => {
        $($($crate::conformance_suite!(@test $attributes $open; $module::$check);)*)*
    };
    (@test [$($attribute:meta)?] $open:expr; $module:ident::$check:ident) => {
        #[test]
        $(#[$attribute])?
        fn $check() -> $crate::Result<()> {
            $crate::conformance::$module::$check(&mut $open)
        }
    };
    (#[$attribute:meta] $open:expr) => {
        $crate::conformance_suite!(@all @tests [$attribute] $open);
    };
    ($open:expr) => {
        $crate::conformance_suite!(@all @tests [] $open);
    };
    ($open:expr; $module:ident: $($check:ident),*) => {
        $crate::conformance_suite!(@tests [] $open; $module: $($check),*);
    };
}

fn generator(seed: u64) -> SmallRng {
    SmallRng::seed_from_u64(seed)
}

/// Numbers between -1 and 1 with few digits, which every precision holds exactly.
fn sample(random: &mut SmallRng, len: usize) -> Vec<f64> {
    (0..len).map(|_| f64::from(random.random_range(-1_000_000..=1_000_000)) / 1_048_576.0).collect()
}
