//! Gathers the statements of each section into a program.

use std::cmp::Ordering;

use pivotless_model::{QuadraticProgram, Sense, Sides};
use rustc_hash::FxHashMap;

use super::sections::{Section, heading};
use super::tokens::{Kind, Token, Tokens};
use crate::error::quote;
use crate::linear::{Triplet, compress, possible};
use crate::{Error, LinearFile, Names, Product};

type Outcome<T = ()> = Result<T, Error>;

const INFINITY: f64 = f64::INFINITY;

#[derive(Clone, Copy)]
struct Variable<'a> {
    name: &'a str,
    cost: f64,
    lower: Option<f64>,
    upper: f64,
    is_integer: bool,
    is_binary: bool,
}

pub(super) struct Reader<'a> {
    tokens: Tokens<'a>,
    numbers: FxHashMap<&'a str, u32>,
    variables: Vec<Variable<'a>>,
    /// How many of them the objective and the rows had brought, when the last of those ended.
    in_terms: usize,
    row_names: Vec<String>,
    rows: Sides,
    entries: Vec<Triplet>,
    hessian: Vec<Triplet>,
    products: Vec<Product>,
}

impl<'a> Reader<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            tokens: Tokens::new(text),
            numbers: FxHashMap::default(),
            variables: Vec::new(),
            in_terms: 0,
            row_names: Vec::new(),
            rows: Sides::default(),
            entries: Vec::new(),
            hessian: Vec::new(),
            products: Vec::new(),
        }
    }

    pub fn read(mut self) -> Outcome<LinearFile> {
        let (sense, offset) = self.objective()?;
        let mut section = None;
        loop {
            let Token { text, line, is_flush, .. } = self.tokens.next;
            // In a list, a variable may be named like a heading. A heading stands further left than the names after it.
            let is_listed = matches!(section, Some(Section::Integers | Section::Binaries))
                && self.numbers.contains_key(text)
                && (!is_flush || matches!(self.tokens.second(), Token { kind: Kind::Name, is_flush: true, .. }));
            match (heading(self.tokens).filter(|_| !is_listed), section) {
                (Some((Section::End, rest)), _) if rest.next.kind == Kind::End => return self.finish(sense, offset),
                (Some((Section::End, rest)), _) => return Err(Error::at(rest.next.line, "more follows End")),
                (Some((Section::Objective(_), _)), _) if !self.numbers.contains_key(text) => {
                    return Err(Error::at(line, "several objectives are not supported"));
                }
                (Some((next, rest)), _) if !matches!(next, Section::Objective(_)) => {
                    (section, self.tokens) = (Some(next), rest)
                }
                (_, Some(Section::Rows)) => self.row()?,
                (_, Some(Section::Bounds)) => self.bound()?,
                (_, Some(Section::Refused(what))) if self.tokens.next.kind != Kind::End => {
                    return Err(Error::at(line, format!("{what} are not supported")));
                }
                (_, None) => return Err(self.expected("+ or - before a term, or a section such as Subject To")),
                (_, kind) => {
                    let variable = self.variable()? as usize;
                    self.variables[variable].is_integer = true;
                    self.variables[variable].is_binary |= kind == Some(Section::Binaries);
                }
            }
        }
    }

    fn expected(&self, what: &str) -> Error {
        let Token { kind, text, line, .. } = self.tokens.next;
        let hint = match kind {
            Kind::End => return Error::at(self.tokens.last_line, "the file ends without End, so it may be cut short"),
            Kind::Arrow => return Error::at(line, "indicator constraints are not supported"),
            Kind::Number(_) => "; if a name is meant, it must not begin with a digit",
            Kind::Mark(',') => "; write a decimal point, and no thousands separator",
            Kind::Mark('*' | '^') => "; products of variables go in [ ], and a coefficient takes no *",
            Kind::Mark(';') => "; this may be lp_solve's LP format, and only CPLEX's is read",
            _ => "",
        };
        Error::at(line, format!("expected {what}, but found {}{hint}", quote(text)))
    }

    fn objective(&mut self) -> Outcome<(Sense, f64)> {
        let (first, second) = (self.tokens.next, self.tokens.second());
        let Some((Section::Objective(sense), rest)) = heading(self.tokens) else {
            return Err(match (first.kind, second.kind) {
                (Kind::End, _) => Error::new("the file is empty"),
                (Kind::Name, Kind::Mark(':')) | (Kind::Mark('/'), _) => {
                    Error::at(first.line, "this looks like lp_solve's LP format, and only CPLEX's is read")
                }
                _ => self.expected("Minimize or Maximize"),
            });
        };
        self.tokens = rest;
        if rest.next.is_word("multi") && rest.second().kind == Kind::Sign(-1.0) {
            return Err(Error::at(rest.next.line, "several objectives are not supported"));
        }
        self.label();
        let is_empty = heading(self.tokens).is_some_and(|_| self.tokens.next.line > self.tokens.last_line);
        Ok((sense, if is_empty { 0.0 } else { self.sum(None)? }))
    }

    /// The name before a colon. It may begin with a digit.
    fn label(&mut self) -> Option<String> {
        let mut ahead = self.tokens;
        let number = matches!(ahead.next.kind, Kind::Number(_)).then(|| ahead.take().text);
        let name =
            (ahead.next.kind == Kind::Name && ahead.next.line == self.tokens.next.line).then(|| ahead.take().text);
        (number.or(name).is_some() && ahead.skip(Kind::Mark(':'))).then(|| {
            self.tokens = ahead;
            number.into_iter().chain(name).collect()
        })
    }

    fn variable(&mut self) -> Outcome<u32> {
        let Token { kind: Kind::Name, text: name, line, .. } = self.tokens.next else {
            return Err(self.expected("a variable"));
        };
        self.tokens.take();
        let next = self.variables.len() as u32;
        let number = *self.numbers.entry(name).or_insert(next);
        if number == next {
            if ["inf", "infinity", "nan"].iter().any(|word| name.eq_ignore_ascii_case(word)) {
                return Err(Error::at(line, format!("a coefficient must be finite, and {} is not", quote(name))));
            }
            self.variables.push(Variable {
                name,
                cost: 0.0,
                lower: None,
                upper: INFINITY,
                is_integer: false,
                is_binary: false,
            });
        }
        Ok(number)
    }

    /// The product of the signs that come next, if any do.
    fn signs(&mut self) -> Option<f64> {
        let mut product = None;
        while let Kind::Sign(sign) = self.tokens.next.kind {
            self.tokens.take();
            product = Some(sign * product.unwrap_or(1.0));
        }
        product
    }

    fn coefficient(&mut self) -> Outcome<Option<f64>> {
        let Kind::Number(value) = self.tokens.next.kind else { return Ok(None) };
        let Token { text, line, .. } = self.tokens.take();
        let error = || Error::at(line, format!("a coefficient must be finite, and {} is not", quote(text)));
        value.is_finite().then_some(Some(value)).ok_or_else(error)
    }

    /// Reads terms into a row, or into the objective. Returns the sum of the constants among them.
    fn sum(&mut self, row: Option<u32>) -> Outcome<f64> {
        let (mut constant, mut sign) = (0.0, self.signs());
        if sign.is_none() && matches!(self.tokens.next.kind, Kind::Compare(_)) {
            return Ok(0.0);
        }
        loop {
            let (line, coefficient) = (self.tokens.next.line as u32, self.coefficient()?);
            let value = sign.unwrap_or(1.0) * coefficient.unwrap_or(1.0);
            let is_heading =
                row.is_none() && self.tokens.next.line > self.tokens.last_line && heading(self.tokens).is_some();
            if self.tokens.skip(Kind::Mark('[')) {
                self.quadratic(row, value)?;
            } else if coefficient.is_some() && (self.tokens.next.kind != Kind::Name || is_heading) {
                constant += value;
            } else {
                let column = self.variable()?;
                match row {
                    Some(row) => self.entries.push(Triplet { row, column, line, value }),
                    None => self.variables[column as usize].cost += value,
                }
            }
            sign = self.signs();
            if sign.is_none() && self.tokens.next.kind != Kind::Mark('[') {
                self.in_terms = self.variables.len();
                return Ok(constant);
            }
        }
    }

    /// Reads products up to the closing bracket, and what divides them.
    fn quadratic(&mut self, row: Option<u32>, factor: f64) -> Outcome {
        let mut terms = Vec::new();
        while !self.tokens.skip(Kind::Mark(']')) {
            let sign = self.signs().or(terms.is_empty().then_some(1.0)).ok_or_else(|| self.expected("+, - or ]"))?;
            let (value, a) = (factor * sign * self.coefficient()?.unwrap_or(1.0), self.variable()?);
            let b = if self.tokens.skip(Kind::Mark('*')) {
                self.variable()?
            } else if self.tokens.skip(Kind::Mark('^')) && self.tokens.skip(Kind::Number(2.0)) {
                a
            } else {
                return Err(self.expected("a square or a product of two variables"));
            };
            terms.push((a.max(b), a.min(b), value));
        }
        let (line, is_halved) = (self.tokens.last_line, self.tokens.skip(Kind::Mark('/')));
        if is_halved && !self.tokens.skip(Kind::Number(2.0)) {
            return Err(self.expected("2"));
        }
        for (a, b, value) in terms {
            let value = if is_halved { value / 2.0 } else { value };
            match row {
                Some(row) => self.products.push((row, a, b, value)),
                None if is_halved => {
                    self.hessian.push(Triplet {
                        row: a,
                        column: b,
                        line: 0,
                        value: if a == b { 2.0 * value } else { value },
                    });
                }
                None => {
                    return Err(Error::at(
                        line,
                        "the objective's ] must be followed by / 2; without it, solvers disagree on whether it is halved",
                    ));
                }
            }
        }
        Ok(())
    }

    /// A number with its signs, which may be infinite.
    fn side(&mut self) -> Outcome<f64> {
        let sign = self.signs().unwrap_or(1.0);
        let value = match self.tokens.next.kind {
            Kind::Number(value) => value,
            _ if self.tokens.next.is_word("inf") || self.tokens.next.is_word("infinity") => INFINITY,
            _ => return Err(self.expected("a number")),
        };
        self.tokens.take();
        Ok(sign * value)
    }

    fn comparison(&mut self) -> Option<Ordering> {
        let Kind::Compare(order) = self.tokens.next.kind else { return None };
        self.tokens.take();
        Some(order)
    }

    /// Reads `middle` with a side before it, after it, or both. Returns what it gave, and the lower and upper side.
    fn between<T>(&mut self, middle: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<(T, [Option<f64>; 2])> {
        let start = self.tokens;
        let starts_with_number = !matches!(start.next.kind, Kind::Name)
            || start.next.text.len() >= 3 && start.next.text.as_bytes()[..3].eq_ignore_ascii_case(b"inf");
        let before = starts_with_number
            .then(|| self.side().ok())
            .flatten()
            .and_then(|side| Some((self.comparison()?.reverse(), side)));
        // In `0 >= -1` the first number is the whole sum.
        let before = before.filter(|_| !self.is_at_last_side());
        if before.is_none() {
            self.tokens = start;
        }
        let (found, line) = (middle(self)?, self.tokens.next.line);
        let after = self.comparison().map(|order| self.side().map(|side| (order, side))).transpose()?;
        let sides = match (before, after) {
            (None, None) => return Err(self.expected("+, -, <=, >= or =")),
            (Some((first, _)), Some((second, _))) if first == Ordering::Equal || first.reverse() != second => {
                return Err(Error::at(line, "the two comparisons of a range must point the same way"));
            }
            _ => before.into_iter().chain(after),
        };
        let side = |excluded: Ordering| sides.clone().find(|&(order, _)| order != excluded).map(|(_, side)| side);
        Ok((found, [side(Ordering::Less), side(Ordering::Greater)]))
    }

    /// Whether a number comes next that ends its line.
    fn is_at_last_side(&mut self) -> bool {
        let start = self.tokens;
        let is_last = matches!(start.next.kind, Kind::Sign(_) | Kind::Number(_))
            && self.side().is_ok()
            && self.tokens.next.line > self.tokens.last_line;
        self.tokens = start;
        is_last
    }

    fn row(&mut self) -> Outcome {
        let (row, line) = (self.rows.len() as u32, self.tokens.next.line);
        let name = self.label().unwrap_or_else(|| format!("c{}", row + 1));
        if self.tokens.next.kind == Kind::Name && self.tokens.second().kind == Kind::Mark(':') {
            return Err(Error::at(line, "a row has one name; special ordered sets are not supported"));
        }
        let (constant, [lower, upper]) = self.between(|reader| reader.sum(Some(row)))?;
        // Another row may begin on this line only if it has a name, or `x >= 2 + y` would pass for two.
        let is_named = self.tokens.next.kind == Kind::Name && self.tokens.second().kind == Kind::Mark(':');
        if self.tokens.next.line == self.tokens.last_line && !is_named && heading(self.tokens).is_none() {
            return Err(self.expected("the end of the row, whose right-hand side is one number"));
        }
        let (lower, upper) = (lower.unwrap_or(-INFINITY), upper.unwrap_or(INFINITY));
        possible(&name, (lower, upper)).map_err(|cause| Error::at(line, cause))?;
        self.rows.push(lower - constant, upper - constant);
        self.row_names.push(name);
        Ok(())
    }

    fn bound(&mut self) -> Outcome {
        let line = self.tokens.next.line;
        let (number, [lower, upper]) = if self.tokens.next.kind == Kind::Name && self.tokens.second().is_word("free") {
            let number = self.variable()?;
            self.tokens.take();
            (number, [Some(-INFINITY), Some(INFINITY)])
        } else {
            self.between(Self::variable)?
        };
        let variable = &mut self.variables[number as usize];
        (variable.lower, variable.upper) = (lower.or(variable.lower), upper.unwrap_or(variable.upper));
        possible(variable.name, (variable.lower.unwrap_or(0.0), variable.upper)).map_err(|cause| Error::at(line, cause))
    }

    fn finish(self, sense: Sense, offset: f64) -> Outcome<LinearFile> {
        let (n, variables) = (self.variables.len(), self.variables.iter());
        if let Some(Variable { name, .. }) = variables.clone().find(|found| found.lower.is_none() && found.upper < 0.0)
        {
            log::warn!("{} has a negative upper bound, and its lower bound is still 0", quote(name));
        }
        // These are valid, but are more often slips of the hand.
        let is_quotient = |name: &str| name.rsplit_once('/').is_some_and(|(_, divisor)| divisor.parse::<f64>().is_ok());
        let is_odd = |name: &str| name.starts_with('(') || name.ends_with([',', ';']) || is_quotient(name);
        if let Some(Variable { name, .. }) = variables.clone().find(|found| is_odd(found.name)) {
            log::warn!("{} is read as the name of one variable", quote(name));
        }
        if let Some(Variable { name, .. }) = self.variables.get(self.in_terms) {
            log::warn!("{} is in no row and not in the objective", quote(name));
        }
        let bounds = variables.clone().map(|variable| match (variable.lower.unwrap_or(0.0), variable.upper) {
            (lower, upper) if variable.is_binary => (lower.max(0.0), upper.min(1.0)),
            sides => sides,
        });
        let sum = |same: &[Triplet]| Outcome::Ok(same.iter().map(|entry| entry.value).sum());
        let program = QuadraticProgram {
            sense,
            offset,
            cost: variables.clone().map(|variable| variable.cost).collect(),
            hessian: compress((n, n), self.hessian, sum)?,
            matrix: compress((self.rows.len(), n), self.entries, sum)?,
            bounds: bounds.collect(),
            rows: self.rows,
        };
        program.validate().map_err(|error| Error::new(format!("a sum of terms overflows: {error}")))?;
        let integers = variables.clone().filter(|variable| variable.is_integer).count();
        let names = Names { variables: variables.map(|variable| variable.name.into()).collect(), rows: self.row_names };
        Ok(LinearFile { program, products: self.products, names, integers })
    }
}
