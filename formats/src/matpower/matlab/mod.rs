//! Runs the small part of MATLAB that case files use.
//!
//! There are assignments, also to parts of a table, and `if`. There are no loops and no calls of other files, and a
//! [`Budget`] bounds what is computed. Anything else could change the data, and is refused by name.

mod expression;
mod functions;
mod lexer;
mod matrix;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::rc::Rc;

use super::record::drop_results_of_version_1;
use super::{Row, Table};
use crate::Error;
use crate::error::quote;
use expression::Context;
use functions::{COLUMNS, columns};
use lexer::{Kind, Lexer};
use matrix::{Budget, Matrix};

/// The numbers that a case may compute: this many, and this many for each byte of its text.
const FREE_NUMBERS: usize = 4 << 20;
const NUMBERS_PER_BYTE: usize = 4;
/// The words that open a block.
const BLOCKS: [&str; 6] = ["if", "for", "parfor", "while", "switch", "try"];

#[derive(Clone)]
enum Value {
    /// With the line that made them.
    Numbers { matrix: Rc<Matrix>, line: usize },
    /// A text or a cell array.
    Other { line: usize },
}

struct Interpreter<'a> {
    text: &'a str,
    lexer: Lexer<'a>,
    /// That of the statement, or of the row of a table.
    line: usize,
    variables: BTreeMap<&'a str, Value>,
    budget: Budget,
    /// The function's result, or `None` until a statement has been read.
    structure: Option<&'a str>,
    /// How many `if` blocks are being run.
    open_blocks: usize,
}

/// The tables that the case's structure ends up with.
pub(super) fn run(text: &str) -> Result<Vec<Table>, Error> {
    let budget = Budget(Cell::new(FREE_NUMBERS + NUMBERS_PER_BYTE * text.len()));
    let mut interpreter = Interpreter {
        text,
        lexer: Lexer::new(text),
        line: 1,
        variables: BTreeMap::new(),
        budget,
        structure: None,
        open_blocks: 0,
    };
    while interpreter.statement()? {}
    let Interpreter { variables, structure, .. } = interpreter;
    // A case of version 1 has no structure, and returns plain variables.
    let prefix = format!("{}.", structure.unwrap_or("mpc"));
    let prefix = if variables.keys().any(|name| name.starts_with(&prefix)) { &prefix[..] } else { "" };
    let table = |(name, value): (&str, Value)| {
        let (matrix, line) = match value {
            Value::Numbers { matrix, line } => (Rc::unwrap_or_clone(matrix), line),
            Value::Other { line } => (Matrix::from_rows(vec![Row::default()], false), line),
        };
        let rows = matrix.rows.into_iter().map(|row| Row { line: if row.line > 0 { row.line } else { line }, ..row });
        Some(Table { name: name.strip_prefix(prefix)?.into(), rows: rows.collect() })
    };
    // A table that has many names must not be copied for each.
    let mut tables = Vec::new();
    for (name, value) in variables.into_iter().filter(|(name, _)| name.starts_with(prefix)) {
        if let Value::Numbers { matrix, line } = &value
            && Rc::strong_count(matrix) > 1
        {
            let size = matrix.rows.iter().map(|row| row.values.len() + 1).sum();
            interpreter.budget.spend([1, size]).map_err(|cause| Error::at(*line, cause))?;
        }
        tables.extend(table((name, value)));
    }
    if prefix.is_empty() {
        drop_results_of_version_1(&mut tables);
    }
    Ok(tables)
}

impl<'a> Interpreter<'a> {
    fn refuse(&self, cause: impl Display) -> Error {
        let code = quote(self.text.lines().nth(self.line - 1).unwrap_or_default().trim());
        Error::at(
            self.line,
            format!(
                "{code} is code that cannot be run here: {cause}; if MATPOWER reads the case, store it with savecase"
            ),
        )
    }

    fn cut_short(&self) -> Error {
        Error::at(self.lexer.next.line, "the file ends within a statement or a block, so it may be cut short")
    }

    fn expect(&mut self, mark: &str) -> Result<(), Error> {
        match self.lexer.skip(mark)? {
            true => Ok(()),
            false if self.lexer.next.kind == Kind::End => Err(self.cut_short()),
            false => Err(self.refuse(format!("{} is missing", quote(mark)))),
        }
    }

