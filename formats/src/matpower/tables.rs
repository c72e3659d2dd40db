//! What the columns of a case's tables mean.

use pivotless_model::grid::{Branch, Bus, Generator, Grid, Phasor};
use rustc_hash::FxHashMap;

use super::costs::costs;
use super::syntax::{Assignment, Row};
use crate::Error;

/// Fields that are read, or that say nothing about the optimal power flow.
const UNDERSTOOD: [&str; 13] = [
    "baseMVA",
    "bus",
    "gen",
    "branch",
    "gencost",
    "dcline",
    "dclinecost",
    "version",
    "areas",
    "f",
    "et",
    "success",
    "iterations",
];

/// A row of a table, whose columns count from 1 as MATPOWER's manual does.
#[derive(Clone, Copy)]
pub(super) struct Record<'a> {
    table: &'a str,
    pub row: &'a Row,
}

impl Record<'_> {
    pub fn fail<T>(&self, cause: impl std::fmt::Display) -> Result<T, Error> {
        Err(Error::at(self.row.line, format!("in {}, {cause}", self.table)))
    }

    /// A limit, which may be infinite.
    fn limit(&self, column: usize) -> Result<f64, Error> {
        match self.row.values.get(column - 1) {
            Some(value) if value.is_nan() => self.fail(format!("column {column} is NaN")),
            Some(&value) => Ok(value),
            None => self.fail(format!("the row ends after {} columns, but needs {column}", self.row.values.len())),
        }
    }

    pub fn number(&self, column: usize) -> Result<f64, Error> {
        self.limit(column).and_then(|value| {
            if value.is_finite() { Ok(value) } else { self.fail(format!("column {column} is infinite")) }
        })
    }

    pub fn integer(&self, column: usize) -> Result<i64, Error> {
        let value = self.number(column)?;
        if value as i64 as f64 == value {
            Ok(value as i64)
        } else {
            self.fail(format!("column {column} is {value}, not a whole number"))
        }
    }

    /// The least and the greatest value of a quantity, which must not cross if it is `in_service`.
    fn limits(&self, what: &str, columns: [usize; 2], in_service: bool) -> Result<[f64; 2], Error> {
        match [self.limit(columns[0])?, self.limit(columns[1])?] {
            [least, greatest] if least > greatest && in_service => {
                self.fail(format!("{what}min {least} is above {what}max {greatest}"))
            }
            limits => Ok(limits),
        }
    }
}

fn table<'a>(fields: &'a [Assignment], name: &'a str) -> Option<Vec<Record<'a>>> {
    let field = fields.iter().rfind(|field| field.name == name)?;
    Some(field.rows.iter().map(|row| Record { table: name, row }).collect())
}

/// A table that must be there. A row of another width than the rest has most likely lost or gained a column.
fn required<'a>(fields: &'a [Assignment], name: &'a str) -> Result<Vec<Record<'a>>, Error> {
    let records = table(fields, name).ok_or_else(|| Error::new(format!("the case has no mpc.{name}")))?;
    let width = |record: &Record| record.row.values.len();
    match records.iter().find(|record| width(record) != width(&records[0]) && name != "gencost") {
        Some(odd) => odd.fail(format!("this row has {} columns, and the first has {}", width(odd), width(&records[0]))),
        None => Ok(records),
    }
}

pub(super) fn interpret(fields: &[Assignment]) -> Result<Grid, Error> {
    let base = match required(fields, "baseMVA")?[..] {
        [record] if record.row.values.len() == 1 && record.number(1)? > 0.0 => record.number(1)?,
        _ => return Err(Error::new("mpc.baseMVA must be one positive number")),
    };
    let (mut buses, mut places) = (Vec::new(), FxHashMap::default());
    for record in required(fields, "bus")? {
        let bus = bus(record)?;
        if places.insert(bus.id, buses.len()).is_some() {
            return record.fail(format!("there is already a bus {}", bus.id));
        }
        buses.push(bus);
    }
    // A bus's place, and whether it is in service.
    let find = |record: Record, column: usize| match places.get(&record.integer(column)?) {
        Some(&place) => Ok((place, buses[place].in_service)),
        None => record.fail(format!("there is no bus {}", record.integer(column)?)),
    };

    let branches =
        required(fields, "branch")?.into_iter().map(|record| branch(record, [find(record, 1)?, find(record, 2)?]));
    let (branches, units) = (branches.collect::<Result<_, _>>()?, required(fields, "gen")?);
    let mut generators = Vec::new();
    for (&record, costs) in units.iter().zip(costs(&required(fields, "gencost")?, units.len())?) {
        let (bus, bus_in_service) = find(record, 1)?;
        let in_service = bus_in_service && record.number(8)? > 0.0;
        let limits = [record.limits("P", [10, 9], in_service)?, record.limits("Q", [5, 4], in_service)?];
        let saved = [2, 3].map(|column| record.number(column).unwrap_or(0.0));
        generators.push(Generator { bus, in_service, limits, costs, saved });
    }

    for record in table(fields, "dcline").unwrap_or_default() {
        if record.number(3)? != 0.0 {
            return record.fail("a DC line is in service, and DC lines are not supported");
        }
    }
    warn_of_the_rest(fields, units.into_iter().zip(&generators).filter(|(_, generator)| generator.in_service));
    Ok(Grid { base, buses, generators, branches })
}

