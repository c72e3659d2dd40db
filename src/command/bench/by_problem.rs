//! The tables that compare solvers problem by problem, at one tolerance.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Add;

use super::results::Run;
use super::table::{Merged, Table};

/// The last is what the others leave of the whole time.
pub const PHASES: [&str; 6] = ["presolve", "analyze", "derivatives", "factor", "refine", "other"];
/// Two objectives disagree if they are more than this many tolerances apart, relative to 1 plus their size.
const AGREEMENT: f64 = 100.0;

pub fn tables(merged: &Merged, level: usize) -> [Table; 3] {
    [times(merged, level), phases(merged, level), shaders(merged, level)]
}

fn problems(merged: &Merged, level: usize) -> BTreeSet<&String> {
    merged.at(level).flat_map(|(_, runs)| runs.keys()).collect()
}

/// The problems that every solver solved.
pub fn common(merged: &Merged, level: usize) -> Vec<&String> {
    let is_solved = |runs: &BTreeMap<String, Run>, problem: &String| runs.get(problem).and_then(Run::solved).is_some();
    let problems = problems(merged, level).into_iter();
    problems.filter(|problem| merged.at(level).all(|(_, runs)| is_solved(runs, problem))).collect()
}

fn times(merged: &Merged, level: usize) -> Table {
    let tolerance = merged.tolerances[level];
    let cell = |run: Option<&Run>| match run.map(|run| (run.status(), run.solved())) {
        None => "–".into(),
        Some(("optimal", Some(seconds))) => format!("{seconds:.3}"),
        Some((verdict, Some(seconds))) => format!("{seconds:.3} ({verdict})"),
        Some(("optimal" | "infeasible" | "unbounded", None)) => "missed: too late".into(),
        Some((status, None)) => format!("missed: {status}"),
    };
    let row = |problem: &String| {
        let runs: Vec<Option<&Run>> = merged.at(level).map(|(_, runs)| runs.get(problem)).collect();
        let times = runs.iter().map(|&run| cell(run));
        [problem.clone()].into_iter().chain(times).chain(compare(runs.iter().flatten().copied(), tolerance)).collect()
    };
    let solvers = merged.at(level).map(|(setup, _)| merged.setups[setup].1.clone());
    Table {
        title: format!("Seconds by problem at {tolerance:e}"),
        note: format!(
            "The objective is the first solver's that has one. The spread is that of all objectives, relative to 1 \
             plus their size, and they differ if it is more than {AGREEMENT} times the tolerance."
        ),
        labels: 1,
        header: ["problem".into()].into_iter().chain(solvers).chain(["objective".into(), "spread".into()]).collect(),
        rows: problems(merged, level).into_iter().map(row).collect(),
    }
}

/// The first objective, and how far the answers are apart.
fn compare<'a>(runs: impl Iterator<Item = &'a Run> + Clone, tolerance: f64) -> [String; 2] {
    let verdicts: BTreeSet<&str> = runs.clone().filter(|run| run.solved().is_some()).map(Run::status).collect();
    let objectives: Vec<f64> = runs.filter_map(Run::objective).collect();
    let least = objectives.iter().copied().fold(f64::INFINITY, f64::min);
    let greatest = objectives.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let spread = match (greatest - least) / (1.0 + least.abs().max(greatest.abs())) {
        _ if verdicts.len() > 1 => "the verdicts differ".into(),
        _ if objectives.len() < 2 => "–".into(),
        spread if spread > AGREEMENT * tolerance => format!("{spread:.1e}: they differ"),
        spread => format!("{spread:.1e}"),
    };
    [objectives.first().map_or("–".into(), |objective| format!("{objective:.8e}")), spread]
}

/// The seconds of each of [`PHASES`], summed over some problems. `None` for a solver that does not tell them.
pub fn phase_seconds(runs: &BTreeMap<String, Run>, problems: &[&String]) -> Option<[f64; PHASES.len()]> {
    let runs = problems.iter().filter_map(|problem| runs.get(*problem));
    let sum = |phase: &str| runs.clone().filter_map(|run| run.seconds(phase)).fold(0.0, f64::add);
    let mut parts = PHASES.map(sum);
    parts[PHASES.len() - 1] = (sum("solve") - parts.iter().sum::<f64>()).max(0.0);
    runs.clone().any(|run| run.seconds("factor").is_some()).then_some(parts)
}

fn phases(merged: &Merged, level: usize) -> Table {
    let common = common(merged, level);
    let row = |(setup, runs): (usize, &BTreeMap<String, Run>)| {
        let parts = phase_seconds(runs, &common)?;
        let seconds = parts.into_iter().chain([parts.iter().sum()]).map(|seconds| format!("{seconds:.3}"));
        Some([merged.setups[setup].1.clone()].into_iter().chain(seconds).collect())
    };
    Table {
        title: format!("Seconds by phase at {:e}", merged.tolerances[level]),
        note: format!("These are sums over the problems that all solved, of which there are {}.", common.len()),
        labels: 1,
        header: ["solver"].iter().chain(&PHASES).chain(&["total"]).map(|&name| name.into()).collect(),
        rows: merged.at(level).filter_map(row).collect(),
    }
}

fn shaders(merged: &Merged, level: usize) -> Table {
    let (common, mut rows) = (common(merged, level), Vec::new());
    for (setup, runs) in merged.at(level) {
        let mut totals = BTreeMap::<&String, f64>::new();
        let timed = common.iter().filter_map(|problem| runs.get(*problem)?.result["shaders"].as_object());
        for (shader, seconds) in timed.flatten() {
            *totals.entry(shader).or_default() += seconds.as_f64().unwrap_or(0.0);
        }
        let all = totals.values().sum::<f64>().max(f64::MIN_POSITIVE);
        rows.extend(totals.into_iter().map(|(shader, seconds)| {
            let (time, share) = (format!("{:.3}", 1e3 * seconds), format!("{:.1}", 100.0 * seconds / all));
            vec![merged.setups[setup].1.clone(), shader.clone(), time, share]
        }));
    }
    Table {
        title: format!("Time by shader at {:e}", merged.tolerances[level]),
        note: "These are the device's own timestamps, summed over the problems that all solved.".into(),
        labels: 2,
        header: ["solver", "shader", "ms", "%"].map(String::from).into(),
        rows,
    }
}
