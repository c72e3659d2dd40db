//! Gathers the records of each section into a program.

use pivotless_model::{QuadraticProgram, Sense};
use rustc_hash::{FxHashMap, FxHashSet};

use super::cones::{self, add_cones};
use super::fields::{Layout, Section, header, split};
use super::quadratic::Part;
use super::sides::{Column, Relation, Row};
use crate::error::quote;
use crate::linear::{Triplet, compress, possible};
use crate::number::{parse, parse_finite};
use crate::{Error, LinearFile, Names};

type Outcome<T = ()> = Result<T, String>;

#[derive(Clone, Copy, PartialEq)]
enum Target {
    Objective,
    /// A further N row.
    Ignored,
    Row(u32),
}

#[derive(Default)]
pub(super) struct Reader<'a> {
    line: usize,
    section: Option<Section>,
    sense: Sense,
    objective: Option<&'a str>,
    offset: Option<f64>,
    targets: FxHashMap<&'a str, Target>,
    rows: Vec<Row<'a>>,
    numbers: FxHashMap<&'a str, u32>,
    columns: Vec<Column<'a>>,
    /// The columns that COLUMNS lacks and no quadratic term has named yet, each with the line of its first bound.
    unconfirmed: FxHashMap<u32, usize>,
    in_integers: bool,
    entries: Vec<Triplet>,
    /// The quadratic sections, and the rows that have one.
    parts: Vec<Part>,
    curved: FxHashSet<Option<u32>>,
    cones: Vec<cones::Section<'a>>,
    /// The name of the first set in this section. Others are alternatives to it.
    set: Option<&'a str>,
    /// The first warning of each kind.
    warnings: Vec<(&'static str, String)>,
}

impl<'a> Reader<'a> {
    pub fn read(text: &'a str, layout: Layout) -> Result<(LinearFile, Vec<String>), Error> {
        let (mut reader, mut fields) = (Self::default(), Vec::new());
        let mut lines = text.lines();
        while let Some(line) = lines.next() {
            reader.line += 1;
            if reader.section.is_none() && line.trim_ascii().eq_ignore_ascii_case("*SENSE:Maximize") {
                reader.sense = Sense::Maximize;
                reader.warn("sense", || {
                    "the objective is maximized, as this comment of PuLP's says; other solvers ignore it".into()
                });
            }
            if line.starts_with('*') || line.trim_ascii().is_empty() {
                continue;
            }
            let outcome = match header(line, reader.section) {
                Some((Section::End, _)) => {
                    let is_section =
                        |line: &str| header(line, None).is_some_and(|(section, _)| section != Section::End);
                    return match lines.position(|line| !line.starts_with([' ', '\t']) && is_section(line)) {
                        Some(later) => Err(Error::at(
                            reader.line + later + 1,
                            "a section follows ENDATA; move it before, or remove it",
                        )),
                        None => reader.finish(),
                    };
                }
                Some((section, rest)) => reader.open(section, rest),
                None => split(line, layout, &mut fields).and_then(|()| reader.record(&fields)),
            };
            // An indented comment is told from a record that begins with `*` by not being a valid one.
            if let (Err(message), false) = (outcome, line.trim_ascii().starts_with('*')) {
                return Err(Error::at(reader.line, message));
            }
        }
        Err(match reader.section {
            None => Error::new("the file is empty"),
            Some(_) => Error::at(reader.line, "the file ends without ENDATA, so it may be cut short"),
        })
    }

    fn warn(&mut self, kind: &'static str, message: impl FnOnce() -> String) {
        if self.warnings.iter().all(|(other, _)| *other != kind) {
            self.warnings.push((kind, format!("line {}: {}", self.line, message())));
        }
    }

    fn open(&mut self, section: Section, rest: &'a str) -> Outcome {
        (self.section, self.set) = (Some(section), None);
        match section {
            Section::Refused(what) => Err(format!("{what} are not supported")),
            Section::Cone => cones::Section::open(rest, self.line).map(|cone| self.cones.push(cone)),
            Section::Sense | Section::ObjectiveName if !rest.is_empty() => self.record(&[rest]),
            Section::Triangle | Section::RowTriangle | Section::Matrix | Section::RowMatrix => {
                let names_row = section == Section::RowMatrix || (section == Section::RowTriangle && !rest.is_empty());
                let row = match names_row.then(|| self.target(rest)).transpose()? {
                    Some(Target::Row(row)) => Some(row),
                    Some(Target::Ignored) => return Err("a further N row cannot be quadratic".into()),
                    _ => None,
                };
                self.parts.push(Part { row, section, entries: Vec::new() });
                self.curved.insert(row).then_some(()).ok_or_else(|| "this row has a quadratic section already".into())
            }
            _ => Ok(()),
        }
    }

