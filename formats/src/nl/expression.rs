//! Expressions in prefix notation, read without recursion so that no depth overflows the stack.

use pivotless_model::Expr;

use super::source::Source;
use crate::Error;

type Apply = fn(&[Expr]) -> Expr;

/// An operator that waits for its operands, which begin at `first` on the stack of values.
struct Pending {
    apply: Apply,
    first: usize,
    operands: usize,
}

/// Reads one expression. `variables` holds the model's, and then the defined ones as far as they are known.
pub(super) fn read(source: &mut Source, variables: &[Option<Expr>]) -> Result<Expr, Error> {
    let (mut values, mut pending): (Vec<Expr>, Vec<Pending>) = (Vec::new(), Vec::new());
    loop {
        match source.letter() {
            Some(b'n') => values.push(source.real()?.into()),
            Some(b's') => values.push((source.short()? as f64).into()),
            Some(b'l') => values.push((source.integer()? as f64).into()),
            Some(b'v') => match variables[source.index("variable", variables.len())?] {
                Some(variable) => values.push(variable),
                None => return source.fail("a defined variable is used before its definition"),
            },
            Some(b'o') => {
                let (apply, operands) = operator(source)?;
                pending.push(Pending { apply, first: values.len(), operands });
            }
            Some(b'f') => return source.fail("imported functions are not supported"),
            Some(b'h') => return source.fail("text in expressions is not supported"),
            Some(other) => return source.fail(format!("'{}' begins no expression", other.escape_ascii())),
            None => return source.cut_short(),
        }
        while let Some(Pending { apply, first, .. }) = pending.pop_if(|top| values.len() - top.first == top.operands) {
            let value = apply(&values[first..]);
            values.truncate(first);
            values.push(value);
        }
        if pending.is_empty() {
            return Ok(values[0]);
        }
    }
}

fn equal(a: &[Expr]) -> Expr {
    a[0].le(a[1]) * a[1].le(a[0])
}

fn truth(value: Expr) -> Expr {
    value.abs().select(1.0, 0.0)
}

/// Slopes and breakpoints in turn, and then the argument. The function is 0 at 0.
fn piecewise_linear(a: &[Expr]) -> Expr {
    let (x, hinge) = (a[a.len() - 1], |at: Expr| at.max(0.0));
    a[0] * x
        + a[..a.len() - 1]
            .windows(3)
            .step_by(2)
            .map(|piece| (piece[2] - piece[0]) * (hinge(x - piece[1]) - hinge(-piece[1])))
            .sum::<Expr>()
}

/// What an operator does, and how many operands follow.
fn operator(source: &mut Source) -> Result<(Apply, usize), Error> {
    let code = source.integer()?;
    let mut list =
        || source.count().and_then(|count| if count > 0 { Ok(count) } else { source.fail("a list is empty") });
    Ok(match code {
        0 => (|a| a[0] + a[1], 2),
        1 => (|a| a[0] - a[1], 2),
        2 => (|a| a[0] * a[1], 2),
        3 => (|a| a[0] / a[1], 2),
        5 | 76 | 78 => (|a| a[0].powf(a[1]), 2),
        6 => (|a| (a[0] - a[1]).max(0.0), 2),
        11 => (|a| a[1..].iter().copied().fold(a[0], Expr::min), list()?),
        12 => (|a| a[1..].iter().copied().fold(a[0], Expr::max), list()?),
        15 => (|a| a[0].abs(), 1),
        16 => (|a| -a[0], 1),
        20 => (|a| truth(a[0]).max(truth(a[1])), 2),
        21 => (|a| truth(a[0]) * truth(a[1]), 2),
        22 => (|a| a[0].lt(a[1]), 2),
        23 => (|a| a[0].le(a[1]), 2),
        24 => (equal, 2),
        28 => (|a| a[1].le(a[0]), 2),
        29 => (|a| a[1].lt(a[0]), 2),
        30 => (|a| 1.0 - equal(a), 2),
        34 => (|a| 1.0 - truth(a[0]), 1),
        35 => (|a| a[0].abs().select(a[1], a[2]), 3),
        37 => (|a| a[0].tanh(), 1),
        38 => (|a| a[0].tan(), 1),
        39 => (|a| a[0].sqrt(), 1),
        40 => (|a| a[0].sinh(), 1),
        41 => (|a| a[0].sin(), 1),
        42 => (|a| a[0].log10(), 1),
        43 => (|a| a[0].ln(), 1),
        44 => (|a| a[0].exp(), 1),
        45 => (|a| a[0].cosh(), 1),
        46 => (|a| a[0].cos(), 1),
        47 => (|a| a[0].atanh(), 1),
        48 => (|a| a[0].atan2(a[1]), 2),
        49 => (|a| a[0].atan(), 1),
        50 => (|a| a[0].asinh(), 1),
        51 => (|a| a[0].asin(), 1),
        52 => (|a| a[0].acosh(), 1),
        53 => (|a| a[0].acos(), 1),
        54 => (|a| a.iter().copied().sum(), source.count()?),
        64 => (piecewise_linear, 2 * list()?),
        70 => (|a| a.iter().copied().map(truth).product(), list()?),
        71 => (|a| truth(a.iter().copied().map(truth).sum()), list()?),
        77 => (|a| a[0].powi(2), 1),
        _ => {
            let names = [
                (4, "mod"),
                (13, "floor"),
                (14, "ceil"),
                (55, "div"),
                (56, "precision"),
                (57, "round"),
                (58, "trunc"),
                (59, "count"),
                (60, "numberof"),
                (74, "alldiff"),
            ];
            return match names.iter().find(|(known, _)| *known == code) {
                Some((_, name)) => source.fail(format!("the operator {name} is not continuous, and is not supported")),
                None => source.fail(format!("operator {code} is logical or unknown, and is not supported")),
            };
        }
    })
}
