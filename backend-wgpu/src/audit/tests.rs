//! The shaders pass the audit, and fail it when a fault is put into them.

use pivotless_backend_api::conformance::matrices::Symmetric;
use pivotless_backend_api::{Device, Fold, Operand, Refactor, Result, SegmentedFold};
use pivotless_sparse_ldl::Method;

use crate::gpu::{Gpu, Grid};
use crate::shader::Shader;
use crate::{Adapter, Options, WgpuDevice};

fn audited(options: Options, edit: impl Fn(String) -> String + Send + 'static) -> WgpuDevice {
    let adapter = Adapter::best(None).unwrap();
    let mut gpu = Gpu::open(&adapter, Options { audit: true, ..options }).unwrap();
    gpu.edit = Box::new(edit);
    WgpuDevice::untested(&adapter, gpu)
}

fn clique(vertices: std::ops::Range<usize>) -> impl Iterator<Item = (usize, usize)> {
    vertices.clone().flat_map(move |i| (vertices.start..i).map(move |j| (i, j)))
}

fn factor_and_solve(device: &mut dyn Device, matrix: &Symmetric, method: Method) -> Result<()> {
    let factor = device.factor(&matrix.analyze(method), None)?;
    let (values, floor, counts) = (device.shared_vector(&matrix.values)?, device.vector(1)?.at(0), device.vector(3)?);
    device.refactor(factor, Refactor::new(values, floor, counts))?;
    let vector = device.vector(matrix.pattern.size())?;
    device.solve(factor, vector)
}

fn on_edges(size: usize, edges: impl Iterator<Item = (usize, usize)>) -> Symmetric {
    Symmetric::dominant(&vec![true; size], edges, 0)
}

/// Reductions and folds of several levels, small fronts in subtrees, middling ones, and one wide front.
fn run_each_shader(device: &mut dyn Device) -> Result<()> {
    let (vector, totals) = (device.vector(3000)?, device.vector(2)?);
    device.map(vector.len, |k| k.sum(totals.at(0), k.load(vector)))?;
    let (segments, left) = (device.segments(&[0, 3, 3000])?, Operand::direct(vector));
    device.fold(&SegmentedFold { segments, left, right: None, fold: Fold::Sum, output: totals })?;
    // Two middling fronts and some small ones are children of one of several blocks.
    let children = clique(0..70)
        .chain(clique(60..130))
        .chain(clique(125..200))
        .chain(clique(0..20).map(|(i, j)| (i + 190, j + 190)));
    factor_and_solve(device, &on_edges(210, children), Method::Amd)?;
    // Small fronts add to the update that a middling one has just cleared.
    let leaves = (140..150).flat_map(|leaf| [leaf - 140, 61, 62, 65].map(|link| (leaf, link)));
    factor_and_solve(device, &on_edges(150, clique(0..70).chain(clique(60..140)).chain(leaves)), Method::Amd)?;
    factor_and_solve(device, &Symmetric::grid(6, 3), Method::Amd)?;
    factor_and_solve(device, &on_edges(260, clique(0..260)), Method::Amd)
}

#[test]
fn every_shape_of_tree_passes() -> Result<()> {
    let device: &mut dyn Device = &mut audited(Options::default(), |source| source);
    run_each_shader(device)?;
    let leaves = (140..340).flat_map(|leaf| (0..9).map(move |link| (leaf, (leaf * 7 + link * link) % 140)));
    let matrices = [
        Symmetric::grid(9, 3),
        Symmetric::grid(30, 2),
        on_edges(2000, (1..2000).map(|i| (i, i - 1))),
        on_edges(1500, (2..1500).flat_map(|leaf| [(leaf, 0), (leaf, 1)])),
        on_edges(340, clique(0..140).chain(leaves)),
        on_edges(460, clique(0..290).chain(clique(190..460))),
    ];
    let methods = [Method::Metis, Method::Amd].into_iter().cycle();
    matrices.iter().zip(methods).try_for_each(|(matrix, method)| factor_and_solve(device, matrix, method))
}

#[test]
fn a_batch_passes_in_small_tiles_and_cut_dispatches() -> Result<()> {
    let options = Options { tile: 32, max_grid: 3, max_work: 1e5, max_buffer_bytes: 1 << 18, ..Options::default() };
    let device: &mut dyn Device = &mut audited(options, |source| source);
    device.reset(3)?;
    device.set_active(&[true, false, true])?;
    run_each_shader(device)
}

