//! The sparse LDLᵀ on its own.

use std::time::Instant;

use pivotless_ipm::symmetric::{Inertia, Symmetric};

use crate::devices::{Opened, Pool, Workload};
use crate::error::Error;
use crate::problem::Matrix;
use crate::problem::data::finite;
use crate::settings::Settings;
use crate::solution::Report;

/// A factorization `P A Pᵀ = L D Lᵀ` of a sparse symmetric matrix, with static pivots, on any backend.
///
/// The matrix may be indefinite. It is equilibrated, and each unknown with a zero on the diagonal is ordered after a
/// partner, which suits saddle-point systems. A pivot that is still tiny is replaced, and refinement makes up for it.
///
/// ```
/// use pivotless::{Ldl, Matrix, Settings};
///
/// let matrix = Matrix::from_rows(&[[2.0, 0.0, 1.0], [0.0, 2.0, 1.0], [1.0, 1.0, 0.0]])?;
/// let mut ldl = Ldl::analyze(&matrix, &Settings::default())?;
/// let inertia = ldl.refactor(&matrix)?;
/// assert_eq!((inertia.positive, inertia.negative, inertia.replaced), (2, 1, 0));
/// assert!((ldl.solve(&[5.0, 7.0, 3.0])?[2] - 3.0).abs() < 1e-12);
/// # Ok::<(), pivotless::Error>(())
/// ```
pub struct Ldl {
    device: Opened,
    symmetric: Symmetric,
    /// The lower triangle that was analyzed.
    pattern: pivotless_model::Matrix,
    is_factored: bool,
    tolerance: f64,
}

impl std::fmt::Debug for Ldl {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Ldl").field("size", &self.pattern.cols()).finish_non_exhaustive()
    }
}

impl Ldl {
    /// Orders a matrix, which is given whole or as either triangle, and allocates its factor. Of the settings it
    /// uses those that choose the device, the ordering and the tolerance.
    pub fn analyze(matrix: &Matrix, settings: &Settings) -> Result<Self, Error> {
        settings.validate()?;
        let pattern = matrix.lower_triangle()?;
        let method = pivotless_ipm::Settings { alarm: Default::default(), ..settings.for_method(Instant::now()) };
        let analyze = |device: &mut Opened| Symmetric::analyze(device.device(), &pattern, &method);
        // The first device's analysis shows which is the fastest, and the ordering is kept if that is another.
        let mut pool = Pool::new(settings)?;
        let mut symmetric = analyze(pool.get(pool.first()).map_err(Error::from_device)?).map_err(Error::from_method)?;
        let cost = symmetric.statistics().factor.map(|factor| factor.cost).unwrap_or_default();
        let chosen = pool.choose(&Workload::new(cost, 1));
        let mut device = pool.take(chosen).map_err(Error::from_device)?;
        if chosen != pool.first() {
            symmetric = analyze(&mut device).map_err(Error::from_method)?;
        }
        Ok(Self { device, symmetric, pattern, is_factored: false, tolerance: settings.tolerance })
    }

    /// Factors a matrix whose entries lie within the pattern that was analyzed.
    pub fn refactor(&mut self, matrix: &Matrix) -> Result<Inertia, Error> {
        let lower = matrix.lower_triangle()?;
        if lower.shape() != self.pattern.shape() {
            return Err(Error::Input(format!(
                "the matrix has {} rows, and the one analyzed {}",
                lower.rows(),
                self.pattern.rows()
            )));
        }
        let is_same = lower.indptr() == self.pattern.indptr() && lower.indices() == self.pattern.indices();
        let lower = if is_same { lower } else { self.within_pattern(&lower)? };
        self.is_factored = false;
        let inertia = self.symmetric.refactor(self.device.device(), &lower).map_err(Error::from_method)?;
        self.is_factored = inertia.is_some();
        inertia.ok_or_else(|| Error::Singular("a pivot overflowed: the matrix is singular, or needs pivoting".into()))
    }

    fn within_pattern(&self, lower: &pivotless_model::Matrix) -> Result<pivotless_model::Matrix, Error> {
        let mut filled = self.pattern.map(|_| 0.0);
        for (&value, (row, column)) in lower.iter().filter(|(value, _)| **value != 0.0) {
            let outside =
                || Error::Input(format!("the entry ({row}, {column}) is not in the pattern that was analyzed"));
            *filled.get_mut(row as usize, column as usize).ok_or_else(outside)? = value;
        }
        Ok(filled)
    }

    /// Solves `A x = rhs`, and refines `x` as far as the arithmetic allows. It is an error if the relative
    /// residual then still exceeds the tolerance, in the system as it was given or in the equilibrated one.
    pub fn solve(&mut self, rhs: &[f64]) -> Result<Vec<f64>, Error> {
        let rhs = finite("the right-hand side", rhs, self.pattern.cols())?;
        if !self.is_factored {
            return Err(Error::Input("the matrix must be factored before a solve".into()));
        }
        match self.symmetric.solve(self.device.device(), &rhs).map_err(Error::from_method)? {
            (x, residual) if residual <= self.tolerance => Ok(x),
            (_, residual) => Err(Error::Singular(format!(
                "the relative residual stays at {residual:.1e}: the matrix is nearly singular, or needs pivoting"
            ))),
        }
    }

    /// The device, the size of the factor, and the work so far.
    pub fn report(&mut self) -> Report {
        let mut report = Report::default();
        report.set_device(self.device.info());
        report.add_run(&self.symmetric.statistics());
        report.add_work(Default::default(), self.device.device().counters());
        Report { kkt: None, ..report }
    }
}
