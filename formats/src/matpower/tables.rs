//! What the columns of a case's tables mean.

use pivotless_model::grid::{Branch, Bus, Capability, Cost, DcLine, Generator, Grid, Phasor};
use rustc_hash::FxHashMap;

use super::costs::{cost, costs};
use super::record::{Record, Table, required, table};
use crate::Error;

/// Fields that are read, or that say nothing about the optimal power flow, such as the results of one.
const UNDERSTOOD: &str = "baseMVA bus gen branch branch_g gencost dcline dclinecost version areas f et success iterations \
    x mu var lin nle nli nln qdc cost raw order om internal";

/// Fields that would change the optimum, and that the model lacks: MATPOWER's, PowerModels' and pandapower's.
const REFUSED: [(&str, &str); 8] = [
    ("A N H Cw fparm z0 zl zu user_constraints userfcn", "a user's own variables, constraints and costs"),
    ("reserves", "reserves"),
    ("if", "limits on interfaces"),
    ("bus3p buslink line3p xfmr3p load3p gen3p shunt3p", "three-phase networks"),
    ("softlims", "soft limits"),
    ("storage switch load shunt", "further tables of equipment"),
    (
        "busdc convdc branchdc dcbus dcconv dcbranch bus_dc branch_dc source_dc vsc tcsc svc ssc",
        "converters and DC grids",
    ),
    ("branch_r_asym branch_x_asym branch_g_asym branch_b_asym", "branches that differ by direction"),
];

/// Makes a grid of a case's tables.
pub fn interpret(fields: &[Table]) -> Result<Grid, Error> {
    account_for(fields)?;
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
    let mut branches: Vec<Branch> = branches.collect::<Result<_, _>>()?;
    add_conductances(fields, &mut branches)?;

    let (units, mut generators) = (required(fields, "gen")?, Vec::new());
    for (&record, costs) in units.iter().zip(costs(&required(fields, "gencost")?, units.len())?) {
        let (bus, bus_in_service) = find(record, 1)?;
        let in_service = bus_in_service && record.number(8)? > 0.0;
        let limits = [record.limits("P", [10, 9], in_service)?, record.limits("Q", [5, 4], in_service)?];
        let saved = [2, 3].map(|column| record.number(column).unwrap_or(0.0));
        let capability = if in_service { capability(record)? } else { None };
        generators.push(Generator { bus, in_service, limits, capability, costs, saved });
    }

    let (lines, prices) =
        (table(fields, "dcline").unwrap_or_default(), table(fields, "dclinecost").unwrap_or_default());
    if !prices.is_empty() && prices.len() != lines.len() {
        return Err(Error::new(format!(
            "there are {} DC lines, but mpc.dclinecost has {} rows",
            lines.len(),
            prices.len()
        )));
    }
    let line = |(index, &record): (usize, &Record)| {
        dc_line(record, [find(record, 1)?, find(record, 2)?], prices.get(index).map_or(Ok(Cost::NONE), cost)?)
    };
    let dc_lines = lines.iter().enumerate().map(line).collect::<Result<_, _>>()?;
    Ok(Grid { base, buses, generators, branches, dc_lines, limits_current: false })
}

/// Refuses the fields that would change the optimum, and names those that are not known.
fn account_for(fields: &[Table]) -> Result<(), Error> {
    let is_among = |names: &str, field: &Table| names.split(' ').any(|name| Some(name) == field.name.split('.').next());
    let present = fields.iter().filter(|field| !field.rows.is_empty());
    for field in present.clone() {
        if let Some((_, what)) = REFUSED.iter().find(|(names, _)| is_among(names, field)) {
            let message = format!("mpc.{} would change the optimum, and {what} are not supported", field.name);
            return Err(Error { line: field.rows.first().map(|row| row.line).filter(|&line| line > 0), message });
        }
    }
    for field in present.filter(|field| !field.rows[0].values.is_empty() && !is_among(UNDERSTOOD, field)).take(10) {
        log::warn!("{} is not part of the model, and is ignored", field.name);
    }
    Ok(())
}

/// pandapower keeps a transformer's iron losses in a list beside the table.
fn add_conductances(fields: &[Table], branches: &mut [Branch]) -> Result<(), Error> {
    let records = table(fields, "branch_g").unwrap_or_default();
    let values = records.iter().flat_map(|record| (1..=record.row.values.len()).map(|column| record.number(column)));
    let values: Vec<f64> = values.collect::<Result<_, _>>()?;
    if !records.is_empty() && values.len() != branches.len() {
        return Err(Error::new(format!(
            "there are {} branches, but mpc.branch_g has {} numbers",
            branches.len(),
            values.len()
        )));
    }
    branches.iter_mut().zip(values).for_each(|(branch, value)| branch.conductance = value);
    Ok(())
}

fn capability(record: Record) -> Result<Option<Capability>, Error> {
    if record.row.values.len() < 12 || record.limit(11)? == record.limit(12)? {
        return Ok(None);
    }
    let active = record.limits("Pc", [11, 12], true).or_else(|_| record.fail("Pc1 must lie below Pc2"))?;
    let reactive = [[record.number(13)?, record.number(15)?], [record.number(14)?, record.number(16)?]];
    if !(active[1] - active[0]).is_normal() {
        return record.fail("Pc1 and Pc2 must be finite");
    }
    Ok(Some(Capability { active, reactive }))
}

fn dc_line(record: Record, ends: [(usize, bool); 2], cost: Cost) -> Result<DcLine, Error> {
    let (in_service, ends) = (record.number(3)? > 0.0 && ends[0].1 && ends[1].1, ends.map(|(place, _)| place));
    if !in_service {
        return Ok(DcLine { ends, in_service, limits: [0.0; 2], reactive: [[0.0; 2]; 2], loss: [0.0; 2], cost });
    }
    let loss = [record.number(16)?, record.number(17)?];
    if loss[1] >= 1.0 {
        return record.fail("the loss in column 17 is a share of the flow, and must be below 1");
    }
    // MATPOWER holds a negative limit at the to end, where such a flow enters.
    let at_from_end = |limit: f64| if limit < 0.0 { (limit + loss[0]) / (1.0 - loss[1]) } else { limit };
    let reactive = [record.limits("Q", [12, 13], true)?, record.limits("Q", [14, 15], true)?];
    Ok(DcLine { ends, in_service, limits: record.limits("P", [10, 11], true)?.map(at_from_end), reactive, loss, cost })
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
        conductance: 0.0,
        charging: record.number(5)?,
        rating: if rating == 0.0 { f64::INFINITY } else { rating },
        tap: if tap == 0.0 { 1.0 } else { tap },
        shift: record.number(10)?,
        angle,
    })
}
