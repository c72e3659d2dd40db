//! The four KKT forms, as choices of what is eliminated before factoring (Montoison, Shin, Pacaud and Anitescu,
//! equations 3 to 6). With the blocks of [`System`](super::System) and `G = E + Ds⁻¹`, they factor
//!
//! ```text
//! full        the system as it is
//! augmented   [ H + Dx   Jᵀ ]
//!             [   J     −G  ]
//! primal      H + Dx + Jᵀ G⁻¹ J
//! dual        −(G + J (H + Dx)⁻¹ Jᵀ)
//! ```
//!
//! A row or column that cannot be eliminated, or is dense, stays as in the augmented form.

use pivotless_sparse_ldl::Lists;

use super::Structure;
use crate::matrix::Link;

/// The longest inequality row that a nonconvex problem eliminates. Measured.
const SHORT_ROW: usize = 8;
/// A row or column is dense only if it is this many times as long as the mean, and longer than this. Measured.
const DENSE_RATIO: usize = 8;
const MIN_DENSE_LENGTH: usize = 40;

/// Which unknowns of the Newton system are eliminated before it is factored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Form {
    /// None.
    Full,
    /// The slacks.
    Augmented,
    /// The slacks and the rows, except dense ones.
    Primal,
    /// The slacks and the variables, except dense columns and those that the Hessian couples.
    Dual,
}

impl Form {
    /// The form as `--kkt` knows it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Full => "full",
            Self::Augmented => "augmented",
            Self::Primal => "primal",
            Self::Dual => "dual",
        }
    }
}

/// The unknowns that a form eliminates. No eliminated row has an entry in an eliminated column.
#[derive(Clone, Debug)]
pub(crate) struct Elimination {
    pub form: Form,
    /// A flag for each unknown.
    pub eliminated: Vec<bool>,
}

/// What becomes of an unknown whose pivot is nothing but regularization: an equality, or a free variable of an LP.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum BarePivots {
    Kept,
    Eliminated,
}

impl Elimination {
    pub(super) fn new(structure: &Structure, form: Form, bare: BarePivots) -> Self {
        let keeps_bare = bare == BarePivots::Kept;
        let (n, m) = (structure.n(), structure.m());
        let mut eliminated = vec![false; n + 2 * m];
        eliminated[n..n + m].fill(form != Form::Full);
        if form == Form::Primal {
            let limit = dense_length(&structure.rows);
            for (row, entries) in structure.rows.iter().enumerate() {
                eliminated[n + m + row] = entries.len() <= limit && !(keeps_bare && structure.fixed[n + row]);
            }
        }
        if form == Form::Dual {
            let limit = dense_length(&structure.columns);
            for (column, entries) in structure.columns.iter().enumerate() {
                let is_bare = structure.free[column] && structure.hessian[column].is_empty();
                let may_be_negative = !structure.is_convex() && !structure.hessian[column].is_empty();
                eliminated[column] = entries.len() <= limit && !(keeps_bare && is_bare) && !may_be_negative;
            }
            for (column, link) in structure.off_diagonal() {
                (eliminated[column], eliminated[link.other as usize]) = (false, false);
            }
        }
        Self { form, eliminated }
    }

    /// The augmented form, less the inequality rows that are so short that their cliques add little.
    pub fn short_inequalities(structure: &Structure) -> Self {
        let (mut elimination, n) = (Self::new(structure, Form::Augmented, BarePivots::Kept), structure.n());
        for (row, entries) in structure.rows.iter().enumerate() {
            elimination.eliminated[n + structure.m() + row] = entries.len() <= SHORT_ROW && !structure.fixed[n + row];
        }
        elimination
    }

    /// Whether it eliminates anything but slacks.
    pub fn condenses(&self, structure: &Structure) -> bool {
        self.condensed(structure).next().is_some()
    }

    /// The number of products that assembly sums, which also bounds the entries that they make.
    pub fn products(&self, structure: &Structure) -> usize {
        self.condensed(structure).map(|length| length * (length + 1) / 2).sum()
    }

    /// The length of each eliminated column and row.
    pub fn condensed(&self, structure: &Structure) -> impl Iterator<Item = usize> {
        let columns = structure.columns.iter().zip(&self.eliminated);
        let rows = structure.rows.iter().zip(&self.eliminated[structure.n() + structure.m()..]);
        columns.chain(rows).filter(|(_, eliminated)| **eliminated).map(|(entries, _)| entries.len())
    }
}

/// Eliminating a row or column makes a clique of its entries. One is dense if it is far longer than is usual, and its
/// clique alone is a good part of the matrix's size.
fn dense_length(lists: &Lists<Link>) -> usize {
    let entries = lists.items().len();
    (DENSE_RATIO * entries / lists.len().max(1)).max(entries.isqrt() / 2).max(MIN_DENSE_LENGTH)
}
