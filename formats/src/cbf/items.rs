//! The lines of a file, and the fields in them.

use std::str::Lines;

use crate::Error;
use crate::error::quote;
use crate::number::parse_finite;

pub(super) type Outcome<T = ()> = Result<T, Error>;

/// Passes over blank lines and comments.
pub(super) struct Source<'a> {
    lines: Lines<'a>,
    /// The number of the last line that was read.
    pub line: usize,
    /// The keyword of the item that is being read.
    pub keyword: &'a str,
}

impl<'a> Source<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { lines: text.lines(), line: 0, keyword: "" }
    }

    pub fn next_line(&mut self) -> Option<&'a str> {
        let lines = self.lines.by_ref().inspect(|_| self.line += 1);
        lines.map(str::trim_ascii).find(|line| !line.is_empty() && !line.starts_with('#'))
    }

    pub fn fail<T>(&self, message: impl Into<String>) -> Outcome<T> {
        Err(Error::at(self.line, message))
    }

    /// The next line, which must have `N` fields. `what` describes them.
    pub fn fields<const N: usize>(&mut self, what: &str) -> Outcome<[&'a str; N]> {
        let Some(line) = self.next_line() else {
            return self.fail(format!("the file ends within {}, so it may be cut short", self.keyword));
        };
        let mut words = line.split_ascii_whitespace();
        let fields = std::array::from_fn(|_| words.next().unwrap_or_default());
        if fields.contains(&"") || words.next().is_some() {
            return self.fail(format!("{} needs {what} here, not {}", self.keyword, quote(line)));
        }
        Ok(fields)
    }

    pub fn count(&self, field: &str) -> Outcome<usize> {
        field.parse().or_else(|_| self.fail(format!("{} is not a count", quote(field))))
    }

    /// A line that holds only a count.
    pub fn lone_count(&mut self) -> Outcome<usize> {
        self.fields("a count").and_then(|[field]| self.count(field))
    }

    /// The number of one of `count` things of a `kind`.
    pub fn index(&self, field: &str, kind: &str, count: usize) -> Outcome<usize> {
        match field.parse() {
            Ok(index) if index < count => Ok(index),
            _ => self.fail(format!("{} is not one of the {count} {kind}s so far, which count from 0", quote(field))),
        }
    }

    pub fn number(&self, field: &str) -> Outcome<f64> {
        parse_finite(field).or_else(|message| self.fail(message))
    }
}
