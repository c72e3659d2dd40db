//! A case's tables, and the reading of one row's columns.

use crate::Error;

/// A field of a case. A scalar is a table of one. A row without numbers stands for a text, a cell array or the like.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    /// Its name in MATPOWER, such as `bus`.
    pub name: String,
    /// Its rows.
    pub rows: Vec<Row>,
}

/// A case of version 1 has plain variables. A solved one holds its results where later ones have further limits.
pub(super) fn drop_results_of_version_1(tables: &mut [Table]) {
    let width = |name: &str| {
        tables.iter().find(|table| table.name == name).and_then(|table| table.rows.first()).map(|row| row.values.len())
    };
    if width("gen").is_some_and(|width| width < 21) && width("branch").is_some_and(|width| width >= 15) {
        for table in tables {
            let columns = [("gen", 10), ("branch", 11)]
                .into_iter()
                .find(|(name, _)| *name == table.name)
                .map_or(usize::MAX, |it| it.1);
            table.rows.iter_mut().for_each(|row| row.values.truncate(columns));
        }
    }
}

/// A row of a table.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Row {
    /// The line that gave it, or 0 if it came from no text.
    pub line: usize,
    /// Its numbers.
    pub values: Vec<f64>,
}

/// A row of a table, whose columns count from 1 as MATPOWER's manual does.
#[derive(Clone, Copy)]
pub(super) struct Record<'a> {
    table: &'a str,
    /// Its place in the table, from 1.
    number: usize,
    pub row: &'a Row,
}

impl Record<'_> {
    pub fn fail<T>(&self, cause: impl std::fmt::Display) -> Result<T, Error> {
        Err(match self.row.line {
            0 => Error::new(format!("in row {} of {}, {cause}", self.number, self.table)),
            line => Error::at(line, format!("in {}, {cause}", self.table)),
        })
    }

    /// A limit, which may be infinite.
    pub fn limit(&self, column: usize) -> Result<f64, Error> {
        match self.row.values.get(column - 1) {
            Some(value) if value.is_nan() => self.fail(format!("column {column} is NaN")),
            Some(&value) => Ok(value),
            None => self.fail(format!("the row ends after {} columns, but needs {column}", self.row.values.len())),
        }
    }

    pub fn number(&self, column: usize) -> Result<f64, Error> {
        self.limit(column).and_then(|value| {
            if value.is_finite() { Ok(value) } else { self.fail(format!("column {column} is infinite")) }
        })
    }

    pub fn integer(&self, column: usize) -> Result<i64, Error> {
        let value = self.number(column)?;
        if value as i64 as f64 == value {
            Ok(value as i64)
        } else {
            self.fail(format!("column {column} is {value}, not a whole number"))
        }
    }

    /// The least and the greatest value of a quantity, which must not cross if it is `in_service`.
    pub fn limits(&self, what: &str, columns: [usize; 2], in_service: bool) -> Result<[f64; 2], Error> {
        match [self.limit(columns[0])?, self.limit(columns[1])?] {
            [least, greatest] if least > greatest && in_service => {
                self.fail(format!("{what}min {least} is above {what}max {greatest}"))
            }
            limits => Ok(limits),
        }
    }
}

pub(super) fn table<'a>(fields: &'a [Table], name: &'a str) -> Option<Vec<Record<'a>>> {
    let field = fields.iter().rfind(|field| field.name == name)?;
    Some(field.rows.iter().zip(1..).map(|(row, number)| Record { table: name, number, row }).collect())
}

/// A table that must be there. A row of another width than the rest has most likely lost or gained a column.
pub(super) fn required<'a>(fields: &'a [Table], name: &'a str) -> Result<Vec<Record<'a>>, Error> {
    let records = table(fields, name).ok_or_else(|| Error::new(format!("the case has no mpc.{name}")))?;
    let width = |record: &Record| record.row.values.len();
    match records.iter().find(|record| width(record) != width(&records[0]) && name != "gencost") {
        Some(odd) => odd.fail(format!("this row has {} columns, and the first has {}", width(odd), width(&records[0]))),
        None => Ok(records),
    }
}
