//! Writes the elementary functions as WGSL, by running them on values that record each operation.

use std::cell::RefCell;
use std::fmt::{self, Display};
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use pivotless_backend_api::elementary::{self, Angle, Arithmetic, MAX_REDUCED};
use pivotless_backend_api::{Binary, Node, Precision, Unary};

use crate::real::literal;

/// The function being recorded.
struct Body {
    precision: Precision,
    lines: RefCell<Vec<String>>,
}

/// A real or a mask in a function's body, by its line.
#[derive(Clone, Copy)]
struct Value<'a> {
    body: &'a Body,
    line: usize,
}

impl Display for Value<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "t{}", self.line)
    }
}

impl<'a> Value<'a> {
    /// An expression that the body already has is not written again.
    fn new(body: &'a Body, expression: String) -> Self {
        let mut lines = body.lines.borrow_mut();
        let line = lines.iter().position(|earlier| *earlier == expression).unwrap_or_else(|| {
            lines.push(expression);
            lines.len() - 1
        });
        Self { body, line }
    }

    fn then(self, expression: String) -> Self {
        Self::new(self.body, expression)
    }
}

macro_rules! record {
    ($($method:ident($($argument:ident)?) $pattern:literal),* $(,)?) => {$(
        fn $method(self $(, $argument: Self)?) -> Self {
            self.then(format!($pattern, self $(, $argument)?))
        }
    )*};
}

macro_rules! operators {
    ($($name:ident $method:ident($($argument:ident)?) $pattern:literal),* $(,)?) => {$(
        impl $name for Value<'_> {
            type Output = Self;
            record!($method($($argument)?) $pattern);
        }
    )*};
}

operators! {
    Add add(other) "add({}, {})", Sub sub(other) "sub({}, {})", Mul mul(other) "mul({}, {})", Div div(other) "div({}, {})",
    Neg neg() "neg({})", BitAnd bitand(other) "{} & {}", BitOr bitor(other) "{} | {}", Not not() "!{}",
}

impl Arithmetic for Value<'_> {
    type Mask = Self;

    fn constant(self, value: f64) -> Self {
        self.then(literal(self.body.precision, value))
    }

    fn max_exponent(self) -> f64 {
        self.body.precision.max.log2().round()
    }

    fn where_(self, mask: Self, other: Self) -> Self {
        self.then(format!("select({other}, {self}, {mask})"))
    }

    record! {
        less(other) "less({}, {})", equals(other) "equal({}, {})", is_nan() "is_nan({})", is_negative() "is_negative({})",
        abs() "magnitude({})", sqrt() "square_root({})", floor() "round_down({})", scale(power) "scale({}, {})",
        exponent() "exponent({})", keep() "keep({})", leading() "leading({})",
    }
}

/// Records a function whose first lines are `inputs`. `formula` gives the expression that it returns.
fn function<const N: usize>(
    precision: Precision,
    signature: &str,
    inputs: [&str; N],
    formula: impl FnOnce([Value; N]) -> String,
) -> String {
    let body = Body { precision, lines: RefCell::default() };
    let result = formula(inputs.map(|input| Value::new(&body, input.into())));
    let lines: String = body
        .lines
        .into_inner()
        .iter()
        .enumerate()
        .map(|(line, value)| format!("    let t{line} = {value};\n"))
        .collect();
    format!("fn {signature} {{\n{lines}    return {result};\n}}\n")
}

/// The name of an operation's function, or for a circular one, of its field in what `circular` returns.
pub(crate) fn name(operation: impl fmt::Debug) -> String {
    format!("real_{operation:?}").to_lowercase()
}

/// The circular functions of an angle share nearly all their work, so one call of `circular` gives them together.
pub(crate) fn is_circular(operation: Unary) -> bool {
    matches!(operation, Unary::Sin | Unary::Cos | Unary::Tan)
}

/// The functions that some nodes call.
pub(crate) fn source<'a>(nodes: impl Iterator<Item = &'a Node>, precision: Precision) -> String {
    let (mut source, mut written, mut circulars) = (String::new(), Vec::new(), Vec::new());
    for node in nodes {
        let operation = match *node {
            Node::Unary(operation, _) if operation.is_elementary() => Ok(operation),
            Node::Binary(operation @ (Binary::Pow | Binary::Atan2), ..) => Err(operation),
            _ => continue,
        };
        if written.contains(&operation) {
            continue;
        }
        written.push(operation);
        source += &match operation {
            Ok(operation) if is_circular(operation) => {
                circulars.push(operation);
                continue;
            }
            Ok(operation) => function(precision, &format!("{}(x: Real) -> Real", name(operation)), ["x"], |[x]| {
                elementary::unary(operation, x).to_string()
            }),
            Err(operation) => {
                function(precision, &format!("{}(a: Real, b: Real) -> Real", name(operation)), ["a", "b"], |[a, b]| {
                    if operation == Binary::Pow { elementary::pow(a, b) } else { elementary::atan2(a, b) }.to_string()
                })
            }
        };
    }
    if circulars.is_empty() { source } else { source + &circular(precision, &circulars) + &angles(precision) }
}

fn circular(precision: Precision, operations: &[Unary]) -> String {
    let fields: String = operations.iter().map(|&operation| format!("{}: Real, ", name(operation))).collect();
    let inputs = ["reduce(x)", "t0.quadrants", "t0.high", "t0.low"];
    let function = function(precision, "circular(x: Real) -> Circular", inputs, |[_, quadrants, high, low]| {
        let value = |&operation: &Unary| Angle { quadrants, high, low }.apply(operation).to_string();
        format!("Circular({})", operations.iter().map(value).collect::<Vec<_>>().join(", "))
    });
    format!("struct Circular {{ {fields}}}\n{function}")
}

fn angles(precision: Precision) -> String {
    let pack = |angle: Angle<Value>| format!("Angle({}, {}, {})", angle.quadrants, angle.high, angle.low);
    let small = function(precision, "reduce_small(x: Real) -> Angle", ["x"], |[x]| pack(Angle::reduce(x)));
    let signature = "from_fraction(quadrants: Real, a: Real, b: Real, c: Real) -> Angle";
    let large = function(precision, signature, ["quadrants", "a", "b", "c"], |[quadrants, a, b, c]| {
        pack(Angle::from_fraction(quadrants, [a, b, c]))
    });
    format!("const MAX_REDUCED = {MAX_REDUCED:e}f;\n{small}{large}{}", include_str!("shaders/angles.wgsl"))
}
