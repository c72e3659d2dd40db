//! The command's contract: its JSON, its files and its exit codes.
#![cfg(all(feature = "cli", feature = "cpu"))]

use std::fs;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

fn run(arguments: &[&str]) -> (i32, String, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_pivotless")).args(arguments).output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

#[test]
fn json_is_one_line_with_every_promised_field() {
    let (code, output, log) = run(&["solve", "examples/bakery.mps", "--json", "--no-presolve", "--threads", "1"]);
    assert_eq!((code, output.lines().count()), (0, 1));
    let result: Value = serde_json::from_str(&output).unwrap();
    assert_eq!(log.lines().count() as u64, result["iterations"].as_u64().unwrap() + 3);
    assert_eq!([&result["status"], &result["backend"], &result["precision"]], ["optimal", "cpu", "f64"]);
    let attempt = json!({"reason": "first", "outcome": "optimal", "iterations": result["iterations"], "restorations": 0, "backend": "cpu"});
    assert_eq!(result["attempts"], json!([attempt]));
    let groups = [
        ("residuals", "primal dual gap"),
        ("seconds", "read solve presolve analyze compile derivatives factor"),
        ("factor", "nonzeros flops span levels count dispatches solve_dispatches"),
        ("counters", "kernels dispatches syncs bytes_up bytes_down peak_bytes"),
    ];
    for (group, fields) in groups {
        fields.split(' ').for_each(|field| assert!(result[group][field].is_number(), "{group}.{field}"));
    }
}

#[test]
fn a_solution_file_has_values_names_and_a_grid() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("answer.json");
    assert_eq!(run(&["solve", "examples/five_towns.m", "--solution", path.to_str().unwrap()]).0, 0);
    let solution: Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
    let lengths = ["x", "z", "x_names", "y", "y_names"].map(|key| solution[key].as_array().unwrap().len());
    assert_eq!(lengths, [36, 36, 36, 46, 46]);
    assert_eq!((&solution["format_version"], &solution["x_names"][5]), (&1.into(), &"vm[0]".into()));
    assert_eq!(solution["grid"]["buses"][0]["vm_pu"], solution["x"][5]);
}

#[test]
fn exit_codes_tell_the_kind_of_failure() {
    let bakery = "examples/bakery.mps";
    let cases: [(&[&str], i32, &str); 8] = [
        (&["tests/cases/no-rows-unbounded.mps"], 0, ""),
        (&[bakery, "--max-iter", "1"], 1, ""),
        (&["missing.mps"], 2, "missing.mps: cannot open"),
        (&["README.md"], 2, "must end in"),
        (&["cops:kite:10"], 2, "no such COPS model"),
        (&[bakery, "--tol", "-1"], 2, "tolerance"),
        (&[bakery, "--solution", "no/such/folder/answer.json"], 2, "cannot write"),
        (&[bakery, "--backend", "wgpu", "--device", "no such card"], 3, "no device matches"),
    ];
    for (arguments, expected, cause) in cases {
        let (code, _, log) = run(&[&["solve"], arguments].concat());
        assert!(code == expected && log.contains(cause), "{arguments:?} gave {code}: {log}");
    }
}

#[test]
fn a_bad_file_gets_its_line_and_no_file_is_lost() {
    let folder = tempfile::tempdir().unwrap();
    let [model, answer] = ["bad.MPS", "answer.json"].map(|name| folder.path().join(name).to_str().unwrap().to_string());
    fs::write(&model, "NAME\nROWS\n N cost\nCOLUMNS\n x cost one\nENDATA\n").unwrap();
    fs::write(&answer, "earlier").unwrap();
    let (code, _, log) = run(&["solve", &model, "--solution", &answer]);
    assert!(code == 2 && log.contains("line 5: 'one' is not a number"), "{log}");
    assert_eq!(fs::read_to_string(&answer).unwrap(), "earlier");
    assert!(run(&["solve", &model, "--solution", &model]).2.contains("would overwrite the input"));
}

#[test]
fn devices_are_listed() {
    let listing: Value = serde_json::from_str(&run(&["devices", "--json"]).1).unwrap();
    let has = |backend: &str| listing["devices"].as_array().unwrap().iter().any(|device| device["backend"] == backend);
    assert!(has("cpu") && has("wgpu") == cfg!(feature = "wgpu"));
}

