//! Where each cone's numbers lie on the device.
//!
//! Each member of a cone has a slot. The members of the second-order cones come first, cone by cone. Then come the first
//! members of all cones of three entries, their second members, and their third ones. A last slot, which holds 0, serves
//! the columns that are in no cone.

use std::ops::Range;

use pivotless_model::{Cone, QuadraticProgram};
use pivotless_sparse_ldl::Lists;

/// A second-order cone up to this size has a dense basis. Beyond it, the sparse one takes fewer products.
pub(super) const MAX_DENSE: usize = 4;

/// The cones of a [lowered](crate::convex::lowering) program, by kind.
pub struct Layout {
    /// The number of columns.
    pub columns: usize,
    /// The columns of each second-order cone, and whether it is rotated.
    pub second_order: Lists<u32>,
    pub is_rotated: Vec<bool>,
    /// The columns of the exponential cones, and then those of the power cones.
    pub triples: Vec<[u32; 3]>,
    /// The first weight of each power cone. The two sum to 1.
    pub weights: Vec<f64>,
}

/// The places of the numbers that the bases are made of, which lie in one vector.
pub(super) struct Pool {
    /// For each member of a second-order cone: its entries of `p₊`, `p₋` and the normal.
    pub plus: Range<usize>,
    pub minus: Range<usize>,
    pub normal: Range<usize>,
    /// The further eigenvectors of the small ones, each in turn.
    pub complement: Range<usize>,
    /// Entry `i` of eigenvector `j` for all cones of three entries, in the order of `3 j + i`.
    pub triples: Range<usize>,
}

impl Pool {
    /// The pool begins with these.
    pub const CONSTANTS: [f64; 3] = [1.0, std::f64::consts::FRAC_1_SQRT_2, -std::f64::consts::FRAC_1_SQRT_2];
    pub const ONE: usize = 0;
    pub const ROOT_OF_HALF: usize = 1;
    pub const MINUS_ROOT_OF_HALF: usize = 2;
}

impl Layout {
    pub fn new(program: &QuadraticProgram) -> Self {
        let n = program.cost.len();
        let (mut second_order, mut is_rotated) = (Lists::default(), Vec::new());
        let (mut triples, mut powers, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        for (sides, first) in [(&program.bounds, 0), (&program.rows, n)] {
            for block in &sides.cones {
                let column = |place: usize| (first + block.members[place]) as u32;
                match &block.cone {
                    Cone::Exponential => triples.push([0, 1, 2].map(column)),
                    Cone::Power(pair) => {
                        powers.push([0, 1, 2].map(column));
                        weights.push(pair[0] / (pair[0] + pair[1]));
                    }
                    cone => {
                        second_order.push((0..block.members.len()).map(column));
                        is_rotated.push(*cone == Cone::Rotated);
                    }
                }
            }
        }
        triples.append(&mut powers);
        Self { columns: n + program.rows.len(), second_order, is_rotated, triples, weights }
    }

    /// The number of members less the sum of the barriers' degrees, which are 1 for a second-order cone and 3 otherwise.
    pub fn excess_members(&self) -> usize {
        self.second_order.items().len() - self.second_order.len()
    }

    /// The slots of the first, second or third members of the cones of three entries.
    pub(super) fn triple_slots(&self, place: usize) -> Range<usize> {
        let first = self.second_order.items().len() + place * self.triples.len();
        first..first + self.triples.len()
    }

    /// The slot of the columns that are in no cone.
    pub(super) fn no_slot(&self) -> usize {
        self.triple_slots(2).end
    }

    /// Each column's slot.
    pub(super) fn slots(&self) -> Vec<u32> {
        let mut slots = vec![self.no_slot() as u32; self.columns];
        let triples = (0..3).flat_map(|place| self.triples.iter().map(move |columns| &columns[place]));
        (0..)
            .zip(self.second_order.items().iter().chain(triples))
            .for_each(|(slot, &column)| slots[column as usize] = slot);
        slots
    }

    pub(super) fn pool(&self) -> Pool {
        let sizes = self.second_order.iter().map(<[u32]>::len);
        let complement = sizes.filter(|&size| size <= MAX_DENSE).map(|size| size * (size - 2)).sum();
        let (members, mut end) = (self.second_order.items().len(), Pool::CONSTANTS.len());
        let [plus, minus, normal, complement, triples] =
            [members, members, members, complement, 9 * self.triples.len()].map(|len| {
                end += len;
                end - len..end
            });
        Pool { plus, minus, normal, complement, triples }
    }
}
