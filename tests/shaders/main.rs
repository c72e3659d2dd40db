//! Every shader of an LP, a conic program and a power flow, put through compilers for hardware that is not at hand.
#![cfg(all(feature = "wgpu", target_os = "linux"))]

mod caches;
mod directx;
mod export;
mod radv;
mod tiles;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::sync::LazyLock;

use naga::back::{msl, spv};
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};
use pivotless_backend_api::conformance::factors;
use pivotless_backend_api::conformance::matrices::Symmetric;
use pivotless_backend_api::{Binary, Device, Precision, Unary};
use pivotless_backend_wgpu::{Adapter, Coherence, Options, Products, WgpuDevice};
use pivotless_formats::{cbf, matpower, mps};
use pivotless_ipm::convex::{self, Start, Task};
use pivotless_ipm::{Outcome, Settings, nonlinear};
use pivotless_sparse_ldl::Method;

struct Shader {
    label: &'static str,
    precision: Precision,
    /// The source without naga's extension for coherence, as a browser would take it.
    standard: String,
    module: naga::Module,
    info: ModuleInfo,
}

static SHADERS: LazyLock<Vec<Shader>> = LazyLock::new(|| {
    let mut shaders = Vec::new();
    for precision in [Precision::F64, Precision::F32X2] {
        // The solver's constants follow the precision, so each has a run of its own.
        // DirectX has only pairs, and its kernels are cut short.
        let cuts_kernels = Some(precision == Precision::F32X2);
        let options = Options { precision: Some(precision), cuts_kernels, ..Options::default() };
        let open = |options| WgpuDevice::open(&Adapter::best(Some(precision)).unwrap(), options).unwrap();
        let (mut device, mut in_pairs) = (open(options), open(Options { products: Some(Products::Pairs), ..options }));
        run_everything(&mut device);
        if cuts_kernels == Some(false) {
            start_presolved_grid(&mut device);
        }
        factors::single_precision(&mut in_pairs).unwrap();
        let mut sources = |coherence| {
            let pairs = in_pairs.shaders(precision, coherence).into_iter();
            let pairs = pairs.filter(|&(label, _)| label == "update_pairs" && precision == Precision::F64);
            device.shaders(precision, coherence).into_iter().chain(pairs)
        };
        let capabilities = if precision == Precision::F64 { Capabilities::FLOAT64 } else { Capabilities::empty() };
        let capabilities = capabilities | Capabilities::MEMORY_DECORATION_COHERENT;
        for ((label, source), (_, standard)) in sources(Coherence::Declared).zip(sources(Coherence::Implied)) {
            let module = naga::front::wgsl::parse_str(&source).unwrap();
            let info = Validator::new(ValidationFlags::all(), capabilities).validate(&module).unwrap();
            shaders.push(Shader { label, precision, standard, module, info });
        }
    }
    assert_eq!(shaders.iter().map(|shader| shader.label).collect::<BTreeSet<_>>().len(), 11, "each kind of shader");
    shaders
});

fn solve_each_kind(device: &mut dyn Device, settings: &Settings) -> [Outcome; 3] {
    let monitor = &mut |_: &_| ControlFlow::Continue(());
    let files =
        [mps::parse(include_str!("../../examples/bakery.mps")), cbf::parse(include_str!("../../examples/barn.cbf"))];
    let [linear, conic] = files.map(|file| {
        let program = &file.unwrap().program;
        let units = &pivotless_model::Units::of(program);
        let test = &|point: &_| program.assess(units, point);
        convex::solve(
            device,
            &[Task { program, units, start: Start::Cold, test, ends_centred: false }],
            settings,
            monitor,
        )
        .unwrap()
    });
    let grid = matpower::parse(include_str!("../../examples/five_towns.m")).unwrap();
    let (program, _) = pivotless_problems::opf::build(&grid).unwrap();
    let nonlinear = nonlinear::solve(device, &program, &[(&program.instance).into()], settings, monitor).unwrap();
    [linear, conic, nonlinear].map(|mut run| run.answers.remove(0).outcome)
}

/// The audit makes an error of any race, and of any read of what was never written.
#[test]
fn the_first_iterations_pass_the_audit() {
    let options = Options { audit: true, ..Options::default() };
    let device = &mut WgpuDevice::open(&Adapter::best(None).unwrap(), options).unwrap();
    let outcomes = solve_each_kind(device, &Settings { max_iterations: 2, ..Settings::default() });
    assert!(outcomes.iter().all(|outcome| matches!(outcome, Outcome::Stopped(_))), "{outcomes:?}");
}

