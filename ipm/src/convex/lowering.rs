//! Rewrites a conic program so that it has only the cones that the method knows.
//!
//! Those are the second-order, rotated and exponential cones, and the power cone of three entries. The others follow
//! from them (MOSEK Modeling Cookbook, sections 4.2 and 8.1):
//!
//! ```text
//! t ∈ EXP*   ⇔   (e t₀, −t₂, −t₁) ∈ EXP          t ∈ POW*   ⇔   (tᵢ / wᵢ, the rest) ∈ POW
//! ```
//!
//! A longer geometric mean is a balanced tree of means of two, with a new variable at each inner node. A rewritten cone
//! gets rows of its own. So does one whose variables are in the Hessian, which a change of basis would fill.

use std::borrow::Cow;
use std::f64::consts::E;

use pivotless_model::{Cone, ConeBlock, Matrix, Point, QuadraticProgram, Sides};

/// A program as the method sees it, with the way back to the caller's.
pub(super) struct Lowered<'a> {
    pub program: Cow<'a, QuadraticProgram>,
    original: &'a QuadraticProgram,
    /// What each new row holds.
    terms: Vec<Term>,
}

/// A multiple of a variable or of a row.
#[derive(Clone, Copy)]
struct Term {
    source: Source,
    factor: f64,
}

#[derive(Clone, Copy)]
enum Source {
    Variable(usize),
    Row(usize),
}

impl Term {
    fn times(self, factor: f64) -> Self {
        Self { factor: self.factor * factor, ..self }
    }
}

fn is_known(ConeBlock { cone, members }: &ConeBlock) -> bool {
    match cone {
        Cone::SecondOrder => members.len() > 1,
        Cone::Rotated | Cone::Exponential => true,
        Cone::Power(weights) => weights.len() == 2 && members.len() == 3,
        _ => false,
    }
}

impl<'a> Lowered<'a> {
    pub fn new(original: &'a QuadraticProgram) -> Self {
        let unchanged = Self { program: Cow::Borrowed(original), original, terms: Vec::new() };
        if !original.is_conic() {
            return unchanged;
        }
        let mut is_curved = vec![false; original.cost.len()];
        original.hessian.iter().for_each(|(_, (i, j))| (is_curved[i as usize], is_curved[j as usize]) = (true, true));
        let stays = |block: &ConeBlock| is_known(block) && !block.members.iter().any(|&member| is_curved[member]);
        if original.bounds.cones.iter().all(stays) && original.rows.cones.iter().all(is_known) {
            return unchanged;
        }

        let mut rewriter =
            Rewriter { original, bounds: original.bounds.clone(), rows: original.rows.clone(), terms: Vec::new() };
        rewriter.bounds.cones.retain(stays);
        rewriter.rows.cones.retain(is_known);
        let variables = original.bounds.cones.iter().filter(|block| !stays(block));
        let variables = variables.map(|block| (block, Source::Variable as fn(usize) -> Source));
        let rows = original.rows.cones.iter().filter(|block| !is_known(block)).map(|block| (block, Source::Row as _));
        for (block, source) in variables.chain(rows) {
            let terms = block.members.iter().map(|&member| Term { source: source(member), factor: 1.0 });
            rewriter.rewrite(&block.cone, terms.collect());
        }
        Self { program: Cow::Owned(rewriter.program()), original, terms: rewriter.terms }
    }

    /// The caller's point, or ray, for one of the rewritten program.
    pub fn restore(&self, Point { mut x, mut y, mut z }: Point) -> Point {
        let (n, m) = (self.original.cost.len(), self.original.rows.len());
        for (term, dual) in self.terms.iter().zip(y.split_off(m)) {
            let duals = match term.source {
                Source::Variable(variable) => z.get_mut(variable),
                Source::Row(row) => y.get_mut(row),
            };
            duals.into_iter().for_each(|own| *own = term.factor * dual);
        }
        x.truncate(n);
        z.truncate(n);
        Point { x, y, z }
    }

    /// The other way, unless there are new variables, whose values the caller's point does not tell.
    pub fn lower(&self, point: &Point) -> Option<Point> {
        let mut point = (self.program.cost.len() == point.x.len()).then(|| point.clone())?;
        for term in &self.terms {
            let dual = std::mem::take(match term.source {
                Source::Variable(variable) => &mut point.z[variable],
                Source::Row(row) => &mut point.y[row],
            });
            point.y.push(dual / term.factor);
        }
        Some(point)
    }
}