    /// Runs one, and returns whether more may follow.
    fn statement(&mut self) -> Result<bool, Error> {
        self.line = self.lexer.next.line;
        match self.lexer.take()? {
            Kind::Mark("\n" | ";" | ",") => return Ok(true),
            Kind::End if self.open_blocks > 0 => return Err(self.cut_short()),
            Kind::End | Kind::Name("return") => return Ok(false),
            // A further function runs only if it is called.
            Kind::Name("function") if self.structure.is_some() => return Ok(false),
            Kind::Name("function") => {
                self.structure = Some(if let Kind::Name(result) = self.lexer.next.kind { result } else { "mpc" });
                self.skip_statement()?;
            }
            Kind::Name("if") => return self.branch().map(|()| true),
            Kind::Name("else" | "elseif") if self.open_blocks > 0 => {
                while self.skip_block()? != "end" {}
                self.open_blocks -= 1;
            }
            Kind::Name("end" | "endif" | "endfunction") => self.open_blocks = self.open_blocks.saturating_sub(1),
            Kind::Name("define_constants") => {
                COLUMNS
                    .iter()
                    .flat_map(|(_, list)| columns(list))
                    .try_for_each(|(name, value)| self.set_number(name, value))?;
            }
            Kind::Name(word) if BLOCKS.contains(&word) => return Err(self.refuse(format!("{word} is not supported"))),
            Kind::Name(name) => self.assignment(name)?,
            Kind::Mark("[") => self.column_names()?,
            _ => return Err(self.refuse("it is no assignment")),
        }
        self.structure.get_or_insert("mpc");
        if self.lexer.ends_statement() { Ok(true) } else { Err(self.refuse("more follows its end")) }
    }

    fn set_number(&mut self, name: &'a str, value: f64) -> Result<(), Error> {
        let matrix = self.budget.make([1, 1], |_, _| value).map_err(|cause| self.refuse(cause))?;
        self.variables.insert(name, Value::Numbers { matrix: Rc::new(matrix), line: self.line });
        Ok(())
    }

    /// Goes to the first branch of an `if` whose condition holds, or past its end.
    fn branch(&mut self) -> Result<(), Error> {
        loop {
            let condition = self.expression(0, Context::default())?;
            let entries = condition.shape().and_then(|shape| self.budget.spend(shape)).and(condition.entries());
            let mut entries = entries.map_err(|cause| self.refuse(cause))?.peekable();
            let holds = entries.peek().is_some() && entries.all(|value| value != 0.0);
            match if holds { "else" } else { self.skip_block()? } {
                "elseif" => self.line = self.lexer.next.line,
                word => {
                    self.open_blocks += usize::from(word == "else");
                    return Ok(());
                }
            }
        }
    }

