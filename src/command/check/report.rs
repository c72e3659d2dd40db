//! The results, as rows for the support table and as JSON.

use std::env::consts::{ARCH, OS};

use serde_json::{Map, Value, json};

use super::subject::Subject;
use crate::DeviceEntry;
use crate::command::markdown::escape;

const VERSION: &str = env!("CARGO_PKG_VERSION");
/// That of the table in docs/devices.md.
const HEADER: &str = "| vendor | interface | precision | state |\n|---|---|---|---|";

/// How one check ended.
pub struct Outcome {
    pub name: &'static str,
    pub failure: Option<String>,
    pub seconds: f64,
}

/// How all checks of one subject ended.
pub struct Report {
    pub subject: Subject,
    pub outcomes: Vec<Outcome>,
    /// If not, repeated factorizations had to agree only within rounding.
    pub is_deterministic: bool,
    /// Whether no check was left out by the options.
    pub is_whole: bool,
}

impl Report {
    pub fn passed(&self) -> bool {
        self.outcomes.iter().all(|outcome| outcome.failure.is_none())
    }

    fn verdict(&self) -> String {
        let failed = self.outcomes.iter().filter(|outcome| outcome.failure.is_some());
        let failed: Vec<String> = failed.map(|outcome| format!("`{}`", outcome.name)).collect();
        let count = self.outcomes.len();
        let verdict = match self.is_whole {
            _ if !failed.is_empty() => format!("failed {}", failed.join(", ")),
            true => format!("ran: passed all {count} checks"),
            false => format!("partly checked: passed the {count} chosen"),
        };
        verdict + if self.is_deterministic { "" } else { ", without a promise of the same bits" }
    }

    fn row(&self) -> String {
        let DeviceEntry { name, vendor, api, driver, .. } = &self.subject.entry;
        let software = if self.subject.is_software() { " (software)" } else { "" };
        let mut versions = Vec::from_iter((!driver.is_empty()).then(|| driver.clone()));
        versions.extend(self.subject.libraries().iter().map(|library| format!("{} {}", library.name, library.version)));
        versions.push(format!("pivotless {VERSION} on {OS} {ARCH}"));
        let (device, versions) = (escape(&format!("{vendor}: {name}{software}")), escape(&versions.join("; ")));
        format!("| {device} | {api} | `{}` | {}; {versions} |", self.subject.precision(), self.verdict())
    }

    fn json(&self) -> Value {
        let libraries = self.subject.libraries().into_iter();
        let check = |Outcome { name, failure, seconds }: &Outcome| json!({"name": name, "failure": failure, "seconds": seconds});
        json!({
            "device": crate::command::devices::describe(&self.subject.entry),
            "precision": self.subject.precision(),
            "libraries": Map::from_iter(libraries.map(|library| (library.name.into(), library.version.into()))),
            "deterministic": self.is_deterministic,
            "passed": self.passed(),
            "checks": self.outcomes.iter().map(check).collect::<Vec<_>>(),
            "row": self.row(),
        })
    }
}

/// The table, and then a list of the failures. All of it is Markdown.
pub fn text(reports: &[Report]) -> String {
    let mut lines = vec![HEADER.to_string()];
    lines.extend(reports.iter().map(Report::row));
    lines.extend((!reports.iter().all(Report::passed)).then(String::new));
    for Report { subject, outcomes, .. } in reports {
        for Outcome { name, failure, .. } in outcomes {
            let line = |failure| format!("- `{name}` failed on {}", escape(&format!("{subject}: {failure}")));
            lines.extend(failure.as_ref().map(line));
        }
    }
    lines.join("\n")
}

pub fn json(reports: &[Report]) -> Value {
    json!({
        "passed": reports.iter().all(Report::passed),
        "version": VERSION,
        "os": OS,
        "arch": ARCH,
        "results": reports.iter().map(Report::json).collect::<Vec<_>>(),
    })
}