#[test]
fn an_infeasible_model_names_its_conflict_and_a_spreadsheet_keeps_names_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let [model, table] = ["clash.mps", "answer.CSV"].map(|name| folder.path().join(name).to_str().unwrap().to_string());
    let text = "NAME\nROWS\n N c\n G =SUM(A1)\n L idle\nCOLUMNS\n 1E5 =SUM(A1) 2 idle 1\n MAR1 idle 1\n a,b idle 1\n\
                RHS\n =SUM(A1) 8 idle 50\nBOUNDS\n UP 1E5 3\nENDATA\n";
    fs::write(&model, text).unwrap();
    for presolve in [&[][..], &["--no-presolve"]] {
        let (code, output, _) = run(&[&["solve", &model, "--solution", &table], presolve].concat());
        assert!(
            code == 0 && output.contains("row   =SUM(A1) >= 8.0") && output.contains("bound 1E5 <= 3.0"),
            "{output}"
        );
        let written = fs::read_to_string(&table).unwrap();
        let names: Vec<&str> = written.lines().map(|line| line.split('"').nth(3).unwrap()).collect();
        assert_eq!(names, ["name", "infeasible", "", "'1E5", "'MAR1", "a,b", "'=SUM(A1)", "idle"]);
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
}

#[test]
fn a_spreadsheet_has_each_rows_value_and_dual() {
    let folder = tempfile::tempdir().unwrap();
    let table = folder.path().join("answer.csv");
    assert_eq!(run(&["solve", "examples/bakery.lp", "--solution", table.to_str().unwrap()]).0, 0);
    let written = fs::read_to_string(table).unwrap();
    let cells: Vec<&str> = written.lines().find(|line| line.contains("butter")).unwrap().split(',').collect();
    assert_eq!([cells[2], cells[3]].map(|cell| cell.parse::<f64>().unwrap().round()), [20.0, 26.0]);
}

#[test]
#[cfg(unix)]
fn the_time_limit_holds_while_a_file_is_read() {
    let folder = tempfile::tempdir().unwrap();
    let endless = folder.path().join("endless.mps");
    assert!(Command::new("mkfifo").arg(&endless).status().unwrap().success());
    let (code, output, _) = run(&["solve", endless.to_str().unwrap(), "--time-limit", "0.1", "--json"]);
    assert_eq!((code, &serde_json::from_str::<Value>(&output).unwrap()["status"]), (1, &"time_limit".into()));
}

#[test]
#[cfg(unix)]
fn ctrl_c_still_writes_the_best_point() {
    use std::io::{BufRead, BufReader};
    use std::process::Stdio;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("answer.json");
    let mut command = Command::new(env!("CARGO_BIN_EXE_pivotless"));
    command.args(["solve", "cops:elec:400", "--solution"]).arg(&path).stdout(Stdio::null()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(log.any(|line| line.unwrap().starts_with("   1 ")));
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    assert_eq!(child.wait().unwrap().code(), Some(1));
    let solution: Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
    assert_eq!((&solution["status"], solution["x"].as_array().unwrap().len()), (&"interrupted".into(), 1200));
}

#[test]
fn a_problem_is_converted_and_read_from_standard_input() {
    let (code, text, _) = run(&["convert", "examples/five_towns.m", "-", "--formulation", "dc", "--to", "lp"]);
    let mut child = Command::new(env!("CARGO_BIN_EXE_pivotless"));
    let mut child = child
        .args(["solve", "-", "--format", "lp", "-q"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    std::io::Write::write_all(&mut child.stdin.take().unwrap(), text.as_bytes()).unwrap();
    let piped = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    let direct = run(&["solve", "examples/five_towns.m", "--formulation", "dc"]).1;
    let cost = |text: &str| text.lines().nth(1).unwrap()[..19].to_string();
    assert_eq!((code, cost(&piped)), (0, cost(&direct)));
    let (code, _, error) = run(&["convert", "examples/five_towns.m", "-", "--to", "mps"]);
    assert!(code == 2 && error.contains("only a linear or quadratic"), "{error}");
}

#[test]
fn outages_are_a_table_and_relaxed_integers_a_field() {
    let (code, table, _) = run(&["solve", "examples/five_towns.m", "--outages", "branches"]);
    let lines: Vec<&str> = table.lines().collect();
    assert_eq!((code, lines.len()), (0, 7));
    assert!(
        lines[1].starts_with("none,,,,optimal,")
            && lines[6].starts_with("branch,5,40,50,islanded,")
            && lines[6].ends_with(",bus 50"),
        "{table}"
    );
    assert!(lines.iter().all(|line| line.split(',').count() == 11));
    let output = run(&["solve", "tests/cases/marker-no-bounds.mps", "--json"]).1;
    assert!(serde_json::from_str::<serde_json::Value>(&output).unwrap()["relaxed_integers"].as_u64().unwrap() > 0);
}
