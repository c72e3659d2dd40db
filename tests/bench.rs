//! `pivotless bench`, and its report.
#![cfg(all(feature = "cli", feature = "cpu"))]

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

fn bench(folder: &Path, arguments: &[&str]) -> (i32, String, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_pivotless"))
        .current_dir(folder)
        .arg("bench")
        .args(arguments)
        .output()
        .unwrap();
    let [printed, log] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), printed, log)
}

fn statuses(folder: &Path) -> Vec<String> {
    let results: Value = serde_json::from_slice(&fs::read(folder.join("bench.json")).unwrap()).unwrap();
    results["runs"].as_array().unwrap().iter().map(|run| run["result"]["status"].as_str().unwrap().into()).collect()
}

#[test]
fn the_built_in_suite_is_solved_and_not_repeated() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(bench(folder.path(), &[]).0, 0);
    assert_eq!(statuses(folder.path()), ["optimal"; 6]);
    let (_, _, log) = bench(folder.path(), &["--tol", "1e-8,1e-4"]);
    assert_eq!((log.matches("already done").count(), statuses(folder.path()).len()), (6, 12));
}

#[test]
fn a_bad_file_costs_one_row_and_a_foreign_output_is_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("-bad.mps"), "ROWS\n").unwrap();
    fs::copy("examples/bakery.lp", folder.path().join("good.lp")).unwrap();
    assert_eq!(bench(folder.path(), &["."]).0, 0);
    assert_eq!(bench(folder.path(), &["good.lp", "--factorization"]).0, 0);
    assert_eq!(statuses(folder.path()), ["error", "optimal", "timed"]);

    fs::write(folder.path().join("notes.json"), "{\"mine\": 1}").unwrap();
    let (code, _, log) = bench(folder.path(), &["good.lp", "--output", "notes.json"]);
    assert!(code == 2 && log.contains("not results"), "{log}");
    assert_eq!(fs::read_to_string(folder.path().join("notes.json")).unwrap(), "{\"mine\": 1}");
}

#[test]
#[cfg(feature = "wgpu")]
fn a_software_adapter_is_marked_as_one() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(bench(folder.path(), &["sample:flow:2", "--backend", "cpu,wgpu"]).0, 0);
    let is_software = pivotless::devices().iter().all(|device| !device.gpu);
    assert_eq!(statuses(folder.path()), ["optimal"; 2]);
    assert_eq!(bench(folder.path(), &["report", "bench.json"]).1.contains("(software) | 1/1"), is_software);
    // Lavapipe has timestamps.
    let printed = bench(folder.path(), &["report", "bench.json"]).1;
    assert!(!printed.contains("llvmpipe") || printed.contains("| kernels |"), "{printed}");
}

/// The file is one of format 1, which every later version must open.
#[test]
fn stored_results_merge_with_another_solvers_and_names_stay_text() {
    let (folder, stored) = (tempfile::tempdir().unwrap(), fs::canonicalize("tests/cases/bench-format-1.json").unwrap());
    let table = "\u{feff}Our runs\r\nProblem;Solver;Status;Seconds;Tolerance;Time limit\r\n\
                 a.mps;<b>|x;Optimal;30;1E-08;150\r\n;;;;;\r\nb.mps;<b>|x;failed;;1e-8;150\r\n";
    fs::write(folder.path().join("peer.csv"), table).unwrap();
    let (code, printed, log) =
        bench(folder.path(), &["report", stored.to_str().unwrap(), "peer.csv", "--html", "page.html"]);
    assert_eq!(code, 0, "{log}");
    // The shifted times are 20 and 45, and 40 and 160.
    assert!(printed.contains("| 1/1 | 10.000 | – | – | 1/1 | 35.000 | 2/2 | 20.000 |"), "{printed}");
    assert!(printed.contains(r"| \<b\>\|x | 1/1 | 30.000 | – | – | 0/1 | 150.000 | 1/2 | 70.000 |"), "{printed}");
    let page = fs::read_to_string(folder.path().join("page.html")).unwrap();
    assert!(!page.contains("<b>") && page.contains("&#60;b&#62;|x") && page.matches("role=\"img\"").count() == 2);

    fs::write(folder.path().join("peer.csv"), table.replace(";30;", ";1,5;")).unwrap();
    let (code, _, log) = bench(folder.path(), &["report", "peer.csv"]);
    assert!(code == 2 && log.contains("line 3") && log.contains("decimal point"), "{log}");
}

#[test]
fn a_changed_file_is_run_again_and_the_cpu_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let objective = |bound: u32| {
        fs::write(folder.path().join("a.lp"), format!("min\n x\nst\n c: x >= {bound}\nend\n")).unwrap();
        let (_, _, log) = bench(folder.path(), &["a.lp"]);
        let results: Value = serde_json::from_slice(&fs::read(folder.path().join("bench.json")).unwrap()).unwrap();
        let [run] = &results["runs"].as_array().unwrap()[..] else { panic!("{results}") };
        assert!(!cfg!(target_arch = "x86_64") || run["setup"]["processor"] != "", "{run}");
        (run["result"]["objective"].as_f64().unwrap().round(), log.contains("already done"))
    };
    assert_eq!([1, 1, 2].map(objective), [(1.0, false), (1.0, true), (2.0, false)]);
}

#[test]
fn the_table_by_problem_shows_misses_and_answers_that_differ() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(bench(folder.path(), &["sample:flow:2", "sample:heat:4", "cops:bearing:5"]).0, 0);
    let table = "solver,problem,tolerance,status,seconds,time_limit,nonzeros,objective\n\
                 peer,sample:flow:2,1e-8,optimal,2,9,83.0,-1e9\n\
                 peer,sample:heat:4,1e-8,Solve_Succeeded,1,9,,\n\
                 peer,cops:bearing:5,1e-8,Time limit,,9,,\n";
    fs::write(folder.path().join("peer.csv"), table).unwrap();
    let (code, printed, log) = bench(folder.path(), &["report", "bench.json", "peer.csv"]);
    assert!(code == 0 && log.contains("'solve_succeeded' is unknown") && log.lines().count() == 1, "{log}");
    let row = |problem: &str| printed.lines().find(|line| line.contains(problem)).unwrap();
    assert!(row("flow").contains("| 2.000 |") && row("flow").contains("they differ"), "{printed}");
    assert!(row("bearing").contains("missed: time limit") && !row("bearing").contains("differ"), "{printed}");
    assert!(printed.contains("all solved, of which there are 1."), "{printed}");
}
