//! The operators and functions that cases use.

use std::f64::consts::PI;
use std::rc::Rc;

use super::matrix::{Budget, Matrix, Outcome};
use crate::error::quote;

/// MATPOWER's functions that name columns, with their results in order. A name's value is one more than the last one's
/// unless it is given.
pub(super) const COLUMNS: [(&str, &str); 4] = [
    (
        "idx_bus",
        "PQ PV REF NONE BUS_I=1 BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
    ),
    (
        "idx_brch",
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF=14 QF PT QT MU_SF MU_ST ANGMIN=12 ANGMAX \
         MU_ANGMIN=20 MU_ANGMAX",
    ),
    (
        "idx_gen",
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX=22 MU_PMIN MU_QMAX MU_QMIN PC1=11 PC2 QC1MIN QC1MAX \
         QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    ),
    ("idx_cost", "PW_LINEAR POLYNOMIAL MODEL=1 STARTUP SHUTDOWN NCOST COST"),
];

/// The names and values of one of those lists.
pub(super) fn columns(list: &'static str) -> impl Iterator<Item = (&'static str, f64)> {
    list.split(' ').scan(0.0, |last, entry| {
        let (name, given) = entry.split_once('=').unwrap_or((entry, ""));
        *last = given.parse().unwrap_or(*last + 1.0);
        Some((name, *last))
    })
}

pub(super) fn constant(name: &str) -> Option<f64> {
    Some(match name {
        "pi" => PI,
        "eps" => f64::EPSILON,
        _ if name.eq_ignore_ascii_case("inf") || name.eq_ignore_ascii_case("infinity") => f64::INFINITY,
        _ if name.eq_ignore_ascii_case("nan") => f64::NAN,
        _ => return None,
    })
}

/// MATLAB would go on with a complex number, where this gives a NaN.
fn real(result: Matrix, operands: &[&Matrix]) -> Outcome<Matrix> {
    let has_nan = |matrix: &Matrix| matrix.rows.iter().flat_map(|row| &row.values).any(|value| value.is_nan());
    match has_nan(&result) && !operands.iter().copied().any(has_nan) {
        true => Err("the result is not a real number".into()),
        false => Ok(result),
    }
}

pub(super) fn binary(mark: &str, a: &Matrix, b: &Matrix, budget: &Budget) -> Outcome<Matrix> {
    let test = |holds: fn(f64, f64) -> bool| a.zip(b, budget, |a, b| holds(a, b).into()).map(Matrix::logical);
    let (left, right) = (a.shape()?, b.shape()?);
    match (mark, left, right) {
        ("+", ..) => a.zip(b, budget, |a, b| a + b),
        ("-", ..) => a.zip(b, budget, |a, b| a - b),
        (".*", ..) | ("*", [1, 1], _) | ("*", _, [1, 1]) => a.zip(b, budget, |a, b| a * b),
        ("./", ..) | ("/", _, [1, 1]) => a.zip(b, budget, |a, b| a / b),
        (".^", ..) | ("^", [1, 1], [1, 1]) => real(a.zip(b, budget, f64::powf)?, &[a, b]),
        ("*", [rows, inner], [same, columns]) if inner == same => {
            budget.spend([rows, inner.saturating_mul(columns)])?;
            budget.make([rows, columns], |i, j| (0..inner).map(|k| a.at(i, k) * b.at(k, j)).sum())
        }
        ("==", ..) => test(|a, b| a == b),
        ("~=" | "!=", ..) => test(|a, b| a != b),
        ("<", ..) => test(|a, b| a < b),
        ("<=", ..) => test(|a, b| a <= b),
        (">", ..) => test(|a, b| a > b),
        (">=", ..) => test(|a, b| a >= b),
        ("&", ..) | ("&&", [1, 1], [1, 1]) => test(|a, b| a != 0.0 && b != 0.0),
        ("|", ..) | ("||", [1, 1], [1, 1]) => test(|a, b| a != 0.0 || b != 0.0),
        _ => Err(format!("{mark} is not supported for the sizes {left:?} and {right:?}")),
    }
}

/// `first:step:last`
pub(super) fn range([first, step, last]: [f64; 3], budget: &Budget) -> Outcome<Matrix> {
    let steps = ((last - first) / step * (1.0 + 4.0 * f64::EPSILON)).floor();
    let count = if step != 0.0 && steps >= 0.0 { (steps + 1.0) as usize } else { 0 };
    budget.make([1, count], |_, j| first + j as f64 * step)
}

