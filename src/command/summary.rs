//! The result of a solve, as it is printed.

use crate::{Attempt, Problem, Side, Solution, Status, Violation};
use serde_json::{Value, json};

/// How many sides of a conflict are named.
const SHOWN: usize = 10;

/// The status, the objective and what else people want to know.
pub fn text(problem: &Problem, solution: &Solution) -> String {
    let Solution { status, objective, iterations, residuals, report, .. } = solution;
    let mut lines = vec![format!("status      {}", status.name())];
    if solution.ray.is_none() {
        // Ten digits are more than the tolerance promises.
        let rounded: f64 = format!("{objective:.9e}").parse().unwrap_or(*objective);
        lines.push(format!("objective   {rounded:?}"));
        lines.push(format!(
            "residuals   primal {:.1e}, dual {:.1e}, gap {:.1e}",
            residuals.primal, residuals.dual, residuals.gap
        ));
        lines.extend(report.violation.map(|Violation { row, amount }| {
            format!("violation   {amount:.1e}, in row {}", printable(&problem.row_names()[row]))
        }));
    }
    lines.extend(
        (report.relaxed_integers > 0).then(|| format!("relaxed     {} integer variables", report.relaxed_integers)),
    );
    lines.push(format!("iterations  {iterations}, in {:.3} s", report.seconds.solve));
    if report.attempts.len() > 1 {
        let tell = |attempt: &Attempt| {
            format!("{} ({}, {})", attempt.reason.name(), attempt.outcome.name(), attempt.iterations)
        };
        lines.push(format!("attempts    {}", report.attempts.iter().map(tell).collect::<Vec<_>>().join(", ")));
    }
    lines.push(format!("device      {}: {}, {}", report.backend, report.device, report.precision));
    lines.extend(conflict(problem, solution));
    lines.join("\n")
}

fn printable(name: &str) -> String {
    name.replace(char::is_control, "\u{fffd}")
}

/// The rows that stay violated where a nonlinear problem's violation is least.
fn violated_rows(problem: &Problem, solution: &Solution) -> Option<String> {
    /// A row with less than this share of the largest violation is noise.
    const NEGLIGIBLE: f64 = 1e-3;
    let violations = problem.violations(solution, NEGLIGIBLE * solution.report.violation?.amount).ok()?;
    let (names, mut lines) = (problem.row_names(), vec!["these rows stay violated, the worst first:".to_string()]);
    let tell = |&Violation { row, amount }: &Violation| format!("  {}  by {amount:.2e}", printable(&names[row]));
    lines.extend(violations.iter().take(SHOWN).map(tell));
    lines.extend((violations.len() > SHOWN).then(|| format!("  and {} more", violations.len() - SHOWN)));
    Some(lines.join("\n"))
}

/// The rows and bounds that weigh most in a proof of infeasibility, or the violated rows where there is no proof.
pub fn conflict(problem: &Problem, solution: &Solution) -> Option<String> {
    if solution.status == Status::Infeasible && solution.ray.is_none() {
        return violated_rows(problem, solution);
    }
    let sides = Some(problem.conflict(solution)).filter(|sides| !sides.is_empty())?;
    let (rows, variables) = (problem.row_names(), problem.variable_names());
    let mut lines = vec!["these cannot all hold, the heaviest first:".to_string()];
    let in_cone = |is_row: bool, index: usize| match is_row {
        true => problem.row_cones().any(|(_, members)| members.contains(&index)),
        false => problem.variable_cones().any(|(_, members)| members.contains(&index)),
    };
    for &Side { is_row, index, value, weight, .. } in sides.iter().take(SHOWN) {
        let (kind, name) = if is_row { ("row  ", &rows[index]) } else { ("bound", &variables[index]) };
        let name = printable(name);
        let relation = match in_cone(is_row, index) {
            true => "in its cone, from",
            false if weight > 0.0 => ">=",
            false => "<=",
        };
        lines.push(format!("  {kind} {name} {relation} {value:?}  (weight {:.2e})", weight.abs()));
    }
    lines.extend((sides.len() > SHOWN).then(|| format!("  and {} more", sides.len() - SHOWN)));
    Some(lines.join("\n"))
}

pub fn json(problem: &Problem, solution: &Solution, read_seconds: f64) -> Value {
    let Solution { residuals, report, .. } = solution;
    let mut seconds = json!(report.seconds);
    seconds["read"] = (read_seconds - report.seconds.modelling).into();
    let mut result = json!({
        "status": solution.status.name(),
        "objective": solution.objective,
        "iterations": solution.iterations,
        "backend": report.backend,
        "device": report.device,
        "precision": report.precision,
        "kkt": report.kkt.map_or("none", |form| form.name()),
        "problem": {"variables": problem.variables(), "rows": problem.rows(), "nonzeros": problem.nonzeros(), "templates": problem.templates()},
        "residuals": {"primal": residuals.primal, "dual": residuals.dual, "gap": residuals.gap},
        "violation": report.violation,
        "relaxed_integers": report.relaxed_integers,
        "seconds": seconds,
        "factor": report.factor,
        "counters": report.counters,
        "attempts": report.attempts,
    });
    report.shaders.iter().for_each(|&(shader, seconds)| result["shaders"][shader] = seconds.into());
    result
}
