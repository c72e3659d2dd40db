//! The segments that follow the header.

use pivotless_model::{Constraints, Expr, INFINITE_BOUND, Model, ScalingFactors, Sides};

use super::header::Header;
use super::source::Source;
use super::{NlFile, expression};
use crate::Error;

struct Reader<'s, 'a> {
    source: &'s mut Source<'a>,
    header: Header,
    model: Model,
    rows: Constraints,
    scaling: ScalingFactors,
    /// The model's variables, and then the defined ones.
    variables: Vec<Option<Expr>>,
    maximizes: bool,
    /// The linear part of the objective, which may come before its sense is known.
    costs: Vec<(usize, f64)>,
    /// Whether each row, and then each objective, has had its expression.
    stated: Vec<bool>,
    entries: [usize; 2],
    sides: [Option<Sides>; 2],
    start: Vec<f64>,
    duals: Option<Vec<f64>>,
    bound_duals: Option<Vec<f64>>,
}

pub(super) fn read(source: &mut Source, header: Header) -> Result<NlFile, Error> {
    let mut model = Model::new();
    let (x, rows) = (model.variables(header.variables), model.constraints(0..header.rows, |_| 0.0));
    let mut reader = Reader {
        variables: (0..header.variables).map(|index| Some(x.at(index))).chain(vec![None; header.defined]).collect(),
        stated: vec![false; header.rows + header.objectives],
        start: vec![0.0; header.variables],
        source,
        header,
        model,
        rows,
        scaling: ScalingFactors::default(),
        maximizes: false,
        costs: Vec::new(),
        entries: [0; 2],
        sides: [None, None],
        duals: None,
        bound_duals: None,
    };
    while let Some(letter) = reader.source.letter() {
        reader.segment(letter)?;
    }
    reader.finish()
}

impl Reader<'_, '_> {
    fn segment(&mut self, letter: u8) -> Result<(), Error> {
        let Header { variables, rows, objectives, .. } = self.header;
        match letter {
            b'C' | b'O' => self.nonlinear_part(letter == b'O')?,
            b'V' => self.definition()?,
            b'S' => self.suffix()?,
            b'b' => self.sides[0] = Some(self.sides("variable", variables)?.into_iter().collect()),
            b'r' => self.sides[1] = Some(row_sides(&self.sides("row", rows)?)),
            b'x' => self.pairs("variable", variables)?.into_iter().for_each(|(index, value)| self.start[index] = value),
            b'd' => {
                let pairs = self.pairs("row", rows)?;
                let duals = self.duals.get_or_insert_with(|| vec![0.0; rows]);
                pairs.into_iter().for_each(|(index, value)| duals[index] = value);
            }
            b'k' => (0..self.source.count()?).try_for_each(|_| self.source.integer().map(drop))?,
            b'J' => {
                let (row, pairs) = (self.source.index("row", rows)?, self.pairs("variable", variables)?);
                self.entries[0] += pairs.len();
                self.model.add_to(&self.rows, terms(&self.variables, &pairs), |term| (row, term()));
            }
            b'G' => {
                let (objective, pairs) =
                    (self.source.index("objective", objectives)?, self.pairs("variable", variables)?);
                self.entries[1] += pairs.len();
                self.costs.extend(pairs.into_iter().filter(|_| objective == 0));
            }
            b'F' => return self.source.fail("imported functions are not supported"),
            b'L' => return self.source.fail("logical constraints are not supported"),
            other => return self.source.fail(format!("'{}' begins no segment", other.escape_ascii())),
        }
        Ok(())
    }

    /// A count, and then so many indices with a number each.
    fn pairs(&mut self, what: &str, count: usize) -> Result<Vec<(usize, f64)>, Error> {
        (0..self.source.count()?).map(|_| Ok((self.source.index(what, count)?, self.source.real()?))).collect()
    }

    fn nonlinear_part(&mut self, is_objective: bool) -> Result<(), Error> {
        let Self { source, header, model, rows, variables, .. } = self;
        let index = if is_objective {
            header.rows + source.index("objective", header.objectives)?
        } else {
            source.index("row", header.rows)?
        };
        if std::mem::replace(&mut self.stated[index], true) {
            return source.fail("a row or objective is stated twice");
        }
        if is_objective && source.integer()? != 0 && index == header.rows {
            self.maximizes = true;
        }
        // Reading within the formula lets the model drop the expression's records afterwards.
        let mut outcome = Ok(());
        let mut formula =
            |()| expression::read(source, variables).unwrap_or_else(|error| (outcome = Err(error), 0.0.into()).1);
        match index.checked_sub(header.rows) {
            None => model.add_to(rows, [()], |()| (index, formula(()))),
            Some(0) if self.maximizes => model.maximize([()], formula),
            Some(0) => model.minimize([()], formula),
            Some(_) => _ = formula(()),
        }
        outcome
    }

