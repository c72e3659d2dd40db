//! The sparse LDLᵀ.

use pivotless_sparse_ldl::Method;
use rand::Rng;

use super::compare::{SOLVE_ROUNDINGS, as_before, close, ensure, equal, same_count};
use super::matrices::Symmetric;
use super::{generator, sample};
use crate::{Device, Factor, FactorPrecision, Refactor, Result};

/// A power of two, so that every precision holds it.
pub(super) const FLOOR: f64 = 1.0 / (1u64 << 30) as f64;
/// Up to this size the reference is a dense solve, and past it a known solution.
const DENSE_SIZE: usize = 800;

/// Each member's pivot counts and solution, one member after the other.
pub(super) struct Solved {
    pub counts: Vec<f64>,
    pub x: Vec<f64>,
}

impl Solved {
    /// Checks the inertia, that no pivot was replaced, and the solution.
    pub fn is_right(&self, device: &dyn Device, positive: &[bool], expected: &[f64]) -> Result<()> {
        self.has_inertia(positive)?;
        close(device, "the solution", &self.x, expected, SOLVE_ROUNDINGS)
    }

    fn has_inertia(&self, positive: &[bool]) -> Result<()> {
        let count = |sign: bool| positive.iter().filter(|&&positive| positive == sign).count() as f64;
        equal("the positive, negative and replaced pivots", &self.counts, &[count(true), count(false), 0.0])
    }

    /// The part of one member of a batch.
    pub fn member(&self, member: usize) -> Self {
        let size = 3 * self.x.len() / self.counts.len();
        Self { counts: self.counts[3 * member..][..3].to_vec(), x: self.x[member * size..][..size].to_vec() }
    }

    /// Checks that it repeats an earlier result.
    pub fn repeats(&self, device: &dyn Device, what: &str, before: &Self) -> Result<()> {
        equal(&format!("the pivot counts {what}"), &self.counts, &before.counts)?;
        as_before(device, &format!("the solution {what}"), &self.x, &before.x)
    }
}

pub(super) fn factor_and_solve(device: &mut dyn Device, factor: Factor, values: &[f64], rhs: &[f64]) -> Result<Solved> {
    solve_in(FactorPrecision::Full, device, factor, values, rhs)
}

pub(super) fn solve_in(
    precision: FactorPrecision,
    device: &mut dyn Device,
    factor: Factor,
    values: &[f64],
    rhs: &[f64],
) -> Result<Solved> {
    let (values, floor) = (device.vector_from(values)?, device.shared_vector(&[FLOOR])?.at(0));
    let (counts, vector) = (device.vector(3)?, device.vector_from(rhs)?);
    device.refactor(factor, Refactor { values, floor, counts, precision })?;
    device.solve(factor, vector)?;
    Ok(Solved { counts: device.download(counts)?, x: device.download(vector)? })
}

/// Checks the inertia and a solve of a matrix that needs no replaced pivot.
pub fn check(
    device: &mut dyn Device,
    matrix: &Symmetric,
    method: Method,
    positive: &[bool],
    with_signs: bool,
) -> Result<()> {
    let (mark, known) = (device.mark(), sample(&mut generator(5), positive.len()));
    let (rhs, factor) =
        (matrix.multiply(&known), device.factor(&matrix.analyze(method), with_signs.then_some(positive))?);
    let expected = if rhs.len() <= DENSE_SIZE { matrix.solve_dense(&rhs) } else { known };
    factor_and_solve(device, factor, &matrix.values, &rhs)?.is_right(device, positive, &expected)?;
    device.release(mark);
    Ok(())
}

pub(super) fn signs(size: usize) -> Vec<bool> {
    (0..size).map(|index| index % 3 != 1).collect()
}

pub(super) fn clique(vertices: impl Iterator<Item = usize> + Clone) -> impl Iterator<Item = (usize, usize)> {
    vertices.clone().flat_map(move |i| vertices.clone().filter(move |&j| j < i).map(move |j| (i, j)))
}

