//! The file of results, and other solvers' results as CSV.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;

use pivotless_formats::timings::{self, Timing};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::Error;

/// Changes only with a migration for older files.
const FORMAT_VERSION: u64 = 1;

/// What a run was done with. Runs with the same are one line of a report.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Setup {
    pub solver: String,
    pub version: String,
    pub machine: String,
    /// The CPU's model, where it is known.
    pub processor: String,
    pub backend: String,
    pub device: String,
    pub api: String,
    pub driver: String,
    pub precision: String,
    /// Whether the device only imitates a GPU.
    pub software: bool,
    pub ordering: String,
    pub threads: Option<usize>,
    /// Empty for `auto`.
    pub factor_precision: String,
}

impl Setup {
    /// Whether they are the same, where a CPU that is not known may be any.
    pub fn matches(&self, other: &Self) -> bool {
        let is_unknown = self.processor.is_empty() || other.processor.is_empty();
        *self == *other || (is_unknown && Self { processor: other.processor.clone(), ..self.clone() } == *other)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub problem: String,
    /// The CRC-32 of the problem's file, if it has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub checksum: Option<u32>,
    pub setup: Setup,
    /// `None` where only the factorization was timed.
    pub tolerance: Option<f64>,
    pub time_limit: f64,
    /// What `pivotless solve --json` printed, or a status and its `cause`.
    pub result: Value,
    /// What a later version may add, which is kept when the file is written again.
    #[serde(flatten)]
    pub more: Map<String, Value>,
}

impl Run {
    pub fn is_repeat_of(&self, other: &Self) -> bool {
        (&self.problem, self.tolerance) == (&other.problem, other.tolerance) && self.setup.matches(&other.setup)
    }

    pub fn status(&self) -> &str {
        self.result["status"].as_str().unwrap_or("unknown")
    }

    pub fn seconds(&self, phase: &str) -> Option<f64> {
        self.result["seconds"][phase].as_f64().filter(|&seconds| seconds >= 0.0)
    }

    /// Its time, if it settled its problem within its limit.
    pub fn solved(&self) -> Option<f64> {
        let is_settled = ["optimal", "infeasible", "unbounded"].contains(&self.status());
        self.seconds("solve").filter(|&seconds| is_settled && seconds <= self.time_limit)
    }

    /// Its objective, if it found an optimum within its limit.
    pub fn objective(&self) -> Option<f64> {
        self.solved().and(self.result["objective"].as_f64()).filter(|_| self.status() == "optimal")
    }

    pub fn nonzeros(&self) -> Option<u64> {
        self.result["problem"]["nonzeros"].as_u64()
    }
}

#[derive(Serialize, Deserialize)]
pub struct Results {
    format_version: u64,
    pub runs: Vec<Run>,
    #[serde(flatten)]
    more: Map<String, Value>,
}

impl Results {
    pub fn empty() -> Self {
        Self { format_version: FORMAT_VERSION, runs: Vec::new(), more: Map::new() }
    }

    pub fn read(path: &Path) -> Result<Self, Error> {
        let fault = |cause: String| Error::Input(format!("{}: {cause}", path.display()));
        let foreign = |error: serde_json::Error| fault(format!("these are not results of `pivotless bench`: {error}"));
        let text = pivotless_formats::read_text(path).map_err(|error| fault(error.to_string()))?;
        let file: Value = serde_json::from_str(&text).map_err(foreign)?;
        match file["format_version"].as_u64() {
            Some(version) if version > FORMAT_VERSION => {
                Err(fault(format!("format {version} needs a later pivotless")))
            }
            _ => serde_json::from_value(file).map_err(foreign),
        }
    }

    pub fn write(&self, writer: &mut dyn Write) -> io::Result<()> {
        serde_json::to_writer_pretty(&mut *writer, self)?;
        writeln!(writer)
    }
}

pub fn read_any(path: &Path) -> Result<Vec<Run>, Error> {
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv")) {
        return Results::read(path).map(|results| results.runs);
    }
    let rows = pivotless_formats::read_text(path).and_then(|text| timings::parse(&text));
    let rows = rows.map_err(|error| Error::Input(format!("{}: {error}", path.display())))?;
    let unknown: BTreeSet<&String> = rows.iter().filter(|row| !row.has_known_status()).map(|row| &row.status).collect();
    for status in unknown {
        log::warn!("{}: the status '{}' is unknown, and counts as a miss", path.display(), status.escape_debug());
    }
    let run = |row: Timing| Run {
        problem: row.problem,
        setup: Setup { solver: row.solver, machine: row.machine, ..Setup::default() },
        tolerance: Some(row.tolerance),
        time_limit: row.time_limit,
        result: json!({
            "status": row.status,
            "objective": row.objective,
            "seconds": {"solve": row.seconds},
            "problem": {"nonzeros": row.nonzeros},
        }),
        ..Run::default()
    };
    Ok(rows.into_iter().map(run).collect())
}
