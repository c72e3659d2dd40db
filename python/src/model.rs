//! Builds a model from the steps that Python recorded. Each works on whole arrays.

use std::cell::OnceCell;

use pivotless::{Constraints, Expr, Model};
use pivotless_backend_api::require_host_memory;
use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;

use crate::convert::{Indices, Reals};

/// What is done, a name for what it makes, the earlier steps that it uses, and its data.
pub type Step<'py> = (String, String, Vec<usize>, Vec<Indices<'py>>, Vec<Reals<'py>>);

/// What a step made.
enum Made {
    Values(Vec<Expr>),
    Rows(Constraints),
    Nothing,
}

/// What the host takes for each value that a step makes.
const BYTES_PER_VALUE: usize = 2 * size_of::<Expr>();

/// Looks out for Ctrl-C.
struct Signals<'py> {
    py: Python<'py>,
    raised: OnceCell<PyErr>,
}

impl Signals<'_> {
    /// The items, as far as they come before a signal.
    fn watch<T>(&self, items: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
        let goes_on = |index: usize| {
            !index.is_multiple_of(4096) || self.py.check_signals().map_err(|error| self.raised.set(error)).is_ok()
        };
        items.into_iter().enumerate().map_while(move |(index, item)| goes_on(index).then_some(item))
    }
}

pub fn build(py: Python<'_>, steps: &[Step]) -> PyResult<Model> {
    let (mut model, mut made) = (Model::new(), Vec::new());
    for (operation, name, operands, indices, reals) in steps {
        let indices = indices.iter().map(|array| array.as_slice()).collect::<Result<Vec<_>, _>>()?;
        let reals = reals.iter().map(|array| array.as_slice()).collect::<Result<Vec<_>, _>>()?;
        let operands: Option<Vec<&Made>> = operands.iter().map(|&step| made.get(step)).collect();
        let given =
            operands.iter().flatten().map(|made| if let Made::Values(values) = made { values.len() } else { 0 });
        let count = given.chain(indices.first().map(|it| it.len())).chain(reals.first().map(|it| it.len())).sum();
        require_host_memory(count, BYTES_PER_VALUE).map_err(|error| PyMemoryError::new_err(error.to_string()))?;
        let signals = Signals { py, raised: OnceCell::new() };
        let next =
            operands.and_then(|operands| apply(&mut model, &signals, (operation, name), &operands, &indices, &reals));
        signals.raised.into_inner().map_or_else(|| py.check_signals(), Err)?;
        made.push(next.ok_or_else(|| {
            PyValueError::new_err(format!("the step {operation} of a model does not fit its operands"))
        })?);
    }
    Ok(model)
}

