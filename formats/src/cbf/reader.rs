//! Gathers the items of a file into a program.

use pivotless_model::{Cone, ConeBlock, INFINITE_BOUND, Matrix, QuadraticProgram, Sense, Sides};

use super::items::{Outcome, Source};
use crate::error::quote;
use crate::linear::{Triplet, compress};
use crate::{Error, LinearFile, Names};

/// A few bytes can declare any number of variables. A file may declare this many, and one more for each of its bytes.
const FREE_DECLARATIONS: usize = 1 << 20;
const LATEST_VERSION: usize = 4;
const SEMIDEFINITE: [&str; 6] = ["PSDVAR", "PSDCON", "OBJFCOORD", "FCOORD", "HCOORD", "DCOORD"];

struct Reader<'a> {
    source: Source<'a>,
    max_declarations: usize,
    sense: Option<Sense>,
    offset: f64,
    /// The weights of the power cones, and those of their duals.
    powers: [Vec<Vec<f64>>; 2],
    bounds: Sides,
    rows: Sides,
    integers: usize,
    cost: Vec<f64>,
    entries: Vec<Triplet>,
}

pub(super) fn read(text: &str) -> Outcome<LinearFile> {
    let mut reader = Reader {
        source: Source::new(text),
        max_declarations: (FREE_DECLARATIONS + text.len()).min(u32::MAX as usize / 2),
        sense: None,
        offset: 0.0,
        powers: Default::default(),
        bounds: Sides::default(),
        rows: Sides::default(),
        integers: 0,
        cost: Vec::new(),
        entries: Vec::new(),
    };
    let mut seen = Vec::new();
    while let Some(keyword) = reader.source.next_line() {
        reader.source.keyword = keyword;
        match keyword {
            _ if seen.is_empty() && keyword != "VER" => {
                return reader.source.fail(format!("a CBF file begins with VER, not {}", quote(keyword)));
            }
            _ if seen.contains(&keyword) => return reader.source.fail(format!("there is a second {keyword}")),
            "CHANGE" => {
                log::warn!("line {}: only the first instance is read, and its changes are not", reader.source.line);
                break;
            }
            _ => reader.item(keyword)?,
        }
        seen.push(keyword);
    }
    if seen.is_empty() { Err(Error::new("the file is empty")) } else { reader.finish() }
}

