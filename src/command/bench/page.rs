//! The report as one page, with no script and nothing to load.

use std::collections::{BTreeMap, BTreeSet};

use super::by_problem::{PHASES, common, phase_seconds};
use super::chart::{Plot, Scale, colour, escape, legend};
use super::results::Run;
use super::table::{Merged, Table};

/// Added to both times of a ratio, so that noise in the shortest does not lead the chart.
const FLOOR: f64 = 0.01;

pub fn html(merged: &Merged) -> String {
    let mut body: String = merged.tables().iter().map(table).collect();
    for (level, tolerance) in merged.tolerances.iter().enumerate() {
        let charts = [
            ("Performance profile", profile(merged, level)),
            ("Speed-up against size", speed_up(merged, level)),
            ("Time by phase", phases(merged, level)),
        ];
        body.extend(
            charts
                .into_iter()
                .filter_map(|(title, chart)| Some(format!("<h2>{title} at {tolerance:e}</h2>\n{}\n", chart?))),
        );
    }
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>pivotless benchmark</title>\n<style>\n{}</style>\n<h1>pivotless benchmark</h1>\n{body}</html>\n",
        include_str!("page.css")
    )
}

fn table(table: &Table) -> String {
    let line = |cells: &[String], tag: &str| {
        let class = |column: usize| if column < table.labels { "" } else { " class=\"number\"" };
        let cells =
            cells.iter().enumerate().map(|(column, cell)| format!("<{tag}{}>{}</{tag}>", class(column), escape(cell)));
        format!("<tr>{}</tr>\n", cells.collect::<String>())
    };
    let rows: String = table.rows.iter().map(|row| line(row, "td")).collect();
    format!(
        "<h2>{}</h2>\n<div class=\"scroll\"><table>\n{}{rows}</table></div>\n<p>{}</p>\n",
        table.title,
        line(&table.header, "th"),
        table.note
    )
}

fn time(runs: &BTreeMap<String, Run>, problem: &str) -> Option<f64> {
    Some(runs.get(problem)?.solved()? + FLOOR)
}

fn names(merged: &Merged, setups: impl Iterator<Item = usize>) -> String {
    legend(setups.map(|setup| (setup, merged.setups[setup].1.as_str())))
}

/// Dolan and Moré's, over the problems that every solver ran.
fn profile(merged: &Merged, level: usize) -> Option<String> {
    let solvers = merged.at(level);
    let problems = solvers.clone().flat_map(|(_, runs)| runs.keys());
    let problems: BTreeSet<&String> =
        problems.filter(|problem| solvers.clone().all(|(_, runs)| runs.contains_key(*problem))).collect();
    let best =
        |problem: &str| solvers.clone().filter_map(|(_, runs)| time(runs, problem)).fold(f64::INFINITY, f64::min);
    let ratios = |runs| {
        let mut ratios: Vec<f64> =
            problems.iter().filter_map(|problem| Some(time(runs, problem)? / best(problem))).collect();
        ratios.sort_by(f64::total_cmp);
        ratios
    };
    let curves: Vec<(usize, Vec<f64>)> = solvers.clone().map(|(setup, runs)| (setup, ratios(runs))).collect();
    let scale = Scale::around(curves.iter().flat_map(|(_, ratios)| ratios).map(|ratio| 1.05 * ratio).chain([1.0]));
    let mut plot = Plot::new([("time over the fastest solver's", scale), ("problems solved", Scale::Share)]);
    for (setup, ratios) in &curves {
        plot.steps(*setup, (1..).zip(ratios).map(|(count, &ratio)| [ratio, f64::from(count) / problems.len() as f64]));
    }
    let note =
        format!("<p>Over the {} problems that each ran, with {FLOOR} s added to every time.</p>", problems.len());
    (!problems.is_empty()).then(|| plot.finish() + &names(merged, curves.iter().map(|(setup, _)| *setup)) + &note)
}

/// Each solver over the first, on the problems that both solved.
fn speed_up(merged: &Merged, level: usize) -> Option<String> {
    let mut solvers = merged.at(level);
    let (first, baseline) = solvers.next()?;
    let mut dots = Vec::new();
    for (setup, runs) in solvers.clone() {
        let dot = |(problem, &size): (&String, &u64)| {
            Some([size.max(1) as f64, time(baseline, problem)? / time(runs, problem)?])
        };
        dots.extend(merged.sizes.iter().filter_map(|entry| Some((setup, entry.0, dot(entry)?))));
    }
    let axis = |axis: usize| dots.iter().map(move |(.., dot)| dot[axis]);
    let mut plot = Plot::new([("nonzeros", Scale::around(axis(0))), ("speed-up", Scale::around(axis(1).chain([1.0])))]);
    plot.level(1.0);
    dots.iter().for_each(|&(setup, problem, dot)| plot.dot(setup, dot, &format!("{problem}: {:.2}", dot[1])));
    let note = format!("<p>Above the line is faster than {}.</p>", escape(&merged.setups[first].1));
    (!dots.is_empty()).then(|| plot.finish() + &names(merged, solvers.map(|(setup, _)| setup)) + &note)
}

/// Shares of the summed time, on the problems that all solved.
fn phases(merged: &Merged, level: usize) -> Option<String> {
    let common = common(merged, level);
    let bar = |(setup, runs): (usize, &BTreeMap<String, Run>)| {
        let parts = phase_seconds(runs, &common)?;
        let total = Some(parts.iter().sum::<f64>()).filter(|&total| total > 0.0)?;
        let piece = |(index, seconds): (usize, f64)| {
            let (share, colour, phase) = (100.0 * seconds / total, colour(index), PHASES[index]);
            format!("<span style=\"width:{share:.2}%;background:{colour}\" title=\"{phase}: {seconds:.3} s\"></span>")
        };
        let pieces: String = parts.into_iter().enumerate().map(piece).collect();
        Some(format!("<div>{}: {total:.2} s</div><div class=\"bar\">{pieces}</div>\n", escape(&merged.setups[setup].1)))
    };
    let bars: String = merged.at(level).filter_map(bar).collect();
    (!bars.is_empty()).then(|| bars + &legend(PHASES.into_iter().enumerate()))
}