/// Random patterns of many sizes and densities, in both orderings.
pub fn random_quasi_definite(device: &mut dyn Device) -> Result<()> {
    for seed in 0..24 {
        let random = &mut generator(seed);
        let size = random.random_range(2..40 + 30 * seed as usize);
        let edges: Vec<_> = (0..size * random.random_range(0..5))
            .map(|_| (random.random_range(0..size), random.random_range(0..size)))
            .collect();
        let method = if seed % 2 == 0 { Method::Amd } else { Method::Metis };
        check(device, &Symmetric::dominant(&signs(size), edges, seed), method, &signs(size), seed % 3 == 0)?;
    }
    Ok(())
}

/// Trees of many levels, with fronts of every class.
pub fn grids(device: &mut dyn Device) -> Result<()> {
    for (side, dimensions, method) in [(70, 2, Method::Amd), (18, 3, Method::Metis)] {
        check(device, &Symmetric::grid(side, dimensions), method, &vec![true; side.pow(dimensions)], true)?;
    }
    Ok(())
}

/// Parts that share no entry, between which a dissection has empty separators.
pub fn separate_parts(device: &mut dyn Device) -> Result<()> {
    let paths = (1..1024).filter(|i| i % 64 != 0).map(|i| (i, i - 1));
    check(device, &Symmetric::dominant(&signs(1024), paths, 6), Method::Metis, &signs(1024), true)
}

/// A front more than 500 columns wide, and two wide ones that update a third.
pub fn wide_fronts(device: &mut dyn Device) -> Result<()> {
    let dense = Symmetric::dominant(&signs(531), clique(0..531), 1);
    same_count("the columns of the first front", dense.analyze(Method::Amd).columns(0).len(), 531)?;
    check(device, &dense, Method::Amd, &signs(531), false)?;
    let overlapping = clique(0..470).chain(clique(300..790));
    check(device, &Symmetric::dominant(&signs(790), overlapping, 2), Method::Amd, &signs(790), true)
}

/// Without signs, pivots of either sign stand, and only their totals tell the inertia.
pub fn indefinite_without_signs(device: &mut dyn Device) -> Result<()> {
    // Both orders of this block give pivots of opposite signs, but not those of its diagonal.
    let blocks = (0..30).flat_map(|block| {
        [(0, 0, -1.0), (1, 0, 2.0), (1, 1, -1.0)].map(|(i, j, value)| (2 * block + i, 2 * block + j, value))
    });
    let inertia: Vec<bool> = (0..60).map(|index| index % 2 == 0).collect();
    check(device, &Symmetric::new(60, blocks), Method::Amd, &inertia, false)
}

/// Pivots below the floor become the floor and are counted, and so are those of a wrong sign if the device says so.
pub fn replaced_pivots(device: &mut dyn Device) -> Result<()> {
    let diagonal = [2.0, 0.0, -FLOOR / 4.0, -4.0, FLOOR];
    let matrix = Symmetric::new(5, diagonal.iter().enumerate().map(|(i, &value)| (i, i, value)));
    let factor = device.factor(&matrix.analyze(Method::Amd), None)?;
    let Solved { counts, x } = factor_and_solve(device, factor, &matrix.values, &[1.0; 5])?;
    let without_signs = [0.5, 1.0 / FLOOR, -1.0 / FLOOR, -0.25, 1.0 / FLOOR];
    equal("the pivot counts without signs", &counts, &[3.0, 2.0, 2.0])?;
    equal("the solution without signs", &x, &without_signs)?;

    let factor = device.factor(&matrix.analyze(Method::Amd), Some(&[true, false, false, true, true]))?;
    let Solved { counts, x } = factor_and_solve(device, factor, &matrix.values, &[1.0; 5])?;
    let (replaced, expected) = match device.info().honours_signs {
        true => (3.0, [0.5, -1.0 / FLOOR, -1.0 / FLOOR, 0.25, 1.0 / FLOOR]),
        false => (2.0, without_signs),
    };
    equal("the pivot counts with signs", &counts, &[3.0, 2.0, replaced])?;
    equal("the solution with signs", &x, &expected)?;

    // All ones: elimination leaves exact zeros, within a front of many panels.
    let singular = Symmetric::new(300, clique(0..300).chain((0..300).map(|i| (i, i))).map(|(i, j)| (i, j, 1.0)));
    let factor = device.factor(&singular.analyze(Method::Amd), None)?;
    let Solved { counts, x } = factor_and_solve(device, factor, &singular.values, &[1.0; 300])?;
    equal("the pivot counts of a matrix of ones", &counts, &[300.0, 0.0, 299.0])?;
    equal("the sum of its solution", &[x.iter().sum()], &[1.0])
}