fn apply(
    model: &mut Model,
    signals: &Signals,
    (operation, name): (&str, &str),
    operands: &[&Made],
    indices: &[&[usize]],
    reals: &[&[f64]],
) -> Option<Made> {
    use Made::{Nothing, Rows, Values};
    Some(match (operation, operands, indices, reals) {
        ("variables", [], [], &[lower, upper, start]) => {
            let block = model.variables(start.len()).named(name).bounds(lower, upper).start(start);
            Values((0..start.len()).map(|index| block.at(index)).collect())
        }
        ("parameters", [], [], [values]) => {
            let block = model.parameters(values.iter().copied()).named(name);
            Values((0..values.len()).map(|index| block.at(index)).collect())
        }
        ("constant", [], [], [values]) => Values(values.iter().map(|&value| value.into()).collect()),
        ("take", [Values(a)], [places], []) => {
            Values(places.iter().map(|&place| a.get(place).copied()).collect::<Option<_>>()?)
        }
        ("sum" | "prod" | "max" | "min", [Values(a)], [starts], []) => {
            Values(starts.windows(2).map(|ends| reduce(operation, a.get(ends[0]..ends[1])?)).collect::<Option<_>>()?)
        }
        ("cumsum", [Values(a)], [starts], []) => {
            let mut sums = a.clone();
            for ends in starts.windows(2) {
                let run = sums.get_mut(ends[0]..ends[1])?;
                (1..run.len()).for_each(|index| run[index] = run[index - 1] + run[index]);
            }
            Values(sums)
        }
        ("where", [Values(condition), Values(yes), Values(no)], [], []) => Values(
            condition.iter().zip(yes).zip(no).map(|((condition, &yes), &no)| condition.select(yes, no)).collect(),
        ),
        ("join", parts, [], []) => {
            let parts = parts.iter().map(|part| if let Values(values) = part { Some(&values[..]) } else { None });
            Values(parts.collect::<Option<Vec<_>>>()?.concat())
        }
        ("minimize", [Values(terms)], [], []) => (model.minimize(signals.watch(terms), |&term| term), Nothing).1,
        ("maximize", [Values(terms)], [], []) => (model.maximize(signals.watch(terms), |&term| term), Nothing).1,
        ("constraints", [Values(rows)], [], &[lower, upper]) => {
            Rows(model.constraints(signals.watch(rows), |&row| row).named(name).bounds(lower, upper))
        }
        ("add_to", [Rows(rows), Values(terms)], [places], []) => {
            (model.add_to(rows, signals.watch(places.iter().zip(terms)), |(&row, &term)| (row, term)), Nothing).1
        }
        (_, [Values(a)], [], []) => Values(a.iter().copied().map(unary(operation)?).collect()),
        (_, [Values(a), Values(b)], [], []) => {
            let function = binary(operation)?;
            Values(a.iter().zip(b).map(|(&a, &b)| function(a, b)).collect())
        }
        _ => return None,
    })
}

/// All but a sum are taken by halves, so that no chain of them is long.
fn reduce(name: &str, values: &[Expr]) -> Option<Expr> {
    let (left, right) = values.split_at(values.len() / 2);
    match (name, values) {
        ("sum", _) => Some(values.iter().copied().sum()),
        (_, []) => (name == "prod").then(|| 1.0.into()),
        (_, &[only]) => Some(only),
        ("prod", _) => Some(reduce(name, left)? * reduce(name, right)?),
        ("max", _) => Some(reduce(name, left)?.max(reduce(name, right)?)),
        _ => Some(reduce(name, left)?.min(reduce(name, right)?)),
    }
}

/// By NumPy's name for it.
fn unary(name: &str) -> Option<fn(Expr) -> Expr> {
    Some(match name {
        "negative" => |a| -a,
        "square" => |a| a * a,
        "absolute" => Expr::abs,
        "sqrt" => Expr::sqrt,
        "exp" => Expr::exp,
        "log" => Expr::ln,
        "log1p" => Expr::ln_1p,
        "log10" => Expr::log10,
        "sin" => Expr::sin,
        "cos" => Expr::cos,
        "tan" => Expr::tan,
        "arcsin" => Expr::asin,
        "arccos" => Expr::acos,
        "arctan" => Expr::atan,
        "sinh" => Expr::sinh,
        "cosh" => Expr::cosh,
        "tanh" => Expr::tanh,
        "arcsinh" => Expr::asinh,
        "arccosh" => Expr::acosh,
        "arctanh" => Expr::atanh,
        _ => return None,
    })
}

fn binary(name: &str) -> Option<fn(Expr, Expr) -> Expr> {
    Some(match name {
        "add" => |a, b| a + b,
        "subtract" => |a, b| a - b,
        "multiply" => |a, b| a * b,
        "divide" => |a, b| a / b,
        "power" => Expr::powf,
        "arctan2" => Expr::atan2,
        "minimum" => Expr::min,
        "maximum" => Expr::max,
        "less" => Expr::lt,
        "at_most" => Expr::le,
        "logaddexp" => |a, b| (a - b).select(a + (b - a).exp().ln_1p(), b + (a - b).exp().ln_1p()),
        _ => return None,
    })
}
