//! The table of generators' costs.

use pivotless_model::grid::Cost;

use super::record::Record;
use crate::Error;

const MAX_DEGREE: usize = 16;

/// The costs of active and reactive output for each generator. Reactive ones, if any, are the table's second half.
pub(super) fn costs(records: &[Record], generators: usize) -> Result<Vec<[Cost; 2]>, Error> {
    if records.len() != generators && records.len() != 2 * generators {
        return Err(Error::new(format!(
            "there are {generators} generators, but mpc.gencost has {} rows",
            records.len()
        )));
    }
    let reactive = |unit: usize| records.get(generators + unit).map_or(Ok(Cost::NONE), cost);
    (0..generators).map(|unit| Ok([cost(&records[unit])?, reactive(unit)?])).collect()
}

pub(super) fn cost(record: &Record) -> Result<Cost, Error> {
    let Ok(count) = usize::try_from(record.integer(4)?) else {
        return record.fail("the count in column 4 is negative");
    };
    let numbers = |count: usize| (0..count).map(|index| record.number(5 + index)).collect::<Result<Vec<f64>, Error>>();
    match record.integer(1)? {
        2 if count <= MAX_DEGREE + 1 => Ok(Cost::Polynomial(numbers(count)?.into_iter().rev().collect())),
        2 => record.fail(format!("a polynomial's degree is at most {MAX_DEGREE}")),
        1 => {
            let mut points = numbers(count.saturating_mul(2))?.as_chunks::<2>().0.to_vec();
            points.dedup();
            if let [[_, cost]] = points[..] {
                return Ok(Cost::Polynomial(vec![cost]));
            }
            if !points.is_sorted_by(|a, b| a[0] < b[0]) || points.is_empty() {
                return record.fail("a piecewise-linear cost needs points with rising outputs");
            }
            // Published curves are rounded, which can dent a straight stretch a little.
            let slopes = points.windows(2).map(|piece| (piece[1][1] - piece[0][1]) / (piece[1][0] - piece[0][0]));
            match slopes.is_sorted_by(|a, b| *a <= b + 1e-4 * b.abs()) {
                true => Ok(Cost::Piecewise(points)),
                false => record.fail("a piecewise-linear cost that is not convex is not supported"),
            }
        }
        kind => record.fail(format!("a cost's model is 1 or 2, not {kind}")),
    }
}
