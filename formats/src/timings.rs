//! Other solvers' results as CSV, for a benchmark's report.

use crate::Error;
use crate::error::quote;
use crate::number::parse_finite;

/// One run of another solver.
#[derive(Clone, Debug, PartialEq)]
pub struct Timing {
    /// Its name.
    pub solver: String,
    /// Where it ran, which may be empty.
    pub machine: String,
    /// The problem's name.
    pub problem: String,
    /// What it was asked for.
    pub tolerance: f64,
    /// How it ended, in lower case.
    pub status: String,
    /// How long it took, which a miss may leave out.
    pub seconds: Option<f64>,
    /// How long it was given.
    pub time_limit: f64,
    /// The problem's size, where it is told.
    pub nonzeros: Option<u64>,
    /// The objective that it reached, where that is told.
    pub objective: Option<f64>,
}

impl Timing {
    /// Whether its status is a verdict or a usual word for a miss.
    pub fn has_known_status(&self) -> bool {
        let status = self.status.replace([' ', '-'], "_");
        VERDICTS.contains(&status.as_str()) || MISSES.split(' ').any(|miss| miss == status)
    }
}

const VERDICTS: [&str; 3] = ["optimal", "infeasible", "unbounded"];
const MISSES: &str = "acceptable crashed error failed interrupted iteration_limit numerical_error out_of_memory time_limit timeout wrong";
const REQUIRED: [&str; 6] = ["solver", "problem", "tolerance", "status", "seconds", "time_limit"];

/// Reads a table whose cells are parted by commas, semicolons or tabs. Lines above its header are passed over.
pub fn parse(text: &str) -> Result<Vec<Timing>, Error> {
    let is_header = |line: &&str| ["solver", "problem", "status"].iter().all(|name| line.to_lowercase().contains(name));
    let missing =
        |name: &str| Error::new(format!("there is no column named {name}; the header needs {}", REQUIRED.join(", ")));
    let above = text.lines().position(|line| is_header(&line)).ok_or_else(|| missing("solver, problem or status"))?;
    let table = text.splitn(above + 1, '\n').last().unwrap_or_default();
    let header = table.lines().next().unwrap_or_default();
    let delimiter =
        [b'\t', b';', b','].into_iter().max_by_key(|&mark| header.matches(mark as char).count()).unwrap_or(b',');
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(table.as_bytes());
    let names = reader.headers().map_err(|error| Error::new(error.to_string()))?;
    let names: Vec<String> = names.iter().map(|name| name.to_lowercase().replace([' ', '-'], "_")).collect();
    if let Some(name) = REQUIRED.iter().find(|name| !names.iter().any(|known| known == *name)) {
        return Err(missing(name));
    }
    let mut timings = Vec::new();
    for record in reader.records() {
        let record = record.map_err(|error| Error::new(error.to_string()))?;
        let line = above + record.position().map_or(0, |position| position.line() as usize);
        if record.iter().skip(names.len()).any(|cell| !cell.is_empty()) {
            return Err(Error::at(line, "it has more cells than the header; is there a decimal comma?"));
        }
        if record.iter().any(|cell| !cell.is_empty()) {
            let cell = |name: &str| {
                names.iter().position(|known| known == name).and_then(|column| record.get(column)).unwrap_or("")
            };
            timings.push(timing(cell).map_err(|cause| Error::at(line, cause))?);
        }
    }
    Ok(timings)
}

fn timing<'a>(cell: impl Fn(&str) -> &'a str) -> Result<Timing, String> {
    let empty = |name: &str| format!("the {name} is missing");
    let text =
        |name: &str| Some(cell(name)).filter(|text| !text.is_empty()).map(String::from).ok_or_else(|| empty(name));
    let number = |name: &str| match cell(name) {
        "" => Ok(None),
        word => match parse_finite(word).map_err(|cause| format!("in {name}, {cause}"))? {
            ..0.0 => Err(format!("in {name}, {} is negative", quote(word))),
            value => Ok(Some(value)),
        },
    };
    let required = |name: &str| number(name)?.ok_or_else(|| empty(name));
    let status = text("status")?.to_lowercase();
    let status = if status == "solved" { "optimal".into() } else { status };
    let is_solved = VERDICTS.contains(&status.as_str());
    // A column with an empty cell is saved with decimal points by some tools.
    let nonzeros = number("nonzeros")?;
    if nonzeros.is_some_and(|count| count.fract() != 0.0) {
        return Err(format!("in nonzeros, {} is not a whole number", quote(cell("nonzeros"))));
    }
    let objective = Some(cell("objective")).filter(|word| status == "optimal" && !word.is_empty()).map(parse_finite);
    Ok(Timing {
        solver: text("solver")?,
        machine: cell("machine").into(),
        problem: text("problem")?.trim_end_matches(".gz").into(),
        tolerance: required("tolerance")?,
        seconds: if is_solved { Some(required("seconds")?) } else { number("seconds").unwrap_or(None) },
        status,
        time_limit: required("time_limit")?,
        nonzeros: nonzeros.map(|count| count as u64),
        objective: objective.transpose().map_err(|cause| format!("in objective, {cause}"))?,
    })
}