    fn definition(&mut self) -> Result<(), Error> {
        let (index, count) = (self.source.index("defined variable", self.variables.len())?, self.source.count()?);
        self.source.integer()?;
        if self.variables[index].is_some() {
            return self.source.fail(format!("variable {index} is already defined"));
        }
        let mut sum = Vec::new();
        for _ in 0..count {
            let Some(variable) = self.variables[self.source.index("variable", self.variables.len())?] else {
                return self.source.fail("a defined variable is used before its definition");
            };
            sum.push(self.source.real()? * variable);
        }
        sum.push(expression::read(self.source, &self.variables)?);
        self.variables[index] = Some(sum.into_iter().sum());
        Ok(())
    }

    fn suffix(&mut self) -> Result<(), Error> {
        let (kind, count, name) = (self.source.integer()?, self.source.count()?, self.source.word()?);
        let (on_variables, is_real) = (kind & 3 == 0, kind & 4 != 0);
        if matches!(name, "sosno" | "sos") && count > 0 {
            return self.source.fail("special ordered sets are not supported");
        }
        for _ in 0..count {
            let index = self.source.index("item", if on_variables { self.header.variables } else { usize::MAX })?;
            let value = if is_real { self.source.limit()? } else { self.source.integer()? as f64 };
            if on_variables && matches!(name, "ipopt_zL_in" | "ipopt_zU_in") && value.is_finite() {
                self.bound_duals.get_or_insert_with(|| vec![0.0; self.header.variables])[index] += value;
            }
            if name == "scaling_factor" && value > 0.0 && value.is_normal() {
                match kind & 3 {
                    0 => self.scaling.variables.push((index, value)),
                    1 if index < self.header.rows => self.scaling.rows.push((index, value)),
                    2 if index == 0 => self.scaling.rows.push((self.header.rows, value)),
                    _ => {}
                }
            }
        }
        Ok(())
    }

    fn sides(&mut self, what: &str, count: usize) -> Result<Vec<(f64, f64)>, Error> {
        let source = &mut *self.source;
        let read = |index: usize| {
            let (lower, upper) = match source.letter() {
                Some(b'0') => (source.limit()?, source.limit()?),
                Some(b'1') => (f64::NEG_INFINITY, source.limit()?),
                Some(b'2') => (source.limit()?, f64::INFINITY),
                Some(b'3') => (f64::NEG_INFINITY, f64::INFINITY),
                Some(b'4') => source.limit().map(|value| (value, value))?,
                Some(b'5') => return source.fail("complementarity constraints are not supported"),
                Some(other) => return source.fail(format!("'{}' is no kind of bound", other.escape_ascii())),
                None => return source.cut_short(),
            };
            if lower >= INFINITE_BOUND || upper <= -INFINITE_BOUND {
                source.fail(format!("{what} {index} would have to be infinite"))
            } else {
                Ok((lower, upper))
            }
        };
        (0..count).map(read).collect()
    }

    fn finish(mut self) -> Result<NlFile, Error> {
        let [bounds, rows] = self.sides.map(Option::unwrap_or_default);
        let complete =
            (bounds.len(), rows.len()) == (self.header.variables, self.header.rows) && !self.stated.contains(&false);
        if !complete || self.entries != self.header.entries {
            return self.source.fail("the file has less or more than its header promises, so it may be cut short");
        }
        if self.header.objectives > 1 {
            log::warn!("the model has {} objectives, and the first is used", self.header.objectives);
        }
        let costs = terms(&self.variables, &self.costs);
        if self.maximizes {
            self.model.maximize(costs, |term| term())
        } else {
            self.model.minimize(costs, |term| term())
        }
        let mut program = self.model.build().map_err(|error| Error::new(error.to_string()))?;
        // Bounds that cross make a model infeasible, not unreadable, so they are set past the builder's checks.
        (program.instance.bounds, program.instance.rows, program.instance.start) = (bounds, rows, self.start);
        program.instance.scaling = self.scaling;
        Ok(NlFile {
            program,
            integers: self.header.integers,
            duals: self.duals,
            bound_duals: self.bound_duals,
            options: self.header.options,
        })
    }
}

/// The linear terms that are not zero, each made only when it is called for.
fn terms(variables: &[Option<Expr>], pairs: &[(usize, f64)]) -> impl Iterator<Item = impl FnOnce() -> Expr> {
    let present = pairs.iter().filter(|(_, coefficient)| *coefficient != 0.0);
    present.filter_map(|&(index, coefficient)| variables[index].map(|variable| move || coefficient * variable))
}

/// A square of a billion can pass [`INFINITE_BOUND`], and a row is not written for nothing. So its only side is kept as
/// it is, unless it is so large that it can only mean "none".
fn row_sides(written: &[(f64, f64)]) -> Sides {
    const SURELY_INFINITE: f64 = 1e30;
    let is_meant =
        |side: f64, other: f64| other.is_infinite() && side.abs() > INFINITE_BOUND && side.abs() < SURELY_INFINITE;
    let mut sides: Sides = written.iter().copied().collect();
    for (row, &(lower, upper)) in written.iter().enumerate() {
        if is_meant(lower, upper) || is_meant(upper, lower) {
            (sides.lower[row], sides.upper[row]) = (lower, upper);
        }
    }
    sides
}
