//! Times the WGSL factorization for each tile size and precision, so that the owner of a card can check the defaults.
//!
//! `cargo bench --bench tiles -- [SIDE^DIMENSIONS ...]` runs on the best adapter. `WGPU_BACKEND` picks another.

use std::error::Error;
use std::time::Instant;

use pivotless_backend_api::conformance::matrices::Symmetric;
use pivotless_backend_api::{Device, Precision, Refactor};
use pivotless_backend_wgpu::{Adapter, Options, WgpuDevice};
use pivotless_sparse_ldl::Method;

type Outcome<T> = Result<T, Box<dyn Error>>;

fn main() -> Outcome<()> {
    let adapter = Adapter::best(None)?;
    let kind = if adapter.is_gpu() { "" } else { ": software, which says nothing of a GPU's speed" };
    println!("{} through {}{kind}\n", adapter.name(), adapter.api());
    println!("| grid | precision | tile | factor MiB | dispatches | refactor ms | Gflop/s | solve ms | residual |");
    println!("|---|---|--:|--:|--:|--:|--:|--:|--:|");
    let mut grids: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect();
    if grids.is_empty() {
        grids =
            if adapter.is_gpu() { vec!["1000^2".into(), "40^3".into(), "60^3".into()] } else { vec!["20^3".into()] };
    }
    let mut precisions = vec![adapter.precision(), Precision::F32X2];
    precisions.dedup();
    for name in grids {
        let (side, dimensions) = name.split_once('^').ok_or("a grid is given as SIDE^DIMENSIONS, such as 40^3")?;
        let matrix = Symmetric::grid(side.parse()?, dimensions.parse()?);
        for (precision, tile) in precisions.iter().flat_map(|&precision| [32, 64].map(|tile| (precision, tile))) {
            let options = Options { precision: Some(precision), tile, ..Options::default() };
            let figures = measure(&mut WgpuDevice::open(&adapter, options)?, &matrix)?;
            println!("| {name} | {} | {tile} | {figures} |", precision.name);
        }
    }
    Ok(())
}

/// The fastest of the runs in two seconds, after one that compiles. Each ends with a wait.
fn fastest(mut work: impl FnMut() -> Outcome<()>) -> Outcome<f64> {
    work()?;
    let (begin, mut best) = (Instant::now(), f64::INFINITY);
    while begin.elapsed().as_secs_f64() < 2.0 {
        let start = Instant::now();
        work()?;
        best = best.min(start.elapsed().as_secs_f64());
    }
    Ok(best)
}

fn measure(device: &mut dyn Device, matrix: &Symmetric) -> Outcome<String> {
    let symbolic = matrix.analyze(Method::Metis);
    let (factor, cost) = (device.factor(&symbolic, None)?, symbolic.cost());
    let (values, scalars) = (device.vector_from(&matrix.values)?, device.vector(4)?);
    let (x, counts) = (device.vector(symbolic.size())?, scalars.slice(1..4));
    let refactor = fastest(|| {
        device.refactor(factor, Refactor::new(values, scalars.at(0), counts))?;
        Ok(device.download(counts).map(drop)?)
    })?;
    let solve = fastest(|| {
        device.map(x.len, |k| k.store(x, 1.0))?;
        device.solve(factor, x)?;
        Ok(device.download(counts).map(drop)?)
    })?;
    let errors = matrix.multiply(&device.download(x)?).into_iter().map(|value| (value - 1.0).abs());
    Ok(format!(
        "{} | {} | {:.2} | {:.2} | {:.2} | {:.0e}",
        (8 * cost.nonzeros) >> 20,
        device.factor_stats(factor)?.dispatches,
        1e3 * refactor,
        cost.flops / refactor / 1e9,
        1e3 * solve,
        errors.max_by(f64::total_cmp).unwrap_or(0.0)
    ))
}
