//! A race shows only now and then, so this repeats a factorization. It is too long for the suite's list.

use pivotless_sparse_ldl::Method;

use super::factors::{Solved, clique, factor_and_solve, signs};
use super::matrices::Symmetric;
use super::{generator, sample};
use crate::{Device, Result};

/// The matrix is a square mesh, for many small fronts, with a clique among its points, for one so wide that
/// workgroups share it in the factorization and in the solves.
const SIDE: usize = 48;
const WIDE: usize = 520;

/// Factors and solves `times` times. The first answers must be right, and the others must have their bits.
///
/// Two matrices take turns, so that a value which is left over from the last factorization is a wrong one.
pub fn same_bits(device: &mut dyn Device, times: usize) -> Result<()> {
    let size = SIDE * SIDE;
    let mesh = (1..size).filter(|i| i % SIDE != 0).map(|i| (i, i - 1)).chain((SIDE..size).map(|i| (i, i - SIDE)));
    let (positive, known) = (signs(size), sample(&mut generator(8), size));
    let matrices = [1, 2].map(|seed| Symmetric::dominant(&positive, mesh.clone().chain(clique(0..WIDE)), seed));
    let sides = matrices.each_ref().map(|matrix| matrix.multiply(&known));
    let factor = device.factor(&matrices[0].analyze(Method::Metis), None)?;
    let (mark, mut first) = (device.mark(), Vec::<Solved>::new());
    for time in 0..times {
        let turn = time % matrices.len();
        let solved = factor_and_solve(device, factor, &matrices[turn].values, &sides[turn])?;
        device.release(mark);
        match first.get(turn) {
            Some(first) => solved.repeats(device, &format!("of factorization {}", time + 1), first)?,
            None => {
                solved.is_right(device, &positive, &known)?;
                first.push(solved);
            }
        }
    }
    Ok(())
}
