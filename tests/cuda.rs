//! The CUDA backend on its stand-ins, which end the process with code 70 on any misuse or leak.
#![cfg(all(feature = "cli", feature = "cpu", feature = "wgpu", feature = "cuda"))]

use std::process::Command;

use serde_json::Value;

const BAKERY: &str = "examples/bakery.mps";
const GRID: &str = "examples/five_towns.m";

fn home() -> String {
    std::env::var("STAND_IN_HOME").expect("run this under scripts/with-cuda-stand-in")
}

fn solve(arguments: &[&str], variables: &[(&str, &str)]) -> (i32, Value, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pivotless"));
    let output =
        command.args(["solve", "--json", "--quiet"]).args(arguments).envs(variables.iter().copied()).output().unwrap();
    (
        output.status.code().unwrap(),
        serde_json::from_slice(&output.stdout).unwrap_or_default(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

#[test]
fn what_is_missing_is_named_with_how_to_get_it() {
    let (code, _, log) = solve(&[BAKERY, "--backend", "cuda"], &[("PIVOTLESS_CUDA_PATH", "tests")]);
    assert!(code == 3 && log.contains("pip install nvidia-cuda-nvrtc") && log.contains("nvidia-cudss"), "{log}");
}

#[test]
#[ignore = "needs scripts/with-cuda-stand-in"]
fn with_metis_one_analysis_reaches_all_three_backends() {
    for input in [GRID, "cops:bearing:30"] {
        let [cpu, wgpu, cuda] = ["cpu", "wgpu", "cuda"]
            .map(|backend| solve(&[input, "--backend", backend, "--ordering", "metis"], &[("STAND_IN_TRACE", "1")]));
        for (code, result, log) in [&wgpu, &cuda] {
            assert_eq!((*code, &result["kkt"]), (0, &cpu.1["kkt"]), "{log}");
            ["nonzeros", "flops", "levels"]
                .iter()
                .for_each(|field| assert_eq!(result["factor"][field], cpu.1["factor"][field]));
            assert!((result["objective"].as_f64().unwrap() / cpu.1["objective"].as_f64().unwrap() - 1.0).abs() < 1e-7);
        }
        // The stand-in counts the fill of the order that it was given for itself.
        assert!(
            cuda.2.contains(&format!("blocks and {} nonzeros", cpu.1["factor"]["nonzeros"]))
                && !cuda.2.contains("with 0 blocks"),
            "{}",
            cuda.2
        );
        assert!(cuda.1["device"].as_str().unwrap().contains("stand-in"));
    }
}

#[test]
#[ignore = "needs scripts/with-cuda-stand-in"]
fn a_failure_of_any_call_is_an_error_without_a_leak() {
    let (memory, lost) = ("out of memory", "was lost");
    let failures = [
        ("cuInit:1:100", "no usable GPU"),
        ("cuDevicePrimaryCtxRetain:1:2", memory),
        ("cuStreamCreate:1:2", memory),
        ("cuMemAlloc_v2:1:2", memory),
        ("cuMemAlloc_v2:40:2", memory),
        ("cuMemsetD8Async:9:700", lost),
        ("cuMemcpyHtoDAsync_v2:20:719", lost),
        ("cuMemcpyDtoHAsync_v2:5:719", lost),
        ("cuStreamSynchronize:12:999", lost),
        ("cuModuleLoadData:3:209", "NO_BINARY_FOR_GPU"),
        ("cuLaunchKernel:50:719", lost),
        ("nvrtcCreateProgram:2:1", "NVRTC cannot create"),
        ("nvrtcCompileProgram:2:6", "cannot compile for sm_90"),
        ("cudssCreate:1:1", "cudssCreate returned status 1"),
        ("cudssConfigCreate:1:2", memory),
        ("cudssConfigSet:2:3", "cudssConfigSet"),
        ("cudssDataCreate:1:2", memory),
        ("cudssDataSet:1:3", "cudssDataSet"),
        ("cudssDataGet:3:6", "cudssDataGet"),
        ("cudssMatrixCreateCsr:1:3", "cudssMatrixCreateCsr"),
        ("cudssMatrixCreateDn:2:3", "cudssMatrixCreateDn"),
        ("cudssExecute:1:2", memory),
        ("cudssExecute:2:5", "cudssExecute"),
        ("cudssExecute:3:5", "cudssExecute"),
        ("INFO:2:7", "INFO 7"),
    ];
    let (old_driver, old_cudss) = (format!("{}/lib/old-driver", home()), format!("{}/lib/old-cudss", home()));
    let others = [
        (("LD_LIBRARY_PATH", &old_driver[..]), "lacks the function cuLaunchKernel"),
        (("PIVOTLESS_CUDA_PATH", &old_cudss), "lacks the function cudssExecute"),
        (("STAND_IN_CUDSS_VERSION", "0.7"), "cuDSS 0.7"),
    ];
    for (variable, cause) in
        failures.map(|(failure, cause)| (("STAND_IN_FAIL", failure), cause)).into_iter().chain(others)
    {
        let (code, _, log) = solve(&[BAKERY, "--backend", "cuda"], &[variable]);
        assert!(code == 3 && log.contains(cause) && !log.contains("stand-in:"), "{variable:?} gave {code}: {log}");
    }
    assert_eq!(solve(&[BAKERY, "--backend", "cuda"], &[("STAND_IN_CUDSS_VERSION", "0.8")]).0, 0);
    let old_then_new = format!("{old_cudss}:{}/lib", home());
    assert_eq!(solve(&[BAKERY, "--backend", "cuda"], &[("PIVOTLESS_CUDA_PATH", &old_then_new)]).0, 0);
}

/// The stand-in calls itself a datacentre card, which is predicted to win on a front this wide.
#[test]
#[ignore = "needs scripts/with-cuda-stand-in"]
fn under_auto_the_cpu_takes_the_place_of_a_card_that_fails() {
    for failure in ["cuMemAlloc_v2:3:2", "cuStreamSynchronize:2:719"] {
        let arguments = ["cops:elec:700", "--max-iter", "0", "--threads", "1"];
        let (_, result, log) = solve(&arguments, &[("STAND_IN_FAIL", failure), ("PIVOTLESS_LOG", "info")]);
        assert!(result["backend"] == "cpu" && result["status"] == "iteration_limit", "{log}");
        assert!(log.contains("the cuda backend failed") && log.contains("auto takes the CPU"), "{log}");
    }
}

#[test]
#[ignore = "needs scripts/with-cuda-stand-in"]
fn every_kernel_compiles_with_the_real_nvrtc_and_spills_nothing() {
    let Ok(folder) = std::env::var("KERNEL_SOURCES") else {
        let sources = tempfile::tempdir().unwrap();
        for input in [BAKERY, "examples/barn.cbf", GRID] {
            assert_eq!(
                solve(&[input, "--backend", "cuda"], &[("STAND_IN_SOURCES", sources.path().to_str().unwrap())]).0,
                0
            );
        }
        // A process loads one NVRTC, so the rest runs in another that finds the real one.
        let mut again = Command::new(std::env::current_exe().unwrap());
        again.args(["--ignored", "--nocapture", "every_kernel_compiles"]).env("KERNEL_SOURCES", sources.path());
        return assert!(
            again
                .env("PIVOTLESS_CUDA_PATH", format!("{}/wheels/nvidia/cuda_nvrtc/lib", home()))
                .status()
                .unwrap()
                .success()
        );
    };
    let sources: Vec<String> =
        std::fs::read_dir(folder).unwrap().map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect();
    assert!(sources.len() > 60);
    for capability in [70, 90, 120] {
        for source in &sources {
            let (_, report) = pivotless_backend_cuda::Nvrtc::find().unwrap().compile(source, capability).unwrap();
            let spills: Vec<&str> = report.lines().filter(|line| line.contains("spill")).collect();
            assert!(
                !spills.is_empty()
                    && spills.iter().all(|line| line.contains(" 0 bytes spill stores, 0 bytes spill loads")),
                "{report}\n{source}"
            );
        }
    }
    println!("{} kernels for each of three architectures", sources.len());
}

/// Solves copies of a grid in another process, and returns what the stand-in printed there.
fn trace_of_batch(members: usize, variables: &[(&str, &str)]) -> String {
    let mut again = Command::new(std::env::current_exe().unwrap());
    again.args(["--ignored", "a_batch_is_solved"]).env("MEMBERS", members.to_string()).env("STAND_IN_TRACE", "1");
    let output = again.envs(variables.iter().copied()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
    String::from_utf8(output.stderr).unwrap()
}

#[test]
#[ignore = "needs scripts/with-cuda-stand-in"]
fn a_batch_is_solved_with_mixed_factors_too() {
    let members = std::env::var("MEMBERS").ok().map(|members| members.parse().unwrap());
    let (grid, mut settings) = (pivotless::Problem::read(GRID).unwrap(), pivotless::Settings::default());
    let expected = grid.solve(&settings).unwrap().objective;
    settings.backend = pivotless::Backend::Cuda;
    if members.is_none() {
        settings.factor_precision = pivotless::FactorPrecision::Mixed;
    }
    let problems = vec![grid; members.unwrap_or(3)];
    for solution in pivotless::Solver::new(&settings).unwrap().solve_batch(&problems).unwrap() {
        assert!(solution.report.attempts.len() == 1 && (solution.objective / expected - 1.0).abs() < 1e-7);
        assert_eq!(solution.report.factor.f32_count > 0, members.is_none());
    }
}

#[test]
#[ignore = "needs scripts/with-cuda-stand-in"]
fn a_batch_has_one_analysis_and_the_same_calls_for_any_number_of_members() {
    let count = |trace: String| ["stand-in: analysis", "stand-in: call"].map(|line| trace.matches(line).count());
    let [few, many] = [2, 64].map(|members| count(trace_of_batch(members, &[])));
    println!("analyses and calls: {few:?} for 2 members, and {many:?} for 64");
    assert!(few == many && many[0] == 1 && many[1] > 0);
    // An old cuDSS takes the members one at a time, and so does one that refuses the analysis or the first factor.
    let others = [
        ("STAND_IN_CUDSS_VERSION", "0.8"),
        ("STAND_IN_FAIL", "cudssExecute:1:4"),
        ("STAND_IN_FAIL", "cudssExecute:2:4"),
    ];
    assert_eq!(others.map(|variable| count(trace_of_batch(2, &[variable]))[0]), [2, 2, 3]);
}
