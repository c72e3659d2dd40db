//! Refactorization and solve on the CPU, beside faer's sparse LDLᵀ with the same ordering and threads, and PARDISO.
//!
//! `cargo bench --bench factorization -- [FILE.mps|FILE.m ...]` runs grids, and the KKT matrices of each problem.
//! `ONLY=text` keeps the matrices with that text in their names. `MKL=path/to/libmkl_rt.so` adds PARDISO.

mod matrices;
mod pardiso;

use std::error::Error;
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::matmul::matmul;
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::{LdltRef, SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Accum, Conj, Mat, MatMut, Par, Side};
use pardiso::Pardiso;
use pivotless_backend_api::conformance::matrices::Symmetric;
use pivotless_backend_api::{Device, Refactor};
use pivotless_backend_cpu::{CpuDevice, Threads};
use pivotless_sparse_ldl::{Method, Symbolic};

type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;

fn main() -> Outcome<()> {
    let mut matrices: Vec<(String, Symmetric)> = [(100, 2), (500, 2), (20, 3), (50, 3)]
        .map(|(side, dimensions)| (format!("grid {side}^{dimensions}"), Symmetric::grid(side, dimensions)))
        .into();
    for path in std::env::args().skip(1).filter(|argument| !argument.starts_with("--")) {
        matrices.extend(matrices::read(Path::new(&path))?);
    }
    let (only, pardiso) = (std::env::var("ONLY").unwrap_or_default(), Pardiso::load()?);
    matrices.retain(|(name, _)| name.contains(&only));
    let analyses: Vec<_> = matrices.iter().map(|(_, matrix)| matrix.analyze(Method::Auto)).collect();
    let cores = std::thread::available_parallelism()?.get();
    for count in if cores > 1 { vec![1, cores] } else { vec![1] } {
        let threads = Threads::new(NonZeroUsize::new(count));
        let gemm = gemm_rate(count)?;
        println!("\n{count} thread(s), GEMM at {:.1} Gflop/s. Peers' times are multiples of ours.\n", gemm / 1e9);
        println!("| matrix | rows | Mflop | of GEMM | refactor ms | faer | PARDISO | solve ms | faer | PARDISO |");
        println!("|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|");
        let mut logarithms = [[0.0; 2]; 2];
        for ((name, matrix), symbolic) in matrices.iter().zip(&analyses) {
            let ours = time_ours(matrix, symbolic, &threads)?;
            let faer = time_faer(matrix, symbolic, count)?;
            let mkl = pardiso.as_ref().map(|pardiso| pardiso.time(matrix, symbolic.permutation(), count));
            let (mkl, flops) = (mkl.transpose()?.unwrap_or([f64::NAN; 2]), symbolic.cost().flops);
            print!("| {name} | {} | {:.0} | {:.0}% |", symbolic.size(), flops / 1e6, 100.0 * flops / ours[0] / gemm);
            for (part, sums) in logarithms.iter_mut().enumerate() {
                let ratios = [faer, mkl].map(|times| times[part] / ours[part]);
                sums.iter_mut().zip(ratios).for_each(|(sum, ratio)| *sum += ratio.ln());
                print!(" {:.2} | {} |", 1e3 * ours[part], cells(ratios));
            }
            println!();
        }
        let [refactor, solve] = logarithms.map(|sums| cells(sums.map(|sum| (sum / matrices.len() as f64).exp())));
        println!("| geometric mean | | | | | {refactor} | | {solve} |");
    }
    Ok(())
}

/// A peer that did not run has no ratio.
fn cells(ratios: [f64; 2]) -> String {
    ratios.map(|ratio| if ratio.is_nan() { String::new() } else { format!("{ratio:.2}") }).join(" | ")
}

fn parallelism(threads: usize) -> Par {
    if threads == 1 { Par::Seq } else { Par::rayon(threads) }
}

/// The flops a second of faer's product of large square matrices.
fn gemm_rate(threads: usize) -> Outcome<f64> {
    const SIZE: usize = 2000;
    let (a, mut product) = (Mat::from_fn(SIZE, SIZE, |i, j| 1.0 / (1 + i + j) as f64), Mat::zeros(SIZE, SIZE));
    let seconds = fastest(|| {
        matmul(&mut product, Accum::Replace, &a, &a, 1.0, parallelism(threads));
        Ok(())
    })?;
    Ok(2.0 * (SIZE as f64).powi(3) / seconds)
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
    let refactor = fastest(|| Ok(device.refactor(factor, Refactor::new(values, scalars.at(0), scalars.slice(1..4)))?))?;
    let solve = fastest(|| Ok(device.upload(x, &ones).and_then(|()| device.solve(factor, x))?))?;
    verify(matrix, &device.download(x)?).map(|()| [refactor, solve])
}

fn time_faer(matrix: &Symmetric, ours: &Symbolic, threads: usize) -> Outcome<[f64; 2]> {
    let (size, columns, parallelism) = (ours.size(), matrix.pattern.columns(), parallelism(threads));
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