fn run_everything(device: &mut dyn Device) {
    assert_eq!(solve_each_kind(device, &Settings::default()), [const { Outcome::Optimal }; 3]);
    device.reset(1).unwrap();
    factors::check(device, &Symmetric::grid(14, 3), Method::Amd, &[true; 14 * 14 * 14], true).unwrap();
    factors::single_precision(device).unwrap();
    let x = device.vector(1).unwrap();
    for operation in Unary::ALL {
        device.map(1, |k| k.store(x, k.load(x).unary(operation))).unwrap();
    }
    for operation in [Binary::Pow, Binary::Atan2] {
        device.map(1, |k| k.store(x, k.load(x).binary(operation, k.load(x) + 1.0))).unwrap();
    }
}

/// Presolve puts the flows' formulas in place of their variables, so several long kernels share a shader.
fn start_presolved_grid(device: &mut dyn Device) {
    let grid = pivotless_problems::samples::build("grid", 6).unwrap();
    let (program, settings) =
        (&grid.substitute(&grid.instance).unwrap().program, Settings { max_iterations: 1, ..Settings::default() });
    nonlinear::solve(device, program, &[(&program.instance).into()], &settings, &mut |_| ControlFlow::Continue(()))
        .unwrap();
}

/// As wgpu writes it for a driver with robust buffer access.
fn spirv(shader: &Shader) -> Vec<u32> {
    let options = spv::Options {
        lang_version: (1, 3),
        force_loop_bounding: false,
        zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
        bounds_check_policies: naga::proc::BoundsCheckPolicies {
            index: naga::proc::BoundsCheckPolicy::Restrict,
            ..Default::default()
        },
        ..Default::default()
    };
    spv::write_vec(&shader.module, &shader.info, &options, None).unwrap()
}

#[test]
fn each_translates_to_spirv_and_without_f64_to_msl_and_hlsl() {
    const SPIRV_MAGIC: u32 = 0x0723_0203;
    for shader @ Shader { module, info, .. } in SHADERS.iter() {
        assert_eq!(spirv(shader)[0], SPIRV_MAGIC);
        if shader.precision == Precision::F32X2 {
            let options = msl::Options { lang_version: (2, 1), fake_missing_bindings: true, ..Default::default() };
            let (metal, translated) = msl::write_string(module, info, &options, &Default::default()).unwrap();
            assert!(translated.entry_point_names[0].is_ok() && !metal.contains("double"));
            assert!(directx::MODELS.iter().all(|&model| !directx::hlsl(shader, model).contains("double")));
        }
    }
    println!("{} shaders in the two precisions", SHADERS.len());
}

/// With `--nocapture` it prints the most registers, and the fewest waves, of each kind of shader.
#[test]
fn none_spills_on_three_generations_of_amd() {
    if let Some(folder) = std::env::var_os(radv::FOLDER) {
        return radv::compile_folder(folder.as_ref());
    }
    let folder = tempfile::tempdir().unwrap();
    let path = |index: usize, extension: &str| folder.path().join(format!("{index}.{extension}"));
    for (index, shader) in SHADERS.iter().enumerate() {
        std::fs::write(path(index, "spv"), spirv(shader).into_iter().flat_map(u32::to_le_bytes).collect::<Vec<_>>())
            .unwrap();
    }
    // Mesa 22 knows the newest by its first name, and Mesa 25 by its second.
    for names in [&["vega20"][..], &["navi21"], &["gfx1100", "navi31"]] {
        let family = names.iter().find(|family| radv::run_test("none_spills", family, folder.path())).unwrap();
        let mut worst: BTreeMap<_, (u64, u64)> = BTreeMap::new();
        for (index, Shader { label, precision, .. }) in SHADERS.iter().enumerate() {
            let found: radv::Statistics = serde_json::from_slice(&std::fs::read(path(index, "json")).unwrap()).unwrap();
            let spilled = ["Spilled SGPRs", "Spilled VGPRs", "Scratch size"].map(|name| found[name]);
            assert_eq!(spilled, [0; 3], "{label} in {} on {family}: {found:?}", precision.name);
            let (registers, waves) = worst.entry((*label, precision.name)).or_insert((0, u64::MAX));
            (*registers, *waves) = (found["VGPRs"].max(*registers), found["Subgroups per SIMD"].min(*waves));
        }
        worst.iter().for_each(|(shader, (registers, waves))| println!("{family} {shader:?}: {registers} / {waves}"));
    }
}
