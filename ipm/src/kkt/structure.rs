use pivotless_sparse_ldl::Lists;

use crate::matrix::{Link, links, transpose};

/// The pattern of a problem's KKT system, with hints for the choice of its form. No result depends on the hints.
///
/// Unknowns are numbered `x`, then the slacks `s`, then the multipliers `λ`.
pub(crate) struct Structure {
    /// The Jacobian by rows, which is the order of its values.
    pub rows: Lists<Link>,
    pub columns: Lists<Link>,
    /// The Hessian's lower triangle by columns, which is the order of its values.
    pub hessian: Lists<Link>,
    /// Whether each variable, and then each slack, has no bound.
    pub free: Vec<bool>,
    /// Whether each has equal bounds.
    pub fixed: Vec<bool>,
    /// For a nonconvex problem, the Jacobian's values at the start.
    pub nonconvex: Option<Vec<f64>>,
}

/// The starts and indices of a compressed matrix.
pub(crate) type Compressed<'a> = (&'a [usize], &'a [u32]);

impl Structure {
    pub fn new(
        jacobian: Compressed,
        hessian: Compressed,
        sides: impl Iterator<Item = (f64, f64)>,
        nonconvex: Option<Vec<f64>>,
    ) -> Self {
        let (rows, hessian) = (links(jacobian.0, jacobian.1), links(hessian.0, hessian.1));
        let (free, fixed) =
            sides.map(|(lower, upper)| (lower.is_infinite() && upper.is_infinite(), lower == upper)).unzip();
        Self { columns: transpose(&rows, hessian.len()), rows, hessian, free, fixed, nonconvex }
    }

    /// The number of variables.
    pub fn n(&self) -> usize {
        self.columns.len()
    }

    /// The number of rows.
    pub fn m(&self) -> usize {
        self.rows.len()
    }

    /// The Hessian's entries below the diagonal, each with its column.
    pub fn off_diagonal(&self) -> impl Iterator<Item = (usize, &Link)> + Clone {
        self.hessian.pairs().filter(|(column, link)| link.other as usize != *column)
    }
}
