//! `pivotless check`, on the CPU, on the adapter that wgpu finds, and on the CUDA stand-ins with faults put in.
#![cfg(all(feature = "cli", feature = "cpu", feature = "wgpu", feature = "cuda"))]

use std::process::Command;

use pivotless_backend_api::conformance::CHECKS;
use serde_json::Value;

struct Run {
    code: i32,
    printed: String,
    log: String,
}

fn check(arguments: &str, variables: &[(&str, &str)]) -> Run {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pivotless"));
    let output = command.arg("check").args(arguments.split(' ')).envs(variables.iter().copied()).output().unwrap();
    let [printed, log] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Run { code: output.status.code().unwrap(), printed, log }
}

impl Run {
    #[track_caller]
    fn expect(&self, code: i32, text: &str) {
        let Self { printed, log, .. } = self;
        assert!(self.code == code && (printed.contains(text) || log.contains(text)), "{}\n{printed}{log}", self.code);
    }

    fn results(&self) -> Vec<Value> {
        assert_eq!(self.printed.lines().count(), 1, "{}", self.log);
        serde_json::from_str::<Value>(&self.printed).unwrap()["results"].as_array().unwrap().clone()
    }
}

#[test]
fn the_cpu_passes_the_whole_suite_the_repeats_and_the_solves() {
    let run = check("--backend cpu --json", &[]);
    run.expect(0, "| native | `f64` | ran: passed all");
    let [result] = &run.results()[..] else { panic!("{}", run.printed) };
    let names = result["checks"].as_array().unwrap().iter().map(|check| check["name"].as_str().unwrap());
    let own = ["repeats::same_bits", "solves::lp", "solves::qp", "solves::grid", "solves::batch"];
    assert!(names.eq(CHECKS.iter().map(|check| check.name).chain(own)));
}

#[test]
fn an_adapter_is_checked_in_its_best_precision_or_the_one_asked_for() {
    let arguments = "--backend wgpu --device 0 --only round_trips";
    let run = check(&format!("{arguments} --json"), &[]);
    run.expect(0, "partly checked");
    let results = run.results();
    assert_eq!(results[0]["precision"], results[0]["device"]["precision"]);
    let has_two = results[0]["device"]["gpu"] == true && results[0]["precision"] == "f64";
    assert_eq!(results.len(), 1 + usize::from(has_two));
    check(&format!("{arguments} --precision f32x2"), &[]).expect(0, "| `f32x2` | partly checked");
}

#[test]
fn the_row_fits_the_table_in_the_docs() {
    let Run { printed, .. } = check("--backend cpu --only round_trips", &[]);
    let [header, rule, row] = printed.lines().collect::<Vec<_>>()[..] else { panic!("{printed}") };
    let docs = std::fs::read_to_string("docs/devices.md").unwrap();
    assert!(docs.lines().any(|line| line == header));
    assert_eq!([rule, row].map(|line| line.matches('|').count()), [header.matches('|').count(); 2]);
}

#[test]
fn bad_options_exit_with_2_and_missing_devices_with_3() {
    check("--only nothing", &[]).expect(2, "there are memory::round_trips");
    check("--backend cpu --precision f32x2", &[]).expect(2, "only wgpu has f32x2");
    check("--backend cpu --device 1", &[]).expect(3, "no usable device");
    check("--backend cuda", &[("PIVOTLESS_CUDA_PATH", "tests")]).expect(3, "pip install");
}

#[test]
#[ignore = "needs scripts/with-cuda-stand-in"]
fn the_stand_in_passes_and_what_its_driver_says_stays_text() {
    let run = check("--backend cuda --only solves", &[("STAND_IN_NAME", "a|b\n<i>[c](http://d)")]);
    run.expect(0, r"| NVIDIA: a\|b \<i\>\[c\](http\://d) | CUDA | `f64` | partly checked");
    run.expect(0, "driver 12.9; NVRTC 12.9; cuDSS 1.0; pivotless");
}

#[test]
#[ignore = "needs scripts/with-cuda-stand-in"]
fn one_corrupted_number_fails_the_check_that_met_it() {
    let run = check("--backend cuda --only separate_parts,empty_and_single", &[("STAND_IN_FAIL", "SOLUTION:1:40")]);
    run.expect(1, "| failed `factors::separate_parts`;");
    run.expect(1, "(1 of 1024 differ)");
}

#[test]
#[ignore = "needs scripts/with-cuda-stand-in"]
fn a_last_bit_must_repeat_unless_cudss_does_not_promise_that() {
    let repeats = |version, fault| {
        check("--backend cuda --only repeats::", &[("STAND_IN_CUDSS_VERSION", version), ("STAND_IN_FAIL", fault)])
    };
    repeats("1.0", "SOLUTION:7:1").expect(1, "the solution of factorization 7");
    repeats("0.8", "SOLUTION:7:1").expect(0, "without a promise of the same bits");
    repeats("0.8", "SOLUTION:7:40").expect(1, "the solution of factorization 7");
}

#[test]
#[ignore = "needs scripts/with-cuda-stand-in"]
fn a_device_that_does_not_open_or_is_lost_fails_by_name() {
    check("--backend cuda", &[("STAND_IN_FAIL", "cudssCreate:1:1")]).expect(1, "| failed `open`;");
    let run = check("--backend cuda --only solves::lp,solves::qp", &[("STAND_IN_FAIL", "cuLaunchKernel:50:719")]);
    run.expect(1, "| failed `solves::lp`;");
    run.expect(1, "was lost");
}