fn bus(record: Record) -> Result<Bus, Error> {
    let kind = record.integer(2)?;
    if !(1..=4).contains(&kind) {
        return record.fail(format!("a bus's type is 1, 2, 3 or 4, not {kind}"));
    }
    Ok(Bus {
        id: record.integer(1)?,
        in_service: kind != 4,
        reference: (kind == 3).then(|| record.number(9)).transpose()?,
        demand: [record.number(3)?, record.number(4)?],
        shunt: [record.number(5)?, record.number(6)?],
        voltage: record.limits("V", [13, 12], kind != 4)?,
        // It is only a starting point, so a case can do without.
        saved: match (record.number(8), record.number(9)) {
            (Ok(magnitude), Ok(angle)) if magnitude > 0.0 => Some(Phasor { magnitude, angle }),
            _ => None,
        },
    })
}

fn branch(record: Record, ends: [(usize, bool); 2]) -> Result<Branch, Error> {
    let in_service = record.number(11)? != 0.0 && ends[0].1 && ends[1].1;
    let (resistance, reactance, rating, tap) =
        (record.number(3)?, record.number(4)?, record.limit(6)?, record.number(9)?);
    if in_service && !(resistance.powi(2) + reactance.powi(2)).is_normal() {
        return record.fail("the branch has no impedance; merge its buses, or give it a small reactance");
    }
    if in_service && (rating < 0.0 || tap < 0.0) {
        return record.fail("a rating or a turns ratio is negative");
    }
    // Two zeros mean no limits, and so does a full turn.
    let angle = match if record.row.values.len() >= 12 { record.limits("ang", [12, 13], in_service)? } else { [0.0; 2] }
    {
        [0.0, 0.0] => [f64::NEG_INFINITY, f64::INFINITY],
        limits => limits.map(|limit| if limit.abs() >= 360.0 { limit * f64::INFINITY } else { limit }),
    };
    Ok(Branch {
        ends: ends.map(|(place, _)| place),
        in_service,
        resistance,
        reactance,
        charging: record.number(5)?,
        rating: if rating == 0.0 { f64::INFINITY } else { rating },
        tap: if tap == 0.0 { 1.0 } else { tap },
        shift: record.number(10)?,
        angle,
    })
}

/// Names what MATPOWER would honour and this model does not.
fn warn_of_the_rest<'a>(fields: &[Assignment], running: impl Iterator<Item = (Record<'a>, &'a Generator)> + Clone) {
    for field in fields.iter().filter(|field| !field.rows.is_empty() && !UNDERSTOOD.contains(&field.name)).take(10) {
        log::warn!("line {}: {} is not part of the model, and is ignored", field.line, field.name);
    }
    let has_curve = |record: &Record| record.row.values.get(10..12).is_some_and(|points| points[0] < points[1]);
    if let Some((record, _)) = running.clone().find(|(record, _)| has_curve(record)) {
        log::warn!("line {}: generator capability curves (Pc1 to Qc2max) are ignored", record.row.line);
    }
    let is_load =
        |Generator { limits: [p, q], .. }: &Generator| p[0] < 0.0 && p[1] == 0.0 && (q[0] == 0.0) != (q[1] == 0.0);
    if let Some((record, _)) = running.into_iter().find(|(_, generator)| is_load(generator)) {
        log::warn!("line {}: dispatchable loads are not held to a constant power factor", record.row.line);
    }
}