impl Reader<'_> {
    fn item(&mut self, keyword: &str) -> Outcome {
        let source = &mut self.source;
        match keyword {
            "VER" => {
                let version = source.lone_count()?;
                if !(1..=LATEST_VERSION).contains(&version) {
                    return source.fail(format!("the versions of CBF are 1 to {LATEST_VERSION}, not {version}"));
                }
            }
            "OBJSENSE" => {
                self.sense = Some(match source.fields("MIN or MAX")? {
                    ["MIN"] => Sense::Minimize,
                    ["MAX"] => Sense::Maximize,
                    [word] => return source.fail(format!("the objective's sense is MIN or MAX, not {}", quote(word))),
                });
            }
            "POWCONES" => self.powers[0] = self.weights()?,
            "POW*CONES" => self.powers[1] = self.weights()?,
            "VAR" => self.bounds = self.cones()?,
            "CON" => self.rows = self.cones()?,
            "INT" => {
                self.integers = source.lone_count()?;
                for _ in 0..self.integers {
                    source
                        .fields("a variable")
                        .and_then(|[field]| source.index(field, "variable", self.bounds.len()))?;
                }
            }
            "OBJACOORD" => self.cost = self.vector("variable", self.bounds.len())?,
            "OBJBCOORD" => self.offset = source.fields("a number").and_then(|[field]| source.number(field))?,
            "ACOORD" => self.matrix()?,
            "BCOORD" => {
                for (row, constant) in self.vector("row", self.rows.len())?.into_iter().enumerate() {
                    if constant.abs() >= INFINITE_BOUND {
                        return self
                            .source
                            .fail(format!("row {row} has a constant of 1e20 or more, which counts as infinity"));
                    }
                    self.rows.lower[row] -= constant;
                    self.rows.upper[row] -= constant;
                }
            }
            _ if SEMIDEFINITE.contains(&keyword) => {
                return source.fail(format!("semidefinite cones ({keyword}) are not supported"));
            }
            _ => return source.fail(format!("expected a keyword, such as ACOORD, but found {}", quote(keyword))),
        }
        Ok(())
    }

    fn weights(&mut self) -> Outcome<Vec<Vec<f64>>> {
        let source = &mut self.source;
        let [count, total] = source.fields("the numbers of cones and of weights")?;
        let (mut table, total) = (Vec::new(), source.count(total)?);
        for _ in 0..source.count(count)? {
            let weights =
                (0..source.lone_count()?).map(|_| source.fields("a weight").and_then(|[field]| source.number(field)));
            table.push(weights.collect::<Outcome<Vec<f64>>>()?);
        }
        match table.iter().map(Vec::len).sum::<usize>() {
            found if found == total => Ok(table),
            found => source.fail(format!("{} declares {total} weights, and has {found}", source.keyword)),
        }
    }

    /// The sides of the variables, or those of the rows before their constants are known.
    fn cones(&mut self) -> Outcome<Sides> {
        let [total, count] = self.source.fields("the numbers of entries and of cones")?;
        let (mut sides, total, keyword) = (Sides::default(), self.source.count(total)?, self.source.keyword);
        if total > self.max_declarations {
            let limit = self.max_declarations;
            return self
                .source
                .fail(format!("{keyword} declares {total} entries, past the limit of {limit} for this file"));
        }
        for _ in 0..self.source.count(count)? {
            let [name, size] = self.source.fields("a cone and its size")?;
            let (first, size) = (sides.len(), self.source.count(size)?);
            if size > total - first {
                return self
                    .source
                    .fail(format!("the cones of {keyword} have more than the {total} entries that it declares"));
            }
            let (lower, upper) = match name {
                "F" => (f64::NEG_INFINITY, f64::INFINITY),
                "L+" => (0.0, f64::INFINITY),
                "L-" => (f64::NEG_INFINITY, 0.0),
                "L=" => (0.0, 0.0),
                _ => {
                    let block = ConeBlock { cone: self.cone(name)?, members: (first..first + size).collect() };
                    block.check_size().or_else(|message| self.source.fail(message))?;
                    sides.cones.push(block);
                    (0.0, f64::INFINITY)
                }
            };
            (0..size).for_each(|_| sides.push(lower, upper));
        }
        match sides.len() {
            found if found == total => Ok(sides),
            found => self.source.fail(format!("{keyword} declares {total} entries, and its cones have {found}")),
        }
    }

    fn cone(&self, name: &str) -> Outcome<Cone> {
        let weights = |index: &str, table: usize| {
            let kind = ["POWCONES item", "POW*CONES item"][table];
            self.source.index(index, kind, self.powers[table].len()).map(|index| self.powers[table][index].clone())
        };
        match (name, name.strip_prefix('@').and_then(|rest| rest.split_once(':'))) {
            ("Q", _) => Ok(Cone::SecondOrder),
            ("QR", _) => Ok(Cone::Rotated),
            ("EXP", _) => Ok(Cone::Exponential),
            ("EXP*", _) => Ok(Cone::DualExponential),
            (_, Some((index, "POW"))) => weights(index, 0).map(Cone::Power),
            (_, Some((index, "POW*"))) => weights(index, 1).map(Cone::DualPower),
            ("SVECPSD", _) => self.source.fail("semidefinite cones (SVECPSD) are not supported"),
            _ => self.source.fail(format!(
                "the cone {} is not supported; the known ones are F, L+, L-, L=, Q, QR, EXP, EXP*, @k:POW and @k:POW*",
                quote(name)
            )),
        }
    }

    /// A sparse vector with an entry for each of `len` things of a `kind`.
    fn vector(&mut self, kind: &str, len: usize) -> Outcome<Vec<f64>> {
        let (source, mut values) = (&mut self.source, vec![None; len]);
        for _ in 0..source.lone_count()? {
            let [index, value] = source.fields("an index and a number")?;
            let index = source.index(index, kind, len)?;
            if values[index].replace(source.number(value)?).is_some() {
                return source.fail(format!("{kind} {index} has a second entry in {}", source.keyword));
            }
        }
        Ok(values.into_iter().map(|value| value.unwrap_or(0.0)).collect())
    }

    fn matrix(&mut self) -> Outcome {
        let source = &mut self.source;
        for _ in 0..source.lone_count()? {
            let [row, column, value] = source.fields("a row, a variable and a number")?;
            self.entries.push(Triplet {
                row: source.index(row, "row", self.rows.len())? as u32,
                column: source.index(column, "variable", self.bounds.len())? as u32,
                line: source.line as u32,
                value: source.number(value)?,
            });
        }
        Ok(())
    }

    fn finish(self) -> Outcome<LinearFile> {
        let Self { source, sense, offset, bounds, rows, integers, mut cost, entries, .. } = self;
        let Some(sense) = sense else { return source.fail("the file has no OBJSENSE, so it may be cut short") };
        let (n, m) = (bounds.len(), rows.len());
        let matrix = compress((m, n), entries, |same| match same {
            [_, Triplet { row, column, line, .. }, ..] => {
                Err(Error::at(*line as usize, format!("variable {column} has a second entry in row {row}")))
            }
            _ => Ok(same[0].value),
        })?;
        cost.resize(n, 0.0);
        let numbered = |stem: &str, count: usize| (0..count).map(|index| format!("{stem}[{index}]")).collect();
        Ok(LinearFile {
            program: QuadraticProgram {
                sense,
                offset,
                cost,
                hessian: Matrix::zero((n, n)).into_csc(),
                matrix,
                bounds,
                rows,
            },
            products: Vec::new(),
            names: Names { variables: numbered("x", n), rows: numbered("c", m) },
            integers,
        })
    }
}
