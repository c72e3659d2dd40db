//! How to solve.

pub(crate) mod by_name;

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{self, AtomicBool};
use std::time::{Duration, Instant};

use pivotless_backend_api::Alarm;
use pivotless_ipm::nonlinear::Hessian;
use pivotless_ipm::{FactorPrecision, Form};
use pivotless_sparse_ldl::Method as Ordering;

use crate::error::Error;

/// What the solver runs on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Backend {
    /// The CPU, or a real GPU where that is predicted to be clearly faster. The CPU takes over if the GPU fails.
    #[default]
    Auto,
    /// The host's processor.
    Cpu,
    /// Any adapter that wgpu finds, a software one if there is no other.
    Wgpu,
    /// An NVIDIA GPU, with cuDSS.
    Cuda,
}

impl Backend {
    /// The backend as `--backend` and the cargo features know it.
    pub fn name(self) -> &'static str {
        by_name::name_of(&by_name::BACKENDS, self)
    }
}

/// The arithmetic on the device. Answers are always tested in `f64` on the host.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Precision {
    /// The best that the device has.
    #[default]
    Auto,
    /// IEEE double precision.
    F64,
    /// A pair of `f32`, with about 46 bits. Only the wgpu backend has it, for adapters without `f64`.
    F32x2,
}

/// Stops solves from another thread or a signal handler. Its clones are one switch.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Ends every solve that has it in its settings, now or later, as [`Interrupted`](crate::Status::Interrupted).
    pub fn trigger(&self) {
        self.0.store(true, atomic::Ordering::Relaxed);
    }

    /// Whether it was triggered.
    pub fn is_triggered(&self) -> bool {
        self.0.load(atomic::Ordering::Relaxed)
    }
}

impl PartialEq for Interrupt {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// How to solve. Start from the default and set fields.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// What to run on.
    pub backend: Backend,
    /// Which of the backend's devices: its index in [`devices`](crate::devices), or a part of its name.
    pub device: Option<String>,
    /// The arithmetic on the device.
    pub precision: Precision,
    /// The arithmetic of the factorizations.
    pub factor_precision: FactorPrecision,
    /// The KKT form, or `None` for the cheapest.
    pub kkt: Option<Form>,
    /// The fill-reducing ordering.
    pub ordering: Ordering,
    /// The most that each of the [`Residuals`](crate::Residuals) of an optimal point may be.
    pub tolerance: f64,
    /// The same for an [`Acceptable`](crate::Status::Acceptable) one, or `None` for 100 times the tolerance.
    pub acceptable_tolerance: Option<f64>,
    /// The most that a row of an optimal point may be violated by, in its own units. The tolerance holds as well.
    pub feasibility_tolerance: Option<f64>,
    /// How long the solve may take. An ordering that it cuts short runs to its end on a thread of its own.
    pub time_limit: Option<Duration>,
    /// Stops the solve as the time limit does.
    pub interrupt: Option<Interrupt>,
    /// The most iterations.
    pub max_iterations: usize,
    /// The CPU backend's threads, or `None` for one a core, and just one for a tiny problem. Results do not
    /// depend on it.
    pub threads: Option<NonZeroUsize>,
    /// Whether a linear or quadratic program may be reduced first.
    pub presolve: bool,
    /// The most bytes that the wgpu backend may hold, or `None` for what the device has.
    pub memory_limit: Option<u64>,
    /// For the nonlinear method: where its second derivatives come from.
    pub hessian: Hessian,
    /// For the nonlinear method: a first barrier parameter, which then falls step by step. `None` adapts it freely.
    pub monotone_barrier: Option<f64>,
    /// For the nonlinear method: how far inside its bounds the start is put, relative to their size.
    pub bound_push: Option<f64>,
    /// For the nonlinear method: the least dual of each bound in a warm start.
    pub multiplier_push: Option<f64>,
    /// Whether the wgpu backend times its shaders, for `pivotless bench`.
    pub(crate) times_shaders: bool,
}

impl Default for Settings {
    fn default() -> Self {
        let method = pivotless_ipm::Settings::default();
        Self {
            backend: Backend::Auto,
            device: None,
            precision: Precision::Auto,
            factor_precision: method.factor_precision,
            kkt: method.form,
            ordering: method.ordering,
            tolerance: method.tolerance,
            time_limit: None,
            interrupt: None,
            max_iterations: method.max_iterations,
            threads: None,
            presolve: true,
            acceptable_tolerance: None,
            feasibility_tolerance: None,
            memory_limit: None,
            hessian: method.hessian,
            monotone_barrier: None,
            bound_push: None,
            multiplier_push: None,
            times_shaders: false,
        }
    }
}

impl Settings {
    const MAX_THREADS: usize = 1024;

    /// Checks that every setting is in range.
    pub fn validate(&self) -> Result<(), Error> {
        if !(self.tolerance > 0.0 && self.tolerance < 1.0) {
            return Err(Error::Settings(format!(
                "the tolerance must lie between 0 and 1, and {} does not",
                self.tolerance
            )));
        }
        let sizes = [
            ("acceptable tolerance", self.acceptable_tolerance),
            ("feasibility tolerance", self.feasibility_tolerance),
            ("first barrier parameter", self.monotone_barrier),
            ("bound push", self.bound_push),
            ("multiplier push", self.multiplier_push),
        ];
        if let Some((name, Some(value))) =
            sizes.into_iter().find(|(_, size)| size.is_some_and(|size| !(size > 0.0 && size.is_finite())))
        {
            return Err(Error::Settings(format!("the {name} must be positive and finite, and {value} is not")));
        }
        if self.threads.is_some_and(|threads| threads.get() > Self::MAX_THREADS) {
            return Err(Error::Settings(format!("there can be at most {} threads", Self::MAX_THREADS)));
        }
        if self.precision == Precision::F32x2 && !matches!(self.backend, Backend::Auto | Backend::Wgpu) {
            return Err(Error::Settings(format!("only wgpu has f32x2; the {} backend has f64", self.backend.name())));
        }
        Ok(())
    }

    pub(crate) fn for_method(&self, start: Instant) -> pivotless_ipm::Settings {
        pivotless_ipm::Settings {
            tolerance: self.tolerance,
            max_iterations: self.max_iterations,
            alarm: Alarm {
                deadline: self.time_limit.and_then(|limit| start.checked_add(limit)),
                interrupt: self.interrupt.as_ref().map(|interrupt| interrupt.0.clone()),
            },
            factor_precision: self.factor_precision,
            form: self.kkt,
            ordering: self.ordering,
            threads: self.threads,
            acceptable: self.acceptable_tolerance,
            feasibility: self.feasibility_tolerance,
            hessian: self.hessian,
            monotone_barrier: self.monotone_barrier,
            bound_push: self.bound_push,
            multiplier_push: self.multiplier_push,
            ..Default::default()
        }
    }
}