/// A matrix of no rows, and one of one.
pub fn empty_and_single(device: &mut dyn Device) -> Result<()> {
    for method in [Method::Amd, Method::Metis] {
        check(device, &Symmetric::new(0, []), method, &[], true)?;
        check(device, &Symmetric::new(1, [(0, 0, -4.0)]), method, &[false], false)?;
    }
    Ok(())
}

/// Far more children than one invocation may pull: under a small front, and under a wide one.
pub fn many_children(device: &mut dyn Device) -> Result<()> {
    let star = (2..70_000).flat_map(|leaf| [(leaf, 0), (leaf, 1)]);
    check(device, &Symmetric::dominant(&signs(70_000), star, 3), Method::Amd, &signs(70_000), true)?;
    let random = &mut generator(4);
    let mut edges: Vec<_> = clique(0..300).collect();
    for leaf in 300..6300 {
        edges.extend((0..40).map(|_| (leaf, random.random_range(0..300))));
    }
    check(device, &Symmetric::dominant(&signs(6300), edges, 4), Method::Amd, &signs(6300), true)
}

/// A tree that is one long path does not cost a dispatch for each node.
pub fn long_chain(device: &mut dyn Device) -> Result<()> {
    let matrix = Symmetric::dominant(&signs(30_000), (1..30_000).map(|i| (i, i - 1)), 5);
    let symbolic = matrix.analyze(Method::Amd);
    let factor = device.factor(&symbolic, None)?;
    let stats = device.factor_stats(factor)?;
    let (dispatches, levels) = (stats.dispatches.max(stats.solve_dispatches), symbolic.levels());
    ensure(dispatches * 50 < levels, || format!("{levels} levels take {dispatches} dispatches"))?;
    check(device, &matrix, Method::Amd, &signs(30_000), false)
}

/// A refactorization leaves no trace in the next, which gives the same bits and allocates nothing.
pub fn same_bits_again(device: &mut dyn Device) -> Result<()> {
    let matrix = Symmetric::grid(12, 3);
    let (factor, rhs) = (device.factor(&matrix.analyze(Method::Metis), None)?, sample(&mut generator(6), 1728));
    let mark = device.mark();
    let first = factor_and_solve(device, factor, &matrix.values, &rhs)?;
    let peak = device.counters().peak_bytes;
    device.release(mark);
    factor_and_solve(device, factor, &vec![f64::NAN; matrix.values.len()], &rhs)?;
    device.release(mark);
    factor_and_solve(device, factor, &matrix.values, &rhs)?.repeats(device, "after a matrix of NaNs", &first)?;
    same_count("the peak of bytes", device.counters().peak_bytes, peak)
}

/// A factor in `f32` has that accuracy, and a full one after it has the device's again.
pub fn single_precision(device: &mut dyn Device) -> Result<()> {
    const SIZE: usize = 640;
    let matrix = Symmetric::dominant(&signs(SIZE), clique(0..400).chain(clique(300..SIZE)), 8);
    let (factor, known) = (device.factor(&matrix.analyze(Method::Amd), None)?, sample(&mut generator(8), SIZE));
    let rhs = matrix.multiply(&known);
    let rough = solve_in(FactorPrecision::Single, device, factor, &matrix.values, &rhs)?;
    rough.has_inertia(&signs(SIZE))?;
    close(device, "the solution in f32", &rough.x, &known, single_roundings(device))?;
    factor_and_solve(device, factor, &matrix.values, &rhs)?.is_right(device, &signs(SIZE), &known)
}

/// The device's roundings that a solve in `f32` may be off by.
pub(super) fn single_roundings(device: &dyn Device) -> f64 {
    100.0 * f64::from(f32::EPSILON) / device.info().precision.epsilon
}
