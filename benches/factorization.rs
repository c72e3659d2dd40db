//! Refactorization and solve on the CPU, beside faer's sparse LDLᵀ with the same ordering and threads.
//!
//! `cargo bench --bench factorization -- [FILE.mps ...]` runs grids, and the KKT matrices of each linear program.
//! `ONLY=text` keeps the matrices with that text in their names.

use std::error::Error;
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::{LdltRef, SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};
use pivotless_backend_api::conformance::matrices::Symmetric;
use pivotless_backend_api::{Device, Refactor};
use pivotless_backend_cpu::{CpuDevice, Threads};
use pivotless_sparse_ldl::{Method, Symbolic};

type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;

fn main() -> Outcome<()> {
    let mut matrices: Vec<(String, Symmetric)> = [(100, 2), (500, 2), (20, 3), (40, 3)]
        .map(|(side, dimensions)| (format!("grid {side}^{dimensions}"), Symmetric::grid(side, dimensions)))
        .into();
    for path in std::env::args().skip(1).filter(|argument| !argument.starts_with("--")) {
        matrices.extend(kkt_matrices(Path::new(&path))?);
    }
    println!("| matrix | rows | Mflop | threads | refactor ms | faer | ratio | solve ms | faer | ratio |");
    println!("|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|");
    let only = std::env::var("ONLY").unwrap_or_default();
    let cores = std::thread::available_parallelism()?.get();
    for (name, matrix) in matrices.iter().filter(|(name, _)| name.contains(&only)) {
        let symbolic = matrix.analyze(Method::Auto);
        for count in if cores > 1 { vec![1, cores] } else { vec![1] } {
            let threads = Threads::new(NonZeroUsize::new(count))?;
            let (ours, theirs) = threads.enter(|| {
                Outcome::Ok((time_ours(matrix, &symbolic, &threads)?, time_faer(matrix, &symbolic, count)?))
            })?;
            let [refactor, solve] = [0, 1]
                .map(|at| format!("{:.2} | {:.2} | {:.2}", 1e3 * ours[at], 1e3 * theirs[at], theirs[at] / ours[at]));
            println!(
                "| {name} | {} | {:.0} | {count} | {refactor} | {solve} |",
                symbolic.size(),
                symbolic.cost().flops / 1e6
            );
        }
    }
    Ok(())
}

/// The augmented system and the normal equations at the method's first step, where all weights are 1.
fn kkt_matrices(path: &Path) -> Outcome<Vec<(String, Symmetric)>> {
    let a = pivotless_formats::mps::parse(&pivotless_formats::read_text(path)?)?.program.matrix;
    let ((m, n), name) = (a.shape(), path.file_prefix().unwrap_or_default().display());
    let diagonal = (0..n + m).map(|i| (i, i, if i < n { 1.0 } else { -1.0 }));
    let entries = a.iter().map(|(&value, (row, column))| (n + row as usize, column as usize, value));
    let normal = &a * &a.transpose_view().to_csc();
    let lower = normal.iter().filter(|(_, (i, j))| i >= j).map(|(&value, (i, j))| (i as usize, j as usize, value));
    Ok(vec![
        (format!("{name} augmented"), Symmetric::new(n + m, diagonal.chain(entries))),
        (format!("{name} dual"), Symmetric::new(m, lower.chain((0..m).map(|i| (i, i, 1.0))))),
    ])
}

/// The fastest of at least five runs that together take half a second.
fn fastest(mut work: impl FnMut() -> Outcome<()>) -> Outcome<f64> {
    let (begin, mut best, mut runs) = (Instant::now(), f64::INFINITY, 0);
    while runs < 5 || begin.elapsed().as_secs_f64() < 0.5 {
        let start = Instant::now();
        work()?;
        (best, runs) = (best.min(start.elapsed().as_secs_f64()), runs + 1);
    }
    Ok(best)
}

/// A time counts only if the answer is right.
fn verify(matrix: &Symmetric, x: &[f64]) -> Outcome<()> {
    let wrong = matrix.multiply(x).iter().any(|value| !(0.999..1.001).contains(value));
    if wrong { Err("a solve is wrong".into()) } else { Ok(()) }
}

fn time_ours(matrix: &Symmetric, symbolic: &Arc<Symbolic>, threads: &Threads) -> Outcome<[f64; 2]> {
    let device: &mut dyn Device = &mut CpuDevice::new(threads.clone());
    let (values, scalars, x) =
        (device.vector_from(&matrix.values)?, device.vector(4)?, device.vector(symbolic.size())?);
    let (factor, ones) = (device.factor(symbolic, None)?, vec![1.0; x.len]);
    let refactor = fastest(|| {
        Ok(device.refactor(factor, Refactor { values, floor: scalars.at(0), counts: scalars.slice(1..4) })?)
    })?;
    let solve = fastest(|| Ok(device.upload(x, &ones).and_then(|()| device.solve(factor, x))?))?;
    verify(matrix, &device.download(x)?).map(|()| [refactor, solve])
}

fn time_faer(matrix: &Symmetric, ours: &Symbolic, threads: usize) -> Outcome<[f64; 2]> {
    let (size, columns, parallelism) =
        (ours.size(), matrix.pattern.columns(), if threads == 1 { Par::Seq } else { Par::rayon(threads) });
    let starts: Vec<u32> = columns.starts().iter().map(|&start| start as u32).collect();
    let pattern = SymbolicSparseColMatRef::new_checked(size, size, &starts, None, columns.items());
    let mut inverse = vec![0; size];
    (0..).zip(ours.permutation()).for_each(|(new, &old)| inverse[old as usize] = new);
    let ordering = SymmetricOrdering::Custom(PermRef::new_checked(ours.permutation(), &inverse, size));
    let symbolic = factorize_symbolic_cholesky(pattern, Side::Lower, ordering, Default::default())?;

    let needs = symbolic.factorize_numeric_ldlt_scratch::<f64>(parallelism, Default::default());
    let mut memory = MemBuffer::new(needs.or(symbolic.solve_in_place_scratch::<f64>(1, parallelism)));
    let (mut factor, mut x, a) =
        (vec![0.0; symbolic.len_val()], vec![0.0; size], SparseColMatRef::new(pattern, &matrix.values));
    let refactor = fastest(|| {
        let stack = MemStack::new(&mut memory);
        symbolic.factorize_numeric_ldlt(
            &mut factor,
            a,
            Side::Lower,
            Default::default(),
            parallelism,
            stack,
            Default::default(),
        )?;
        Ok(())
    })?;
    let solve = fastest(|| {
        x.fill(1.0);
        let rhs = MatMut::from_column_major_slice_mut(&mut x, size, 1);
        LdltRef::new(&symbolic, &factor).solve_in_place_with_conj(
            Conj::No,
            rhs,
            parallelism,
            MemStack::new(&mut memory),
        );
        Ok(())
    })?;
    verify(matrix, &x).map(|()| [refactor, solve])
}
