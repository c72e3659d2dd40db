//! The lines of a solve's log, which Python prints too.

use std::time::Instant;

use super::console::Line;
use crate::{Problem, Progress};

pub use super::summary::text as summary;

/// The sizes of a problem.
pub fn sizes(problem: &Problem) -> String {
    let (variables, rows, nonzeros) = (problem.variables(), problem.rows(), problem.nonzeros());
    let cones = problem.row_cones().count() + problem.variable_cones().count();
    let further = [(problem.templates(), "templates"), (cones, "cones")].into_iter().filter(|(count, _)| *count > 0);
    let further: String = further.map(|(count, what)| format!(", {count} {what}")).collect();
    format!("{variables} variables, {rows} rows, {nonzeros} nonzeros{further}")
}

/// The line of an iteration. The heading comes before the first.
pub fn iteration(progress: &Progress, start: Instant) -> impl Iterator<Item = String> {
    unformatted_iteration(*progress, start).map(|line| line.to_string())
}

/// The same lines, each formatted only when it is printed.
pub(super) fn unformatted_iteration(progress: Progress, start: Instant) -> impl Iterator<Item = Line> {
    const HEADING: &str = "iter        objective   primal     dual      gap  barrier   step lengths  seconds";
    let seconds = start.elapsed().as_secs_f64();
    let line = std::fmt::from_fn(move |formatter| {
        let Progress { iteration, objective, residuals, barrier, steps: [primal, dual], .. } = progress;
        write!(
            formatter,
            "{iteration:4} {objective:16.8e} {:8.1e} {:8.1e} {:8.1e} {barrier:8.1e}  {primal:6.4} {dual:6.4} {seconds:8.2}",
            residuals.primal, residuals.dual, residuals.gap,
        )
    });
    (progress.iteration == 0).then(|| Box::new(HEADING) as Line).into_iter().chain([Box::new(line) as Line])
}