    /// Passes over code that is not run, and gives the word that ends it: `elseif`, `else` or `end`.
    fn skip_block(&mut self) -> Result<&'a str, Error> {
        let mut depth = 0usize;
        loop {
            match self.lexer.next.kind {
                Kind::End => return Err(self.cut_short()),
                Kind::Name(word @ ("else" | "elseif")) if depth == 0 => return self.lexer.take().map(|_| word),
                Kind::Name("end" | "endif") if depth == 0 => return self.lexer.take().map(|_| "end"),
                Kind::Name("end" | "endif" | "endfor" | "endwhile" | "endswitch") => depth = depth.saturating_sub(1),
                Kind::Name(word) if BLOCKS.contains(&word) => depth += 1,
                Kind::Mark(bracket @ ("(" | "[" | "{")) => {
                    self.skip_brackets(bracket)?;
                    continue;
                }
                _ => {}
            }
            self.lexer.take()?;
        }
    }

    fn skip_statement(&mut self) -> Result<(), Error> {
        while !self.lexer.ends_statement() {
            match self.lexer.next.kind {
                Kind::Mark(bracket @ ("(" | "[" | "{")) => self.skip_brackets(bracket)?,
                _ => drop(self.lexer.take()?),
            }
        }
        Ok(())
    }

    /// Passes over the bracket that comes next, with all that it holds.
    fn skip_brackets(&mut self, opening: &str) -> Result<(), Error> {
        let (closing, mut depth) = (
            if opening == "(" {
                ")"
            } else if opening == "[" {
                "]"
            } else {
                "}"
            },
            0usize,
        );
        loop {
            match self.lexer.take()? {
                Kind::End => return Err(self.cut_short()),
                Kind::Mark(mark) if mark == opening => depth += 1,
                Kind::Mark(mark) if mark == closing && depth == 1 => return Ok(()),
                Kind::Mark(mark) if mark == closing => depth -= 1,
                _ => {}
            }
        }
    }

    /// `[A, B, ~] = idx_bus`
    fn column_names(&mut self) -> Result<(), Error> {
        let mut names = Vec::new();
        while !self.lexer.skip("]")? {
            match self.lexer.take()? {
                Kind::Name(name) => names.push(Some(name)),
                Kind::Mark("~") => names.push(None),
                Kind::Mark(",") => {}
                Kind::End => return Err(self.cut_short()),
                _ => return Err(self.refuse("it is no assignment")),
            }
        }
        self.expect("=")?;
        let called = self.lexer.take()?;
        let list =
            COLUMNS.iter().find(|(name, list)| called == Kind::Name(name) && names.len() <= columns(list).count());
        let Some((_, list)) = list else {
            return Err(self.refuse("only idx_bus, idx_brch, idx_gen and idx_cost give several results"));
        };
        if self.lexer.skip("(")? {
            self.expect(")")?;
        }
        let mut named = names.into_iter().zip(columns(list)).filter_map(|(name, (_, value))| Some((name?, value)));
        named.try_for_each(|(name, value)| self.set_number(name, value))
    }

    fn assignment(&mut self, name: &'a str) -> Result<(), Error> {
        let line = self.line;
        if let (Kind::Mark("("), Some(Value::Numbers { matrix, .. })) = (self.lexer.next.kind, self.variables.get(name))
        {
            return self.assign_part(name, matrix.clone());
        }
        if self.lexer.next.kind != Kind::Mark("=") && self.lexer.next.kind != Kind::End {
            return Err(self.refuse(format!("{} is not known, or is not assigned to", quote(name))));
        }
        self.expect("=")?;
        let fields = format!("{name}.");
        if self
            .variables
            .range::<str, _>((std::ops::Bound::Included(&fields[..]), std::ops::Bound::Unbounded))
            .next()
            .is_some_and(|(other, _)| other.starts_with(&fields))
        {
            return Err(self.refuse("it replaces a whole structure"));
        }
        let value = match self.lexer.next.kind {
            Kind::Text => self.lexer.take().map(|_| Value::Other { line })?,
            Kind::Mark("{") => {
                let mut ahead = self.lexer;
                let is_empty = ahead.skip("{")? && ahead.skip("}")?;
                self.skip_brackets("{")?;
                if is_empty {
                    Value::Numbers { matrix: Rc::new(Matrix::from_rows(Vec::new(), false)), line }
                } else {
                    Value::Other { line }
                }
            }
            _ => Value::Numbers { matrix: self.expression(0, Context::default())?, line },
        };
        self.variables.insert(name, value);
        Ok(())
    }

    fn assign_part(&mut self, name: &'a str, mut matrix: Rc<Matrix>) -> Result<(), Error> {
        let (line, subscripts) = (self.line, self.subscripts(&matrix, Context::default())?);
        self.expect("=")?;
        let mut ahead = self.lexer;
        let deletes = ahead.skip("[")? && ahead.skip("]")? && ahead.ends_statement();
        let value = self.expression(0, Context::default())?;
        self.variables.remove(name);
        let outcome = match deletes {
            true => matrix.without(subscripts, &self.budget).map(|rest| matrix = Rc::new(rest)),
            false => {
                let copied = if Rc::strong_count(&matrix) > 1 { matrix.shape() } else { Ok([0, 0]) };
                let spent = copied.and_then(|shape| self.budget.spend(shape));
                spent.and_then(|()| Rc::make_mut(&mut matrix).assign(subscripts, &value, &self.budget))
            }
        };
        outcome.map_err(|cause| self.refuse(cause))?;
        self.variables.insert(name, Value::Numbers { matrix, line });
        Ok(())
    }
}