#[test]
fn the_self_test_passes() -> Result<()> {
    let mut gpu = Gpu::open(&Adapter::best(None)?, Options { audit: true, ..Options::default() })?;
    let table = gpu.push_reals(12 * 256)?;
    gpu.dispatch(&Shader::SelfTest, Grid::new(1, 0.0), &[table.address as u32, 0, 1], Vec::new)
}

fn fault_after(edit: impl Fn(String) -> String + Send + 'static) -> String {
    run_each_shader(&mut audited(Options::default(), edit)).err().map_or("none".into(), |error| error.to_string())
}

/// Takes the barriers out one at a time. So each is needed, and the audit would miss none.
#[test]
fn a_removed_barrier_is_found() {
    let files = [
        include_str!("../shaders/finish.wgsl"),
        include_str!("../shaders/pivots.wgsl"),
        include_str!("../shaders/teams.wgsl"),
        include_str!("../shaders/small.wgsl"),
        include_str!("../shaders/assemble.wgsl"),
        include_str!("../shaders/eliminate.wgsl"),
        include_str!("../shaders/update.wgsl"),
        include_str!("../shaders/forward.wgsl"),
        include_str!("../shaders/backward.wgsl"),
    ];
    let mut missed = Vec::new();
    for file in files {
        for (at, barrier) in file.match_indices("storageBarrier();").chain(file.match_indices("workgroupBarrier();")) {
            let without = [&file[..at], &file[at + barrier.len()..]].concat();
            let fault = fault_after(move |source| source.replace(file, &without));
            let line = file[..at].lines().count();
            if !fault.contains("with no barrier between") {
                missed.push(format!("line {line} of {}: {fault}", file.lines().next().unwrap()));
            }
        }
    }
    assert!(missed.is_empty(), "{missed:#?}");
}

#[test]
fn two_workgroups_that_write_one_entry_are_found() {
    let fault =
        fault_after(|source| source.replace("FRONT_WORDS + 2u) + own;", "FRONT_WORDS + 2u) / 64u * 64u + own;"));
    assert!(fault.contains("eliminate") && fault.contains("while workgroup"), "{fault}");
}

#[test]
fn a_read_of_what_was_never_written_is_found() {
    let fault = fault_after(|source| source.replace("store(first + index, ZERO);", ""));
    assert!(fault.contains("heap[") && fault.contains("before anything wrote it"), "{fault}");
    let fault = fault_after(|source| source.replace("sums[thread] = sum;", ""));
    assert!(fault.contains("sums[") && fault.contains("is read before"), "{fault}");
}

#[test]
fn an_index_past_a_workgroup_array_is_found() {
    let fault = fault_after(|source| source.replace("sums: array<Real, THREADS>", "sums: array<Real, 4>"));
    assert!(fault.contains("sums[") && fault.contains("is past the end"), "{fault}");
}

/// Under `scripts/with-adapter assisted`, the validation layer watches workgroup memory itself, and ends the process.
#[test]
#[cfg(target_os = "linux")]
fn gpu_assisted_validation_finds_a_removed_barrier_where_it_is_asked_for() {
    const NAME: &str = "gpu_assisted_validation_finds";
    if std::env::var_os(NAME).is_some() {
        let adapter = Adapter::best(None).unwrap();
        let mut gpu = Gpu::open(&adapter, Options::default()).unwrap();
        gpu.edit = Box::new(|source| source.replace("workgroupBarrier();", ""));
        let device: &mut dyn Device = &mut WgpuDevice::untested(&adapter, gpu);
        let (vector, total) = (device.vector(100).unwrap(), device.vector(1).unwrap());
        device.map(vector.len, |k| k.sum(total.at(0), k.load(vector))).unwrap();
        device.download(total).unwrap();
    } else if std::env::var("WGPU_GPU_BASED_VALIDATION").is_ok_and(|flag| flag == "1") {
        let mut again = std::process::Command::new(std::env::current_exe().unwrap());
        let output = again.arg(NAME).env(NAME, "1").current_dir(std::env::temp_dir()).output().unwrap();
        let printed = String::from_utf8_lossy(&output.stdout);
        assert!(!output.status.success() && printed.contains("data race"), "{printed}");
    }
}