struct Rewriter<'a> {
    original: &'a QuadraticProgram,
    bounds: Sides,
    rows: Sides,
    terms: Vec<Term>,
}

impl Rewriter<'_> {
    fn rewrite(&mut self, cone: &Cone, terms: Vec<Term>) {
        match cone {
            Cone::SecondOrder if terms.len() == 1 => self.add_rows(&terms),
            Cone::DualExponential => {
                self.add_cone(Cone::Exponential, &[terms[0].times(E), terms[2].times(-1.0), terms[1].times(-1.0)]);
            }
            Cone::DualPower(weights) => {
                let (sum, mut terms) = (weights.iter().sum::<f64>(), terms);
                terms.iter_mut().zip(weights).for_each(|(term, weight)| *term = term.times(sum / weight));
                self.rewrite(&Cone::Power(weights.clone()), terms);
            }
            Cone::Power(weights) => match terms.split_at(weights.len()) {
                (bases, []) => self.add_rows(bases),
                ([_], _) => self.add_cone(Cone::SecondOrder, &terms),
                (bases, &[bounded]) => self.add_mean(weights, bases, bounded),
                (bases, tail) => {
                    let norm = self.add_variable();
                    self.add_cone(Cone::SecondOrder, &[&[norm], tail].concat());
                    self.add_mean(weights, bases, norm);
                }
            },
            _ => self.add_cone(cone.clone(), &terms),
        }
    }

    /// States that the geometric mean of two or more bases is at least `|bounded|`.
    fn add_mean(&mut self, weights: &[f64], bases: &[Term], bounded: Term) {
        let halves = [0..bases.len() / 2, bases.len() / 2..bases.len()];
        let [left, right] = halves.clone().map(|half| match bases[half.clone()] {
            [base] => base,
            _ => {
                let mean = self.add_variable();
                self.add_mean(&weights[half.clone()], &bases[half], mean);
                mean
            }
        });
        self.add_cone(Cone::Power(halves.map(|half| weights[half].iter().sum()).into()), &[left, right, bounded]);
    }

    fn add_variable(&mut self) -> Term {
        self.bounds.push(f64::NEG_INFINITY, f64::INFINITY);
        Term { source: Source::Variable(self.bounds.len() - 1), factor: 1.0 }
    }

    fn add_cone(&mut self, cone: Cone, terms: &[Term]) {
        self.rows.cones.push(ConeBlock { cone, members: (self.rows.len()..self.rows.len() + terms.len()).collect() });
        self.add_rows(terms);
    }

    fn add_rows(&mut self, terms: &[Term]) {
        terms.iter().for_each(|&term| self.add_row(term));
    }

    /// The new row takes over the lower side of its source.
    fn add_row(&mut self, term: Term) {
        let (apex, side) = match term.source {
            Source::Variable(j) => {
                (self.original.bounds.lower.get(j).copied().unwrap_or(0.0), &mut self.bounds.lower[j])
            }
            Source::Row(i) => (self.original.rows.lower[i], &mut self.rows.lower[i]),
        };
        *side = f64::NEG_INFINITY;
        self.rows.lower.push(term.factor * apex);
        self.rows.upper.push(f64::INFINITY);
        self.terms.push(term);
    }

    /// A row that has been replaced stays, empty and free, so that the others keep their numbers.
    fn program(&self) -> QuadraticProgram {
        let (original, n) = (self.original, self.bounds.len());
        let mut entries = sprs::TriMatI::<f64, u32>::new((self.rows.len(), n));
        let mut moves: Vec<(usize, f64)> = (0..original.rows.len()).map(|row| (row, 1.0)).collect();
        for (row, term) in (original.rows.len()..).zip(&self.terms) {
            match term.source {
                Source::Variable(variable) => entries.add_triplet(row, variable, term.factor),
                Source::Row(old) => moves[old] = (row, term.factor),
            }
        }
        for (value, (old, variable)) in original.matrix.iter() {
            let (row, factor) = moves[old as usize];
            entries.add_triplet(row, variable as usize, factor * value);
        }
        let (mut starts, indices, values) = original.hessian.clone().into_raw_storage();
        starts.resize(n + 1, indices.len());
        let mut cost = original.cost.clone();
        cost.resize(n, 0.0);
        QuadraticProgram {
            cost,
            hessian: Matrix::new_csc((n, n), starts, indices, values),
            matrix: entries.to_csc(),
            bounds: self.bounds.clone(),
            rows: self.rows.clone(),
            ..*original
        }
    }
}