    fn record(&mut self, fields: &[&'a str]) -> Outcome {
        match (self.section, fields) {
            (_, []) => Ok(()),
            (Some(Section::Sense), &[word]) => self.sense(word),
            (Some(Section::ObjectiveName), &[name]) if self.targets.is_empty() => {
                self.objective = Some(name);
                Ok(())
            }
            (Some(Section::ObjectiveName), _) => Err("OBJNAME gives one name, and must come before ROWS".into()),
            (None | Some(Section::Name | Section::Sense), [word, ..]) => {
                Err(format!("expected a section of an MPS file, such as ROWS, but found {}", quote(word)))
            }
            (Some(Section::Cone), [name]) => {
                let variable = self.number(name)? as usize;
                self.cones.last_mut().into_iter().for_each(|cone| cone.variables.push(variable));
                Ok(())
            }
            (Some(Section::Cone), _) => Err("a cone lists one column on each line".into()),
            (_, [word]) => Err(format!("{} is neither a section nor a whole record", quote(word))),
            (Some(Section::Rows), &[kind, name, ref rest @ ..])
                if rest.first().is_none_or(|more| more.starts_with('$')) =>
            {
                self.row(kind, name)
            }
            (Some(Section::Rows), _) => Err("a row has a type and a name".into()),
            (Some(Section::Columns), &[_, marker, kind]) if marker.eq_ignore_ascii_case("'MARKER'") => {
                self.marker(kind)
            }
            (Some(Section::Columns), [name, pairs @ ..]) => self.column(name, pairs),
            (Some(Section::Rhs | Section::Ranges), _) => self.side(fields),
            (Some(Section::Bounds), [kind, rest @ ..]) => self.bound(&kind.to_ascii_uppercase(), rest),
            (_, [name, pairs @ ..]) => self.quadratic(name, pairs),
        }
    }

    fn sense(&mut self, word: &str) -> Outcome {
        self.warnings.retain(|(kind, _)| *kind != "sense");
        self.sense = match word.to_ascii_uppercase().as_str() {
            "MAX" | "MAXIMIZE" | "MAXIMISE" => Sense::Maximize,
            "MIN" | "MINIMIZE" | "MINIMISE" => Sense::Minimize,
            _ => return Err(format!("the objective's sense is MIN or MAX, not {}", quote(word))),
        };
        Ok(())
    }

    fn row(&mut self, kind: &str, name: &'a str) -> Outcome {
        let mut add = |relation| {
            self.rows.push(Row { name, relation, rhs: None, range: None });
            Target::Row(self.rows.len() as u32 - 1)
        };
        let target = match kind {
            "L" | "l" => add(Relation::Less),
            "G" | "g" => add(Relation::Greater),
            "E" | "e" => add(Relation::Equal),
            "N" | "n" if *self.objective.get_or_insert(name) == name => Target::Objective,
            "N" | "n" => Target::Ignored,
            _ => return Err(format!("a row's type is N, L, G or E, not {}", quote(kind))),
        };
        match self.targets.insert(name, target) {
            Some(_) => Err(format!("there is already a row named {}", quote(name))),
            None => Ok(()),
        }
    }

    fn marker(&mut self, kind: &str) -> Outcome {
        self.in_integers = match kind.to_ascii_uppercase().as_str() {
            "'INTORG'" => true,
            "'INTEND'" => false,
            "'SOSORG'" => return Err("special ordered sets are not supported".into()),
            _ => return Err(format!("{} is not a known marker", quote(kind))),
        };
        Ok(())
    }

    fn target(&self, name: &str) -> Outcome<Target> {
        self.targets.get(name).copied().ok_or_else(|| format!("{} is not among the ROWS", quote(name)))
    }

    fn number(&self, name: &str) -> Outcome<u32> {
        self.numbers.get(name).copied().ok_or_else(|| format!("{} is not among the COLUMNS", quote(name)))
    }

    /// HiGHS and Pyomo leave a variable that has only quadratic terms out of COLUMNS. Such ones follow the others.
    fn number_or_new(&mut self, name: &'a str) -> Outcome<u32> {
        if self.numbers.contains_key(name) || name.starts_with('*') {
            return self.number(name);
        }
        self.warn("column", || format!("{} is not among the COLUMNS, and becomes a variable of its own", quote(name)));
        let column = self.columns.len() as u32;
        self.numbers.insert(name, column);
        self.unconfirmed.insert(column, self.line);
        self.columns.push(Column { name, ..Column::default() });
        Ok(column)
    }

    /// The fields before a comment, which begins with a `$` that begins no known name.
    fn uncommented<'f>(&self, fields: &'f [&'a str]) -> &'f [&'a str] {
        let is_comment = |field: &&str| {
            field.starts_with('$') && !self.targets.contains_key(field) && !self.numbers.contains_key(field)
        };
        &fields[..fields.iter().skip(1).position(is_comment).map_or(fields.len(), |at| at + 1)]
    }

    fn pairs<'f>(&self, fields: &'f [&'a str]) -> Outcome<&'f [[&'a str; 2]]> {
        match self.uncommented(fields).as_chunks() {
            (pairs @ ([_] | [_, _]), []) => Ok(pairs),
            _ => Err("expected one or two names, each followed by its value".into()),
        }
    }

    fn column(&mut self, name: &'a str, fields: &[&'a str]) -> Outcome {
        let mut entries = [None; 2];
        for (entry, &[row, value]) in entries.iter_mut().zip(self.pairs(fields)?) {
            *entry = Some((self.target(row)?, parse_finite(value)?));
        }
        let next = self.columns.len() as u32;
        let is_last = self.columns.last().is_some_and(|last| last.name == name);
        let column = if is_last { next - 1 } else { *self.numbers.entry(name).or_insert(next) };
        if column == next {
            self.columns.push(Column { name, integer: self.in_integers, ..Column::default() });
        }
        for (target, value) in entries.into_iter().flatten() {
            match target {
                Target::Row(row) => self.entries.push(Triplet { row, column, value, line: self.line as u32 }),
                Target::Objective => match self.columns[column as usize].cost.replace(value) {
                    Some(old) if old != value => return Err(format!("{} has a second, different cost", quote(name))),
                    Some(_) => self.warn("cost", || format!("{} has its cost twice, and it counts once", quote(name))),
                    None => {}
                },
                _ => {}
            }
        }
        Ok(())
    }

    /// Whether a record belongs to the section's first set. A record may leave its set's name out.
    fn in_first_set(&mut self, set: Option<&'a str>) -> bool {
        let Some(set) = set else { return true };
        let first = *self.set.get_or_insert(set);
        if set != first {
            self.warn("set", || format!("only the first set, {}, is read, and {} is not", quote(first), quote(set)));
        }
        set == first
    }

    fn side(&mut self, fields: &[&'a str]) -> Outcome {
        let fields = self.uncommented(fields);
        let (set, fields) = fields.split_at(fields.len() % 2);
        let is_range = self.section == Some(Section::Ranges);
        for &[name, value] in self.pairs(fields)? {
            let (target, value) = (self.target(name)?, parse(value)?);
            if !self.in_first_set(set.first().copied()) {
                continue;
            }
            let slot = match target {
                Target::Row(row) if is_range => &mut self.rows[row as usize].range,
                Target::Row(row) => &mut self.rows[row as usize].rhs,
                Target::Objective if !is_range && value.is_finite() => &mut self.offset,
                Target::Objective if !is_range => return Err("the objective's constant must be finite".into()),
                _ => continue,
            };
            if slot.replace(value).is_some_and(|old| old != value) {
                return Err(format!("{} is given a second, different value", quote(name)));
            }
            if let Target::Row(row) = target {
                possible(name, self.rows[row as usize].sides())?;
            }
        }
        Ok(())
    }

    fn bound(&mut self, kind: &str, fields: &[&'a str]) -> Outcome {
        let (set, name, value) = match (Column::takes_value(kind)?, self.uncommented(fields)) {
            (true, &[set, name, value]) => (Some(set), name, parse(value)?),
            (true, &[name, value]) => (None, name, parse(value)?),
            (false, &[name]) => (None, name, 0.0),
            (false, &[name, value]) if !self.numbers.contains_key(value) && parse(value).is_ok() => (None, name, 0.0),
            (false, &[set, name]) => (Some(set), name, 0.0),
            (false, &[set, name, value]) => (Some(set), name, parse(value)?),
            _ => return Err(format!("a bound of type {kind} has a set's name, a column and perhaps a value")),
        };
        let column = self.number_or_new(name)? as usize;
        if !self.in_first_set(set) {
            return Ok(());
        }
        if self.columns[column].bound(kind, value) {
            self.warn("bound", || format!("this bound replaces an earlier one of {}", quote(name)));
        }
        possible(name, self.columns[column].sides())
    }

    fn quadratic(&mut self, name: &'a str, fields: &[&'a str]) -> Outcome {
        for &[other, value] in self.pairs(fields)? {
            let (value, column, row) = (parse_finite(value)?, self.number_or_new(name)?, self.number_or_new(other)?);
            [row, column].iter().for_each(|column| _ = self.unconfirmed.remove(column));
            let line = self.line as u32;
            self.parts.last_mut().into_iter().for_each(|part| part.entries.push(Triplet { row, column, value, line }));
        }
        Ok(())
    }

    fn finish(self) -> Result<(LinearFile, Vec<String>), Error> {
        if let Some(name) = self.objective.filter(|name| self.targets.get(name) != Some(&Target::Objective)) {
            return Err(Error::at(self.line, format!("OBJNAME names {}, which is not an N row", quote(name))));
        }
        if let Some((&column, &line)) = self.unconfirmed.iter().min() {
            return Err(Error::at(
                line,
                format!("{} is not among the COLUMNS", quote(self.columns[column as usize].name)),
            ));
        }
        let (mut hessian, mut products, shape) = (Vec::new(), Vec::new(), (self.rows.len(), self.columns.len()));
        for part in self.parts {
            let (row, triangle) = (part.row, part.triangle(|column| self.columns[column as usize].name)?);
            let coefficient = |entry: &Triplet| if entry.row == entry.column { entry.value / 2.0 } else { entry.value };
            match row {
                Some(row) => {
                    products.extend(triangle.iter().map(|entry| (row, entry.row, entry.column, coefficient(entry))))
                }
                None => hessian = triangle,
            }
        }
        let hessian = compress((shape.1, shape.1), hessian, |same| Ok::<_, Error>(same[0].value))?;
        let mut warnings: Vec<String> = self.warnings.into_iter().map(|(_, warning)| warning).collect();
        let mut repeat = None;
        let matrix = compress(shape, self.entries, |same| {
            let fault = |again: &Triplet, what: &str| {
                let (column, row) = (self.columns[again.column as usize].name, self.rows[again.row as usize].name);
                Error::at(
                    again.line as usize,
                    format!("{} has a second entry in row {}{what}", quote(column), quote(row)),
                )
            };
            if let Some(again) = same.iter().find(|again| again.value != same[0].value) {
                return Err(fault(again, ", with another value"));
            }
            repeat =
                repeat.take().or_else(|| same.get(1).map(|again| fault(again, "; the two are equal, and count once")));
            Ok(same[0].value)
        })?;
        warnings.extend(repeat.map(|repeat| repeat.to_string()));
        if let Some(column) = self.columns.iter().find(|column| column.is_negative()) {
            warnings.push(format!(
                "{} has a negative upper bound and no lower one, so it is unbounded below",
                quote(column.name)
            ));
        }
        let program = QuadraticProgram {
            sense: self.sense,
            offset: self.offset.map_or(0.0, |rhs| -rhs),
            cost: self.columns.iter().map(|column| column.cost.unwrap_or(0.0)).collect(),
            hessian,
            matrix,
            bounds: self.columns.iter().map(Column::sides).collect(),
            rows: self.rows.iter().map(Row::sides).collect(),
        };
        let names = Names {
            variables: self.columns.iter().map(|column| column.name.to_string()).collect(),
            rows: self.rows.iter().map(|row| row.name.to_string()).collect(),
        };
        let integers = self.columns.iter().filter(|column| column.integer).count();
        let mut file = LinearFile { program, products, names, integers };
        add_cones(&mut file, self.cones).map(|()| (file, warnings))
    }
}
