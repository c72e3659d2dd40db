//! The pattern of a problem's KKT system.

use std::hash::{DefaultHasher, Hash, Hasher};

use pivotless_sparse_ldl::Lists;

use crate::matrix::{Link, links, transpose};

/// Unknowns are numbered `x`, then the slacks `s`, then the multipliers `λ`.
///
/// `free`, `fixed` and a nonconvex problem's Jacobian are hints, from one member of the batch. They choose the form and
/// the ordering, and so change rounding and speed. The system that refinement solves does not depend on them.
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
    pub convexity: Convexity,
    /// A hash of the two patterns, which stands for them among the analyses that are kept.
    pub fingerprint: u64,
}

pub(crate) enum Convexity {
    /// The system is quasi-definite, so the sign of each pivot is known.
    Convex,
    /// It may be indefinite. Equalities are paired with variables by the Jacobian's values at the start.
    Nonconvex { jacobian: Vec<f64> },
}

/// The pattern of a matrix by rows or by columns.
#[derive(Clone, Copy, Hash)]
pub(crate) struct Compressed<'a> {
    pub starts: &'a [usize],
    pub indices: &'a [u32],
}

impl<'a> From<&'a Lists<u32>> for Compressed<'a> {
    fn from(lists: &'a Lists<u32>) -> Self {
        Self { starts: lists.starts(), indices: lists.items() }
    }
}

impl Structure {
    pub fn new(
        jacobian: Compressed,
        hessian: Compressed,
        sides: impl Iterator<Item = (f64, f64)>,
        convexity: Convexity,
    ) -> Self {
        let mut hasher = DefaultHasher::new();
        (jacobian, hessian).hash(&mut hasher);
        let [rows, hessian] = [jacobian, hessian].map(|pattern| links(pattern.starts, pattern.indices));
        let (free, fixed) =
            sides.map(|(lower, upper)| (lower.is_infinite() && upper.is_infinite(), lower == upper)).unzip();
        let columns = transpose(&rows, hessian.len());
        Self { columns, rows, hessian, free, fixed, convexity, fingerprint: hasher.finish() }
    }

    pub fn is_convex(&self) -> bool {
        matches!(self.convexity, Convexity::Convex)
    }

    /// The number of variables.
    pub fn n(&self) -> usize {
        self.columns.len()
    }

    /// The number of rows.
    pub fn m(&self) -> usize {
        self.rows.len()
    }

    /// Its entries, variables and rows together.
    pub fn size(&self) -> usize {
        self.rows.items().len() + self.hessian.items().len() + self.n() + self.m()
    }

    /// The Hessian's entries below the diagonal, each with its column.
    pub fn off_diagonal(&self) -> impl Iterator<Item = (usize, &Link)> + Clone {
        self.hessian.pairs().filter(|(column, link)| link.other as usize != *column)
    }
}
