//! Equilibration (Ruiz 2001). Each pass divides row and column `i` of the symmetric matrix
//!
//! ```text
//! [ Q  Aᵀ ]
//! [ A  0  ]
//! ```
//!
//! by the square root of its largest entry. The factors are then rounded to powers of two, so scaling changes no digit.
//! The members of a cone share one factor, since others would change its shape.

use std::ops::Range;

use crate::optimality::greater;
use crate::{ConeBlock, Matrix, columns};

/// Measured.
const PASSES: usize = 10;
/// Largest entries within this are as near 1 as a power of two can bring them.
const BALANCED: Range<f64> = 0.7..1.4;
/// The largest factor, which leaves room for products of three.
const MAX_FACTOR: f64 = 1e100;

/// Factors for the columns and then the rows that bring the largest entry of each near 1. `cones` has those of
/// the variables and those of the rows.
pub fn equilibrate(matrix: &Matrix, hessian: &Matrix, cones: [&[ConeBlock]; 2]) -> Vec<f64> {
    let n = matrix.cols();
    let mut factors = vec![1.0; n + matrix.rows()];
    let mut largest = vec![0.0f64; factors.len()];
    for _ in 0..PASSES {
        largest.fill(0.0);
        for (matrix, first_row) in [(matrix, n), (hessian, 0)] {
            for (column, entries) in columns(matrix).enumerate() {
                let (factor, mut in_column) = (factors[column], 0.0);
                for (row, value) in entries {
                    let size = value.abs() * factor * factors[first_row + row];
                    in_column = greater(in_column, size);
                    largest[first_row + row] = greater(largest[first_row + row], size);
                }
                largest[column] = greater(largest[column], in_column);
            }
        }
        for (blocks, first) in cones.into_iter().zip([0, n]) {
            for members in blocks.iter().map(|block| &block.members) {
                let common = members.iter().map(|member| largest[first + member]).fold(0.0, f64::max);
                members.iter().for_each(|member| largest[first + member] = common);
            }
        }
        if largest.iter().all(|&size| size == 0.0 || BALANCED.contains(&size)) {
            break;
        }
        for (factor, &size) in factors.iter_mut().zip(&largest) {
            *factor /= if (f64::MIN_POSITIVE..=f64::MAX).contains(&size) { size } else { 1.0 }.sqrt();
        }
    }
    factors.into_iter().map(power_of_two).collect()
}

/// The nearest power of two, within a range that leaves room for products.
pub fn power_of_two(value: f64) -> f64 {
    let value = (value * std::f64::consts::SQRT_2).clamp(1.0 / MAX_FACTOR, MAX_FACTOR);
    f64::from_bits(value.to_bits() & f64::INFINITY.to_bits())
}
