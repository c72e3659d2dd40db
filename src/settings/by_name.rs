//! Options by name. The command, AMPL's protocol and Python all set theirs through here.

use std::str::FromStr;
use std::time::Duration;

use pivotless_ipm::nonlinear::Hessian;
use pivotless_ipm::{FactorPrecision, Form};
use pivotless_sparse_ldl::Method as Ordering;

use super::{Backend, Precision, Settings};
use crate::error::Error;

pub const BACKENDS: [(&str, Backend); 4] =
    [("auto", Backend::Auto), ("cpu", Backend::Cpu), ("wgpu", Backend::Wgpu), ("cuda", Backend::Cuda)];
pub const PRECISIONS: [(&str, Precision); 3] =
    [("auto", Precision::Auto), ("f64", Precision::F64), ("f32x2", Precision::F32x2)];
pub const FACTOR_PRECISIONS: [(&str, FactorPrecision); 3] =
    [("auto", FactorPrecision::Auto), ("full", FactorPrecision::Full), ("mixed", FactorPrecision::Mixed)];
pub const FORMS: [(&str, Option<Form>); 5] = [
    ("auto", None),
    ("full", Some(Form::Full)),
    ("augmented", Some(Form::Augmented)),
    ("primal", Some(Form::Primal)),
    ("dual", Some(Form::Dual)),
];
pub const ORDERINGS: [(&str, Ordering); 3] =
    [("auto", Ordering::Auto), ("metis", Ordering::Metis), ("amd", Ordering::Amd)];
pub const HESSIANS: [(&str, Hessian); 3] =
    [("auto", Hessian::Auto), ("exact", Hessian::Exact), ("lbfgs", Hessian::Lbfgs)];
pub const SWITCHES: [(&str, bool); 4] = [("yes", true), ("no", false), ("1", true), ("0", false)];

/// Sets a field from a text, or gives `None` if that is no value for it.
type Setter = fn(&mut Settings, &str) -> Option<()>;

const OPTIONS: [(&str, Setter); 17] = [
    ("backend", |settings, text| one_of(&BACKENDS, text).map(|value| settings.backend = value)),
    ("device", |settings, text| text.parse().ok().map(|value| settings.device = Some(value))),
    ("precision", |settings, text| one_of(&PRECISIONS, text).map(|value| settings.precision = value)),
    ("factor_precision", |settings, text| {
        one_of(&FACTOR_PRECISIONS, text).map(|value| settings.factor_precision = value)
    }),
    ("kkt", |settings, text| one_of(&FORMS, text).map(|value| settings.kkt = value)),
    ("ordering", |settings, text| one_of(&ORDERINGS, text).map(|value| settings.ordering = value)),
    ("hessian", |settings, text| one_of(&HESSIANS, text).map(|value| settings.hessian = value)),
    ("tol", |settings, text| number(text).map(|value| settings.tolerance = value)),
    ("acceptable_tol", |settings, text| number(text).map(|value| settings.acceptable_tolerance = Some(value))),
    ("feasibility_tol", |settings, text| number(text).map(|value| settings.feasibility_tolerance = Some(value))),
    ("time_limit", |settings, text| seconds(text).map(|value| settings.time_limit = Some(value))),
    ("max_iter", |settings, text| number(text).map(|value| settings.max_iterations = value)),
    ("threads", |settings, text| number(text).map(|value| settings.threads = Some(value))),
    ("presolve", |settings, text| one_of(&SWITCHES, text).map(|value| settings.presolve = value)),
    ("mu_init", |settings, text| number(text).map(|value| settings.monotone_barrier = Some(value))),
    ("bound_push", |settings, text| number(text).map(|value| settings.bound_push = Some(value))),
    ("warm_start_mult_bound_push", |settings, text| number(text).map(|value| settings.multiplier_push = Some(value))),
];

impl Settings {
    /// Sets an option by the name that Python and AMPL know it by. [`validate`](Self::validate) checks its range.
    ///
    /// ```
    /// let mut settings = pivotless::Settings::default();
    /// settings.set("max_iter", "50")?;
    /// assert_eq!(settings.max_iterations, 50);
    /// assert!(settings.set("backend", "abacus").is_err());
    /// # Ok::<(), pivotless::Error>(())
    /// ```
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), Error> {
        let unknown = || {
            Error::Settings(format!("there is no option {name}; there are {}", names().collect::<Vec<_>>().join(", ")))
        };
        let set = one_of(&OPTIONS, name).ok_or_else(unknown)?;
        set(self, value).ok_or_else(|| invalid(name, value))
    }
}

/// The names that [`Settings::set`] knows.
pub fn names() -> impl Iterator<Item = &'static str> {
    OPTIONS.iter().map(|&(name, _)| name)
}

pub fn invalid(name: &str, value: &str) -> Error {
    Error::Settings(format!("'{value}' is not a value for the option {name}"))
}

pub fn one_of<T: Copy>(choices: &[(&str, T)], word: &str) -> Option<T> {
    choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|&(_, value)| value)
}

pub fn name_of<T: PartialEq>(choices: &[(&'static str, T)], wanted: T) -> &'static str {
    choices.iter().find(|(_, value)| *value == wanted).map_or("", |&(name, _)| name)
}

/// Pyomo may write a count as 100.0, and Ipopt reads Fortran's exponents.
pub fn number<T: FromStr>(text: &str) -> Option<T> {
    let real = || text.replace(['d', 'D'], "e").parse::<f64>().ok()?.to_string().parse().ok();
    text.parse().ok().or_else(real)
}

pub fn seconds(text: &str) -> Option<Duration> {
    let seconds = number::<f64>(text).filter(|&seconds| seconds >= 0.0)?;
    Some(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}
