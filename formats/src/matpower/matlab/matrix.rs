//! MATLAB's matrices, and what may be done with them within a budget.

use std::cell::Cell;

use crate::matpower::Row;

/// The error is a cause, to which the statement is added.
pub(super) type Outcome<T> = Result<T, String>;

/// How many more numbers may be made. It bounds both time and memory.
pub(super) struct Budget(pub Cell<usize>);

impl Budget {
    /// A row takes as much memory as this many numbers.
    const ROW: usize = 6;

    pub fn spend(&self, [rows, columns]: [usize; 2]) -> Outcome<()> {
        let left = self.0.get().checked_sub(rows.max(1).saturating_mul(columns.saturating_add(Self::ROW)));
        left.map(|left| self.0.set(left)).ok_or_else(|| "the case computes more numbers than its limit".into())
    }

    /// A matrix with a formula for each entry.
    pub fn make(&self, shape @ [rows, columns]: [usize; 2], entry: impl Fn(usize, usize) -> f64) -> Outcome<Matrix> {
        self.spend(shape)?;
        let row = |i: usize| Row { line: 0, values: (0..columns).map(|j| entry(i, j)).collect() };
        Ok(Matrix { rows: (0..rows).map(row).collect(), width: Some(columns), is_logical: false })
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Matrix {
    pub rows: Vec<Row>,
    /// `None` if the rows differ in length, as those of a table of costs may. Nothing is computed with such a one.
    pub width: Option<usize>,
    pub is_logical: bool,
}

/// One subscript.
pub(super) enum Subscript {
    All,
    /// Places from 0, and the shape that they came in.
    Places(Vec<usize>, [usize; 2]),
}

impl Subscript {
    pub fn new(matrix: &Matrix) -> Outcome<Self> {
        let (shape, entries) = (matrix.shape()?, matrix.entries()?);
        if matrix.is_logical {
            let places: Vec<usize> = entries.enumerate().filter(|&(_, flag)| flag != 0.0).map(|(at, _)| at).collect();
            let shape = if shape[0] == 1 { [1, places.len()] } else { [places.len(), 1] };
            return Ok(Self::Places(places, shape));
        }
        let place = |value: f64| match value >= 1.0 && value.fract() == 0.0 {
            true => Ok((value - 1.0).min(f64::from(u32::MAX)) as usize),
            false => Err(format!("{value} is no index")),
        };
        entries.map(place).collect::<Outcome<_>>().map(|places| Self::Places(places, shape))
    }

    /// Those among `len`, or beyond.
    fn places(self, len: usize, budget: &Budget) -> Outcome<Vec<usize>> {
        match self {
            Self::All => budget.spend([1, len]).map(|()| (0..len).collect()),
            Self::Places(places, _) => Ok(places),
        }
    }

    fn within(self, len: usize, budget: &Budget) -> Outcome<Vec<usize>> {
        let places = self.places(len, budget)?;
        match places.iter().find(|&&place| place >= len) {
            Some(place) => Err(format!("the index {} is past the end, {len}", place + 1)),
            None => Ok(places),
        }
    }
}

impl Matrix {
    pub fn from_rows(rows: Vec<Row>, is_logical: bool) -> Self {
        let width = rows.first().map_or(0, |row| row.values.len());
        Self { width: rows.iter().all(|row| row.values.len() == width).then_some(width), rows, is_logical }
    }

    pub fn shape(&self) -> Outcome<[usize; 2]> {
        self.width.map(|width| [self.rows.len(), width]).ok_or_else(|| "the rows of a table differ in length".into())
    }

    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.rows[row].values[column]
    }

    /// The entry that stands at a place when a single row or column is repeated.
    pub fn spread_at(&self, row: usize, column: usize) -> f64 {
        self.at(row % self.rows.len(), column % self.rows[0].values.len())
    }

    /// By columns, as MATLAB counts them.
    pub fn entries(&self) -> Outcome<impl Iterator<Item = f64> + Clone> {
        let [rows, columns] = self.shape()?;
        Ok((0..rows * columns).map(move |at| self.at(at % rows, at / rows)))
    }

    pub fn scalar(&self) -> Outcome<f64> {
        if self.shape()? == [1, 1] { Ok(self.at(0, 0)) } else { Err("a single number is needed".into()) }
    }

    pub fn logical(self) -> Self {
        Self { is_logical: true, ..self }
    }

    /// Applies a function to each pair of entries. A single row or column is repeated to fit the other.
    pub fn zip(&self, other: &Self, budget: &Budget, function: impl Fn(f64, f64) -> f64) -> Outcome<Self> {
        let (a, b) = (self.shape()?, other.shape()?);
        let joint = |axis: usize| match (a[axis], b[axis]) {
            (1, len) | (len, 1) => Ok(len),
            (len, same) if len == same => Ok(len),
            _ => Err(format!("the sizes {a:?} and {b:?} do not agree")),
        };
        budget.make([joint(0)?, joint(1)?], |i, j| function(self.spread_at(i, j), other.spread_at(i, j)))
    }

    pub fn select(&self, subscripts: Vec<Subscript>, budget: &Budget) -> Outcome<Self> {
        let [height, width] = self.shape()?;
        let mut subscripts = subscripts.into_iter();
        let part =
            match (subscripts.next(), subscripts.next(), subscripts.next()) {
                (Some(rows), Some(columns), None) => {
                    let (rows, columns) = (rows.within(height, budget)?, columns.within(width, budget)?);
                    let mut part = budget.make([rows.len(), columns.len()], |i, j| self.at(rows[i], columns[j]))?;
                    part.rows.iter_mut().zip(rows).for_each(|(row, from)| row.line = self.rows[from].line);
                    part
                }
                (Some(only), None, _) => {
                    let shape =
                        match only {
                            Subscript::All => [height * width, 1],
                            // A part of a vector lies as the vector does.
                            Subscript::Places(_, [1, len] | [len, 1]) if (height == 1) != (width == 1) => {
                                if height == 1 { [1, len] } else { [len, 1] }
                            }
                            Subscript::Places(_, shape) => shape,
                        };
                    let places = only.within(height * width, budget)?;
                    budget.make(shape, |i, j| {
                        self.at(places[i + j * shape[0]] % height, places[i + j * shape[0]] / height)
                    })?
                }
                _ => return Err("a table takes one or two subscripts".into()),
            };
        Ok(Self { is_logical: self.is_logical, ..part })
    }

    /// With two subscripts, it grows as far as they reach.
    pub fn assign(&mut self, subscripts: Vec<Subscript>, value: &Self, budget: &Budget) -> Outcome<()> {
        let ([height, width], given) = (self.shape()?, value.shape()?);
        let mut subscripts = subscripts.into_iter();
        let (places, wanted): (Vec<[usize; 2]>, _) = match (subscripts.next(), subscripts.next(), subscripts.next()) {
            (Some(rows), Some(columns), None) => {
                // In an empty table, `:` takes its extent from the value.
                let [down, across] = match ([height, width], &rows, &columns) {
                    ([0, 0], Subscript::Places(places, _), Subscript::All) if places.len() == 1 => {
                        [1, given[0] * given[1]]
                    }
                    ([0, 0], Subscript::All, Subscript::Places(places, _)) if places.len() == 1 => {
                        [given[0] * given[1], 1]
                    }
                    ([0, 0], ..) => given,
                    (own, ..) => own,
                };
                let (rows, columns) = (rows.places(down, budget)?, columns.places(across, budget)?);
                budget.spend([rows.len(), 2 * columns.len()])?;
                let places = columns.iter().flat_map(|&column| rows.iter().map(move |&row| [row, column]));
                (places.collect(), [rows.len(), columns.len()])
            }
            (Some(only), None, _) => {
                let places = only.within(height * width, budget)?;
                let wanted = if given[0] * given[1] == places.len() { given } else { [places.len(), 1] };
                (places.into_iter().map(|at| [at % height, at / height]).collect(), wanted)
            }
            _ => return Err("a table takes one or two subscripts".into()),
        };
        let are_like_vectors = wanted.contains(&1) && given == [wanted[1], wanted[0]];
        if given != [1, 1] && given != wanted && !are_like_vectors {
            return Err(format!("the size {given:?} does not fit a part of size {wanted:?}"));
        }
        let grown = places.iter().fold([height, width], |[a, b], &[row, column]| [a.max(row + 1), b.max(column + 1)]);
        if grown != [height, width] {
            budget.spend(if grown[1] > width { grown } else { [grown[0] - height, width] })?;
            self.rows.resize(grown[0], Row::default());
            let first = if grown[1] > width { 0 } else { height };
            self.rows[first..].iter_mut().for_each(|row| row.values.resize(grown[1], 0.0));
            self.width = Some(grown[1]);
        }
        places
            .into_iter()
            .zip(value.entries()?.cycle())
            .for_each(|([row, column], entry)| self.rows[row].values[column] = entry);
        self.is_logical &= value.is_logical;
        Ok(())
    }

    /// What is left when whole rows or columns are set to `[]`.
    pub fn without(&self, subscripts: Vec<Subscript>, budget: &Budget) -> Outcome<Self> {
        let rest = |removed: Subscript, len: usize| {
            budget.spend([1, len])?;
            let mut stays = vec![true; len];
            removed.within(len, budget)?.into_iter().for_each(|place| stays[place] = false);
            Outcome::Ok(Subscript::Places((0..len).filter(|&place| stays[place]).collect(), [0; 2]))
        };
        let [height, width] = self.shape()?;
        match <[Subscript; 2]>::try_from(subscripts) {
            Ok([rows, Subscript::All]) => self.select(vec![rest(rows, height)?, Subscript::All], budget),
            Ok([Subscript::All, columns]) => self.select(vec![Subscript::All, rest(columns, width)?], budget),
            _ => Err("only whole rows or columns can be deleted".into()),
        }
    }
}
