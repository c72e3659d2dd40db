//! The sparse LDLᵀ of several members at once.

use pivotless_sparse_ldl::Method;

use super::compare::{SOLVE_ROUNDINGS, as_before, close, ensure, equal};
use super::factors::{FLOOR, Solved, clique, factor_and_solve, signs, single_roundings, solve_in};
use super::matrices::Symmetric;
use super::{generator, sample};
use crate::{Device, FactorPrecision, Refactor, Result};

/// In a batch of three, one member's NaN is reported, and the others get the bits that they get alone.
pub fn batch_with_a_nan(device: &mut dyn Device) -> Result<()> {
    const SIZE: usize = 400;
    let edges = || clique(0..150).chain((1..SIZE).map(|i| (i, i / 2)));
    let mut matrices = [1, 2, 3].map(|seed| Symmetric::dominant(&signs(SIZE), edges(), seed).values);
    matrices[1][200] = f64::NAN;
    let (symbolic, rhs) =
        (Symmetric::dominant(&signs(SIZE), edges(), 0).analyze(Method::Amd), sample(&mut generator(7), SIZE));
    let factor = device.factor(&symbolic, None)?;
    let alone =
        [factor_and_solve(device, factor, &matrices[0], &rhs)?, factor_and_solve(device, factor, &matrices[2], &rhs)?];

    device.reset(3)?;
    let factor = device.factor(&symbolic, None)?;
    let together = factor_and_solve(device, factor, &matrices.concat(), &rhs.repeat(3))?;
    for (member, alone) in [0, 2].into_iter().zip(&alone) {
        together.member(member).repeats(device, &format!("of member {member}"), alone)?;
    }
    let Solved { counts, x } = together.member(1);
    ensure(counts[0] + counts[1] < SIZE as f64, || "the pivot counts hide a NaN".into())?;
    ensure(x.iter().any(|value| value.is_nan()), || "the solution hides a NaN".into())?;

    // Refactoring only the middle member leaves the others' factors as they were.
    device.set_active(&[false, true, false])?;
    let Solved { x, .. } = factor_and_solve(device, factor, &matrices[0].repeat(3), &rhs.repeat(3))?;
    equal("the inactive members", &[&x[..SIZE], &x[2 * SIZE..]].concat(), &rhs.repeat(2))?;
    as_before(device, "the active member", &x[SIZE..2 * SIZE], &alone[0].x)?;
    device.set_active(&[true; 3])?;
    let vector = device.shared_vector(&rhs)?;
    device.solve(factor, vector)?;
    let found = device.download(vector)?;
    as_before(device, "a solve with the kept factors", &found, &[&alone[0].x[..], &alone[0].x, &alone[1].x].concat())
}

/// More members than a workgroup takes, each with tiny fronts, and some of them inactive.
pub fn many_small_members(device: &mut dyn Device) -> Result<()> {
    const SIZE: usize = 60;
    const MEMBERS: usize = 150;
    let edges = || clique(0..9).chain((2..SIZE).flat_map(|i| [(i, i / 2), (i, i / 3)]));
    let matrices: Vec<_> = (0..MEMBERS as u64).map(|seed| Symmetric::dominant(&signs(SIZE), edges(), seed)).collect();
    let known = sample(&mut generator(9), SIZE);
    let values: Vec<f64> = matrices.iter().flat_map(|matrix| matrix.values.clone()).collect();
    let rhs: Vec<f64> = matrices.iter().flat_map(|matrix| matrix.multiply(&known)).collect();

    device.reset(MEMBERS)?;
    let factor = device.factor(&matrices[0].analyze(Method::Amd), None)?;
    let active: Vec<bool> = (0..MEMBERS).map(|member| member % 7 != 3).collect();
    device.set_active(&active)?;
    let solved = factor_and_solve(device, factor, &values, &rhs)?;
    (0..MEMBERS).try_for_each(|member| match active[member] {
        true => solved.member(member).is_right(device, &signs(SIZE), &known),
        false => equal("an inactive member", &solved.member(member).x, &rhs[member * SIZE..][..SIZE]),
    })
}

/// Each member's pivots are replaced by its own floor, and counted for it alone.
pub fn floors_of_their_own(device: &mut dyn Device) -> Result<()> {
    let diagonal = [2.0, 0.0, -4.0 * FLOOR, 64.0 * FLOOR];
    let matrix = Symmetric::new(4, diagonal.iter().enumerate().map(|(i, &value)| (i, i, value)));
    let floors = [FLOOR, 16.0 * FLOOR, 256.0 * FLOOR];
    device.reset(3)?;
    let (factor, values) = (device.factor(&matrix.analyze(Method::Amd), None)?, device.shared_vector(&matrix.values)?);
    let (floor, counts, x) = (device.vector_from(&floors)?.at(0), device.vector(3)?, device.shared_vector(&[1.0; 4])?);
    device.refactor(factor, Refactor::new(values, floor, counts))?;
    device.solve(factor, x)?;
    equal("the pivot counts", &device.download(counts)?, &[3.0, 1.0, 1.0, 3.0, 1.0, 2.0, 3.0, 1.0, 3.0])?;
    let expected = floors.map(|floor| diagonal.map(|pivot| 1.0 / pivot.abs().max(floor).copysign(pivot)));
    equal("the solutions", &device.download(x)?, expected.as_flattened())
}

/// One member keeps its factor in `f32` while another gets a full one.
pub fn members_in_two_precisions(device: &mut dyn Device) -> Result<()> {
    const SIZE: usize = 300;
    let matrices = [1, 2].map(|seed| Symmetric::dominant(&signs(SIZE), clique(0..SIZE), seed));
    let known = sample(&mut generator(10), SIZE);
    let values = matrices.each_ref().map(|matrix| matrix.values.clone()).concat();
    let rhs = matrices.each_ref().map(|matrix| matrix.multiply(&known)).concat();

    device.reset(2)?;
    let factor = device.factor(&matrices[0].analyze(Method::Amd), None)?;
    solve_in(FactorPrecision::Single, device, factor, &values, &rhs)?;
    device.set_active(&[false, true])?;
    factor_and_solve(device, factor, &values, &rhs)?;
    device.set_active(&[true; 2])?;
    let vector = device.vector_from(&rhs)?;
    device.solve(factor, vector)?;
    let x = device.download(vector)?;
    close(device, "the solution in f32", &x[..SIZE], &known, single_roundings(device))?;
    close(device, "the full solution", &x[SIZE..], &known, SOLVE_ROUNDINGS)
}
