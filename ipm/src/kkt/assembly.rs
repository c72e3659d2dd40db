//! The pattern of the matrix that is factored, and the maps that assemble it.
//!
//! After scaling, each eliminated unknown `e` has the pivot ±1. So an entry of the Schur complement is
//!
//! ```text
//! S_ij = K_ij ∓ Σ_e K_ie K_ej,
//! ```
//!
//! in which both factors of each product are entries of the Jacobian. The maps list `K_ij` and those pairs once.

use std::ops::Range;

use pivotless_sparse_ldl::{Error, Lists, NONE, Pattern};

use super::Structure;
use super::form::Elimination;
use crate::matrix::Link;

/// Where the scaled system's values lie in the one vector that assembly reads.
pub(super) struct Pool {
    pub jacobian: Range<usize>,
    pub hessian: Range<usize>,
    /// An entry for each unknown.
    pub diagonal: Range<usize>,
    /// The entry that joins each slack to its row.
    pub couplings: Range<usize>,
    /// Stays zero. It is also the last.
    pub zero: usize,
}

impl Pool {
    pub fn new(structure: &Structure) -> Self {
        let jacobian = 0..structure.rows.items().len();
        let hessian = jacobian.end..jacobian.end + structure.hessian.items().len();
        let diagonal = hessian.end..hessian.end + structure.n() + 2 * structure.m();
        let couplings = diagonal.end..diagonal.end + structure.m();
        Self { zero: couplings.end, jacobian, hessian, diagonal, couplings }
    }
}

/// Each entry of the reduced matrix is one value of the pool, plus or minus a sum of products of two Jacobian entries.
pub(super) struct Maps {
    pub plain: Vec<u32>,
    /// The products of each entry.
    pub starts: Vec<usize>,
    pub left: Vec<u32>,
    pub right: Vec<u32>,
}

/// The system that remains after an elimination. Its unknowns keep their order.
pub(super) struct Reduced<'a> {
    structure: &'a Structure,
    eliminated: &'a [bool],
    pool: Pool,
    /// The unknowns that remain.
    pub kept: Vec<u32>,
    /// The place of each unknown among those, or `NONE`.
    pub position: Vec<u32>,
}

impl<'a> Reduced<'a> {
    pub fn new(structure: &'a Structure, elimination: &'a Elimination) -> Self {
        let eliminated = &elimination.eliminated[..];
        let kept: Vec<u32> = (0..eliminated.len() as u32).filter(|&unknown| !eliminated[unknown as usize]).collect();
        let mut position = vec![NONE; eliminated.len()];
        (0u32..).zip(&kept).for_each(|(place, &unknown)| position[unknown as usize] = place);
        Self { structure, eliminated, pool: Pool::new(structure), kept, position }
    }

    pub fn pattern(&self) -> Result<Pattern, Error> {
        let (mut columns, mut rows) = (Lists::with_capacity(self.kept.len(), self.structure.size()), Vec::new());
        let mut seen = vec![NONE; self.kept.len()];
        for &unknown in &self.kept {
            let mut add = |row: usize| {
                if std::mem::replace(&mut seen[row], unknown) != unknown {
                    rows.push(row as u32);
                }
            };
            self.plain(unknown as usize, |row, _| add(row));
            self.products(unknown as usize, |row, _, _| add(row));
            rows.sort_unstable();
            columns.push(rows.drain(..));
        }
        Pattern::new(columns)
    }

    pub fn maps(&self, pattern: &Pattern, products: usize) -> Maps {
        let mut plain = vec![self.pool.zero as u32; pattern.entries()];
        let (mut left, mut right) = (vec![0; products], vec![0; products]);
        let (mut starts, mut slot, mut next) = (vec![0], vec![0; self.kept.len()], Vec::new());
        starts.reserve_exact(if products > 0 { pattern.entries() } else { 0 });
        for (column, &unknown) in self.kept.iter().enumerate() {
            let (rows, first) = (&pattern.columns()[column], pattern.columns().range(column).start);
            (0u32..).zip(rows).for_each(|(index, &row)| slot[row as usize] = index);
            self.plain(unknown as usize, |row, source| plain[first + slot[row] as usize] = source as u32);
            if products == 0 {
                continue;
            }
            next.clear();
            next.resize(rows.len(), 0);
            self.products(unknown as usize, |row, _, _| next[slot[row] as usize] += 1);
            for count in &mut next {
                let start = starts[starts.len() - 1];
                starts.push(start + std::mem::replace(count, start));
            }
            self.products(unknown as usize, |row, a, b| {
                let at = &mut next[slot[row] as usize];
                (left[*at], right[*at]) = (a, b);
                *at += 1;
            });
        }
        Maps { plain, starts, left, right }
    }

    /// Visits the entries that a column has in the full system too: their reduced row, and their place in the pool.
    fn plain(&self, unknown: usize, mut visit: impl FnMut(usize, usize)) {
        let (structure, pool) = (self.structure, &self.pool);
        let (n, m) = (structure.n(), structure.m());
        let mut kept = |other: usize, source: usize| {
            if !self.eliminated[other] {
                visit(self.position[other] as usize, source);
            }
        };
        kept(unknown, pool.diagonal.start + unknown);
        if unknown < n {
            for link in structure.hessian[unknown].iter().filter(|link| link.other as usize != unknown) {
                kept(link.other as usize, pool.hessian.start + link.entry as usize);
            }
            for link in &structure.columns[unknown] {
                kept(n + m + link.other as usize, pool.jacobian.start + link.entry as usize);
            }
        } else if unknown < n + m {
            kept(unknown + m, pool.couplings.start + unknown - n);
        }
    }

    /// Visits the products that elimination adds to a column: their reduced row, and their two Jacobian entries.
    #[inline]
    fn products(&self, unknown: usize, mut visit: impl FnMut(usize, u32, u32)) {
        let Structure { rows, columns, .. } = self.structure;
        let first_row = self.structure.n() + self.structure.m();
        let (own, own_first, across, across_first): (&Lists<Link>, _, _, _) = match unknown {
            _ if unknown < self.structure.n() => (columns, 0, rows, first_row),
            _ if unknown >= first_row => (rows, first_row, columns, 0),
            _ => return,
        };
        let (index, position) = (unknown - own_first, &self.position[own_first..]);
        for link in own[index].iter().filter(|link| self.eliminated[across_first + link.other as usize]) {
            for far in across[link.other as usize].iter().rev().take_while(|far| far.other as usize >= index) {
                visit(position[far.other as usize] as usize, link.entry, far.entry);
            }
        }
    }
}