fn by_entry(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "abs" => f64::abs,
        "sqrt" => f64::sqrt,
        "exp" => f64::exp,
        "log" => f64::ln,
        "log10" => f64::log10,
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        "sind" => |a| a.to_radians().sin(),
        "cosd" => |a| a.to_radians().cos(),
        "deg2rad" => f64::to_radians,
        "rad2deg" => f64::to_degrees,
        "round" => f64::round,
        "floor" => f64::floor,
        "ceil" => f64::ceil,
        "isinf" => |a| a.is_infinite().into(),
        "isnan" => |a| a.is_nan().into(),
        "isfinite" => |a| a.is_finite().into(),
        _ => return None,
    })
}

/// Folds a row, or each column of anything else.
fn fold(a: &Matrix, budget: &Budget, first: f64, join: fn(f64, f64) -> f64) -> Outcome<Matrix> {
    let [rows, columns] = a.shape()?;
    if rows == 1 || [rows, columns] == [0, 0] {
        let total = a.entries()?.fold(first, join);
        return budget.make([1, 1], |_, _| total);
    }
    budget.make([1, columns], |_, j| (0..rows).map(|i| a.at(i, j)).fold(first, join))
}

pub(super) fn call(name: &str, arguments: &[Rc<Matrix>], budget: &Budget) -> Outcome<Matrix> {
    // Each function reads its arguments once.
    arguments.iter().try_for_each(|argument| budget.spend(argument.shape()?))?;
    let scalar = |value: usize| budget.make([1, 1], |_, _| value as f64);
    let count = |a: &Matrix| a.shape().map(|[rows, columns]| rows * columns);
    let filled = |shape: [f64; 2]| budget.make(shape.map(|len| len as usize), |_, _| f64::from(name == "ones"));
    match (name, arguments) {
        (_, [a]) if let Some(function) = by_entry(name) => {
            let result = budget.make(a.shape()?, |i, j| function(a.at(i, j)))?;
            Ok(Matrix { is_logical: name.starts_with("is"), ..real(result, &[a])? })
        }
        ("true" | "false", []) => scalar(usize::from(name == "true")).map(Matrix::logical),
        ("min", [a, b]) => a.zip(b, budget, f64::min),
        ("max", [a, b]) => a.zip(b, budget, f64::max),
        ("atan2", [a, b]) => a.zip(b, budget, f64::atan2),
        ("min", [a]) if count(a)? > 0 => fold(a, budget, f64::NAN, f64::min),
        ("max", [a]) if count(a)? > 0 => fold(a, budget, f64::NAN, f64::max),
        ("sum", [a]) => fold(a, budget, 0.0, |a, b| a + b),
        ("any", [a]) => fold(a, budget, 0.0, |a, b| (a != 0.0 || b.abs() > 0.0).into()).map(Matrix::logical),
        ("all", [a]) => fold(a, budget, 1.0, |a, b| (a != 0.0 && b != 0.0).into()).map(Matrix::logical),
        ("find", [a]) => {
            let found: Vec<usize> =
                a.entries()?.zip(1..).filter(|&(value, _)| value != 0.0).map(|(_, at)| at).collect();
            let shape = if a.rows.len() == 1 { [1, found.len()] } else { [found.len(), 1] };
            budget.make(shape, |i, j| found[i + j] as f64)
        }
        ("size", [a]) => a.shape().and_then(|shape| budget.make([1, 2], |_, j| shape[j] as f64)),
        ("size", [a, axis]) if [1.0, 2.0].contains(&axis.scalar()?) => scalar(a.shape()?[axis.scalar()? as usize - 1]),
        ("numel", [a]) => scalar(count(a)?),
        ("length", [a]) => scalar(if count(a)? == 0 { 0 } else { a.shape()?.into_iter().fold(0, usize::max) }),
        ("isempty", [a]) => scalar(usize::from(count(a)? == 0)).map(Matrix::logical),
        ("zeros" | "ones", [rows, columns]) => filled([rows.scalar()?, columns.scalar()?]),
        ("zeros" | "ones", [shape]) if shape.shape()? == [1, 2] => filled([shape.at(0, 0), shape.at(0, 1)]),
        ("zeros" | "ones", [side]) => filled([side.scalar()?; 2]),
        (_, []) => Err(format!("{} is not known", quote(name))),
        _ => Err(format!("{} is not known, or not with these arguments", quote(name))),
    }
}
