//! Evaluates expressions as it reads them, by precedence climbing.

use std::rc::Rc;

use super::functions::{binary, call, constant, range};
use super::lexer::{Kind, Token};
use super::matrix::{Matrix, Outcome, Subscript};
use super::{Interpreter, Value};
use crate::Error;
use crate::error::quote;
use crate::matpower::Row;

/// The deepest nesting, which bounds the stack.
const MAX_DEPTH: usize = 48;
/// How tightly `:` and a sign bind.
const RANGE: u8 = 6;
const SIGN: u8 = 9;

fn binding(mark: &str) -> Option<u8> {
    Some(match mark {
        "||" => 1,
        "&&" => 2,
        "|" => 3,
        "&" => 4,
        "==" | "~=" | "!=" | "<" | "<=" | ">" | ">=" => 5,
        ":" => RANGE,
        "+" | "-" => 7,
        "*" | "/" | ".*" | "./" => 8,
        "^" | ".^" | "'" | ".'" => 10,
        _ => return None,
    })
}

/// Where an expression stands.
#[derive(Clone, Copy, Default)]
pub(super) struct Context {
    /// Right within brackets, a blank can part two entries.
    in_brackets: bool,
    /// What `end` stands for.
    end: Option<usize>,
    depth: usize,
}

impl Interpreter<'_> {
    /// An expression whose operators bind more tightly than `least`.
    pub(super) fn expression(&mut self, least: u8, context: Context) -> Result<Rc<Matrix>, Error> {
        let context = Context { depth: context.depth + 1, ..context };
        if context.depth > MAX_DEPTH {
            return Err(self.refuse("it is nested too deeply"));
        }
        let mut left = self.operand(least, context)?;
        while let Token { kind: Kind::Mark(mark), follows_blank, precedes_blank, .. } = self.lexer.next
            && let Some(strength) = binding(mark).filter(|&strength| strength > least)
            && !(context.in_brackets && follows_blank && !precedes_blank && matches!(mark, "+" | "-"))
        {
            self.lexer.take()?;
            let result = match mark {
                "'" | ".'" => left.shape().and_then(|[rows, columns]| {
                    let turned = self.budget.make([columns, rows], |i, j| left.at(j, i))?;
                    Ok(Matrix { is_logical: left.is_logical, ..turned })
                }),
                ":" => {
                    let second = self.expression(RANGE, context)?;
                    let third = if self.lexer.skip(":")? { Some(self.expression(RANGE, context)?) } else { None };
                    (|| match third {
                        Some(last) => range([left.scalar()?, second.scalar()?, last.scalar()?], &self.budget),
                        None => range([left.scalar()?, 1.0, second.scalar()?], &self.budget),
                    })()
                }
                _ => {
                    let right = self.expression(strength, context)?;
                    binary(mark, &left, &right, &self.budget)
                }
            };
            left = self.checked(result)?;
        }
        Ok(left)
    }

    fn checked(&self, outcome: Outcome<Matrix>) -> Result<Rc<Matrix>, Error> {
        outcome.map(Rc::new).map_err(|cause| self.refuse(cause))
    }

    fn operand(&mut self, least: u8, context: Context) -> Result<Rc<Matrix>, Error> {
        let inner = Context { in_brackets: false, ..context };
        match self.lexer.take()? {
            Kind::Number(value) => self.checked(self.budget.make([1, 1], |_, _| value)),
            Kind::Name("end") if let Some(end) = context.end => {
                self.checked(self.budget.make([1, 1], |_, _| end as f64))
            }
            Kind::Name(name) => self.named(name, context),
            Kind::Mark(sign @ ("+" | "-" | "~" | "!")) => {
                let value = self.expression(least.max(SIGN), context)?;
                let apply = |a: f64| match sign {
                    "+" => a,
                    "-" => -a,
                    _ => f64::from(a == 0.0),
                };
                let result = value.shape().and_then(|shape| self.budget.make(shape, |i, j| apply(value.at(i, j))));
                self.checked(result.map(|result| Matrix { is_logical: matches!(sign, "~" | "!"), ..result }))
            }
            Kind::Mark("(") => {
                let value = self.expression(0, inner)?;
                self.expect(")").map(|()| value)
            }
            Kind::Mark("[") => self.table(Context { in_brackets: true, ..context }).map(Rc::new),
            Kind::End => Err(self.cut_short()),
            Kind::Garbled(word) => Err(self.refuse(format!("{} is not a number", quote(word)))),
            Kind::Text => Err(self.refuse("a text stands where a number must")),
            Kind::Mark(mark) => Err(self.refuse(format!("{} stands where a number must", quote(mark)))),
        }
    }

    /// A variable, a part of one, or a call.
    fn named(&mut self, name: &str, context: Context) -> Result<Rc<Matrix>, Error> {
        let opens = self.lexer.next.kind == Kind::Mark("(") && !(context.in_brackets && self.lexer.next.follows_blank);
        match self.variables.get(name).cloned() {
            Some(Value::Numbers { matrix, .. }) if opens => {
                let subscripts = self.subscripts(&matrix, context)?;
                self.checked(matrix.select(subscripts, &self.budget))
            }
            Some(Value::Numbers { matrix, .. }) => Ok(matrix),
            Some(Value::Other { .. }) => Err(self.refuse(format!("{} holds no numbers", quote(name)))),
            None if let Some(value) = constant(name).filter(|_| !opens) => {
                self.checked(self.budget.make([1, 1], |_, _| value))
            }
            None => {
                let mut arguments = Vec::new();
                if opens && self.lexer.skip("(")? && !self.lexer.skip(")")? {
                    if self.lexer.next.kind == Kind::Text {
                        return Err(self.refuse(format!("{} is not known", quote(name))));
                    }
                    while arguments.is_empty() || self.lexer.skip(",")? {
                        arguments.push(self.expression(0, Context { in_brackets: false, ..context })?);
                    }
                    self.expect(")")?;
                }
                self.checked(call(name, &arguments, &self.budget))
            }
        }
    }

    /// Those in the parentheses that come next.
    pub(super) fn subscripts(&mut self, of: &Matrix, context: Context) -> Result<Vec<Subscript>, Error> {
        let (shape, mut subscripts) = (of.shape().map_err(|cause| self.refuse(cause))?, Vec::new());
        self.expect("(")?;
        let is_single = !self.has_comma()?;
        while subscripts.is_empty() || (subscripts.len() < 2 && self.lexer.skip(",")?) {
            let end = Some(if is_single { shape[0] * shape[1] } else { shape[subscripts.len()] });
            subscripts.push(match self.lexer.skip(":")? {
                true => Subscript::All,
                false => {
                    let places = self.expression(0, Context { in_brackets: false, end, ..context })?;
                    let spent = places.shape().and_then(|shape| self.budget.spend(shape));
                    spent.and_then(|()| Subscript::new(&places)).map_err(|cause| self.refuse(cause))?
                }
            });
        }
        self.expect(")").map(|()| subscripts)
    }

    /// Whether a comma comes before the open parenthesis is closed.
    fn has_comma(&self) -> Result<bool, Error> {
        let (mut ahead, mut depth) = (self.lexer, 0usize);
        loop {
            match ahead.take()? {
                Kind::Mark(",") if depth == 0 => return Ok(true),
                Kind::Mark(")" | "]" | "\n") if depth == 0 => return Ok(false),
                Kind::End => return Ok(false),
                Kind::Mark("(" | "[") => depth += 1,
                Kind::Mark(")" | "]") => depth -= 1,
                _ => {}
            }
        }
    }

    /// Takes an entry that is only a number and its sign, as nearly all are.
    fn plain_entry(&mut self) -> Result<Option<f64>, Error> {
        let mut ahead = self.lexer;
        let sign = if ahead.skip("-")? { -1.0 } else { 1.0 };
        let Kind::Number(value) = ahead.take()? else { return Ok(None) };
        let is_over = match ahead.next.kind {
            Kind::Number(_) | Kind::Name(_) | Kind::Mark("\n" | ";" | "," | "]") => true,
            Kind::Mark("-") => ahead.next.follows_blank && !ahead.next.precedes_blank,
            _ => false,
        };
        self.lexer = if is_over { ahead } else { self.lexer };
        Ok(is_over.then_some(sign * value))
    }

    /// The rows up to the closing bracket.
    fn table(&mut self, context: Context) -> Result<Matrix, Error> {
        let (mut rows, mut band, mut is_logical) = (Vec::new(), Vec::<Row>::new(), true);
        loop {
            let line = self.lexer.next.line;
            self.line = if self.lexer.next.kind == Kind::End { self.line } else { line };
            if let Kind::Mark(mark @ ("," | ";" | "\n" | "]")) = self.lexer.next.kind {
                self.lexer.take()?;
                if mark != "," {
                    rows.append(&mut band);
                }
                if mark == "]" {
                    let is_logical = is_logical && !rows.is_empty();
                    return Ok(Matrix::from_rows(rows, is_logical));
                }
            } else if band.len() <= 1
                && let Some(value) = self.plain_entry()?
            {
                band.resize(1, Row { line, values: Vec::new() });
                band[0].values.push(value);
                is_logical = false;
            } else {
                let part = self.expression(0, context)?;
                is_logical &= part.is_logical;
                self.join(&mut band, &part, line).map_err(|cause| self.refuse(cause))?;
            }
        }
    }

    /// Puts a matrix to the right of some rows.
    fn join(&self, band: &mut Vec<Row>, part: &Matrix, line: usize) -> Outcome<()> {
        let shape = part.shape()?;
        self.budget.spend(shape)?;
        if shape.contains(&0) {
            return Ok(());
        }
        if band.is_empty() {
            band.extend(part.rows.iter().map(|row| Row {
                line: if shape[0] > 1 && row.line > 0 { row.line } else { line },
                values: Vec::new(),
            }));
        }
        if band.len() != shape[0] {
            return Err("parts of different heights stand side by side".into());
        }
        band.iter_mut().zip(&part.rows).for_each(|(row, more)| row.values.extend(&more.values));
        Ok(())
    }
}
