//! Linear, quadratic and conic programs.

use crate::{ConeBlock, Error};

/// A sparse matrix, stored by columns.
pub type Matrix = sprs::CsMatI<f64, u32, usize>;

/// The row and the value of each entry of each column. It is much quicker than the views of `sprs`.
#[inline]
pub fn columns(matrix: &Matrix) -> impl Iterator<Item = impl Iterator<Item = (usize, f64)> + Clone> + Clone {
    let (starts, rows, values) = (matrix.indptr().into_raw_storage(), matrix.indices(), matrix.data());
    starts.windows(2).map(move |ends| {
        let range = ends[0] - starts[0]..ends[1] - starts[0];
        rows[range.clone()].iter().zip(&values[range]).map(|(&row, &value)| (row as usize, value))
    })
}

/// A bound of this magnitude or more means that there is none.
pub const INFINITE_BOUND: f64 = 1e20;

/// A side, which is infinite if it is past [`INFINITE_BOUND`].
pub(crate) fn widen(side: f64) -> f64 {
    if side.abs() >= INFINITE_BOUND { side * f64::INFINITY } else { side }
}

/// Which way the objective should go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sense {
    /// Down.
    #[default]
    Minimize,
    /// Up.
    Maximize,
}

impl Sense {
    /// The factor that turns the objective into one to minimize.
    pub fn sign(self) -> f64 {
        if self == Self::Minimize { 1.0 } else { -1.0 }
    }
}

/// The lower and upper sides of some variables or rows. An absent side is infinite.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sides {
    /// The lower sides.
    pub lower: Vec<f64>,
    /// The upper sides.
    pub upper: Vec<f64>,
    /// The cones among them. Their members have no upper side, and their lower sides together are the cone's apex.
    pub cones: Vec<ConeBlock>,
}

impl Sides {
    /// The number of variables or rows.
    pub fn len(&self) -> usize {
        self.lower.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.lower.is_empty()
    }

    /// Appends a pair of sides. One past [`INFINITE_BOUND`] becomes infinite.
    pub fn push(&mut self, lower: f64, upper: f64) {
        self.lower.push(widen(lower));
        self.upper.push(widen(upper));
    }

    /// Each pair of sides.
    pub fn iter(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        self.lower.iter().copied().zip(self.upper.iter().copied())
    }

    /// Whether each is a member of a cone.
    pub fn in_cone(&self) -> Vec<bool> {
        let mut flags = vec![false; self.len()];
        self.cones.iter().flat_map(|block| &block.members).for_each(|&member| flags[member] = true);
        flags
    }

    /// Each pair of sides, or `None` for a member of a cone.
    pub fn intervals(&self) -> impl Iterator<Item = Option<(f64, f64)>> + Clone {
        self.iter().zip(self.in_cone()).map(|(sides, in_cone)| (!in_cone).then_some(sides))
    }

    /// Checks the cones. `kind` says whether these are the sides of a "variable" or a "row".
    pub fn check_cones(&self, kind: &str) -> Result<(), Error> {
        let mut is_taken = vec![false; self.len()];
        for block in &self.cones {
            block.check_size().map_err(Error)?;
            for &member in &block.members {
                let fault = match is_taken.get_mut(member).map(|taken| std::mem::replace(taken, true)) {
                    None => format!("there are only {}", self.len()),
                    Some(true) => "it is in one already".into(),
                    _ if !self.lower[member].is_finite() || self.upper[member].is_finite() => format!(
                        "that takes a finite lower side and no upper one, and it has {} and {}",
                        self.lower[member], self.upper[member]
                    ),
                    _ => continue,
                };
                return Err(Error(format!("{kind} {member} cannot be in {}: {fault}", block.cone.name())));
            }
        }
        Ok(())
    }

    /// The first pair that leaves no value between its sides.
    pub fn crossed(&self) -> Option<usize> {
        self.iter().position(|(lower, upper)| lower > upper)
    }
}

impl FromIterator<(f64, f64)> for Sides {
    fn from_iter<I: IntoIterator<Item = (f64, f64)>>(pairs: I) -> Self {
        let mut sides = Self::default();
        pairs.into_iter().for_each(|(lower, upper)| sides.push(lower, upper));
        sides
    }
}

/// Optimize `offset + costᵀx + ½ xᵀ Q x`, with `x` and `A x` each between their sides, or in their cones.
#[derive(Clone, Debug, PartialEq)]
pub struct QuadraticProgram {
    /// Whether to minimize or maximize.
    pub sense: Sense,
    /// The objective's constant.
    pub offset: f64,
    /// The objective's linear part.
    pub cost: Vec<f64>,
    /// The lower triangle of `Q`, with no entries for a linear program.
    pub hessian: Matrix,
    /// `A`.
    pub matrix: Matrix,
    /// The sides of `x`.
    pub bounds: Sides,
    /// The sides of `A x`.
    pub rows: Sides,
}

impl QuadraticProgram {
    /// Checks that the parts fit together and that every number means something.
    pub fn validate(&self) -> Result<(), Error> {
        let (n, m) = (self.cost.len(), self.rows.len());
        let fail = |message: String| Err(Error(message));
        if self.matrix.shape() != (m, n) || self.hessian.shape() != (n, n) || self.bounds.len() != n {
            let (matrix, hessian, bounds) = (self.matrix.shape(), self.hessian.shape(), self.bounds.len());
            return fail(format!(
                "{n} costs and {m} rows do not fit a matrix of {matrix:?}, a Hessian of {hessian:?} and {bounds} bounds"
            ));
        }
        if !self.matrix.is_csc()
            || !self.hessian.is_csc()
            || columns(&self.hessian)
                .enumerate()
                .any(|(column, mut entries)| entries.next().is_some_and(|(row, _)| row < column))
        {
            return fail("matrices are stored by columns, and the Hessian as its lower triangle".into());
        }
        let numbers = [("cost", &self.cost[..]), ("matrix", self.matrix.data()), ("Hessian", self.hessian.data())];
        for (part, values) in numbers.into_iter().chain([("objective constant", &[self.offset][..])]) {
            if let Some(index) = values.iter().position(|value| !value.is_finite()) {
                return fail(format!("entry {index} of the {part} is {}", values[index]));
            }
        }
        for (kind, sides) in [("variable", &self.bounds), ("row", &self.rows)] {
            if sides.lower.len() != sides.upper.len() {
                return fail(format!("each {kind} has a lower and an upper side"));
            }
            if let Some(index) =
                sides.iter().position(|(lower, upper)| !(lower < f64::INFINITY && upper > -f64::INFINITY))
            {
                return fail(format!("{kind} {index} has the sides {} and {}", sides.lower[index], sides.upper[index]));
            }
            sides.check_cones(kind)?;
        }
        Ok(())
    }

    /// Whether any variable or row is in a cone.
    pub fn is_conic(&self) -> bool {
        !self.bounds.cones.is_empty() || !self.rows.cones.is_empty()
    }

    /// Whether the two have their entries in the same places, and the same cones.
    pub fn has_pattern_of(&self, other: &Self) -> bool {
        let same =
            |a: &Matrix, b: &Matrix| a.shape() == b.shape() && a.indptr() == b.indptr() && a.indices() == b.indices();
        same(&self.matrix, &other.matrix)
            && same(&self.hessian, &other.hessian)
            && self.bounds.cones == other.bounds.cones
            && self.rows.cones == other.rows.cones
    }

    /// The objective's value.
    pub fn objective(&self, x: &[f64]) -> f64 {
        self.objective_with(x, &self.hessian_product(x).0)
    }

    pub(crate) fn objective_with(&self, x: &[f64], qx: &[f64]) -> f64 {
        let terms = x.iter().zip(&self.cost).zip(qx);
        self.offset + terms.map(|((x, cost), qx)| x * (cost + qx / 2.0)).sum::<f64>()
    }

    /// The diagonal of `Q`.
    pub fn hessian_diagonal(&self) -> impl Iterator<Item = f64> {
        let firsts = columns(&self.hessian).map(|mut entries| entries.next()).enumerate();
        firsts.map(|(column, first)| first.filter(|&(row, _)| row == column).map_or(0.0, |(_, value)| value))
    }

    /// `Q x`, and `|Q| |x|`.
    pub fn hessian_product(&self, x: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut product, mut sizes) = (vec![0.0; x.len()], vec![0.0; x.len()]);
        for (column, entries) in columns(&self.hessian).enumerate() {
            let (mut sum, mut size) = (product[column], sizes[column]);
            for (row, value) in entries {
                (sum, size) = (sum + value * x[row], size + (value * x[row]).abs());
                product[row] += value * x[column];
                sizes[row] += (value * x[column]).abs();
            }
            (product[column], sizes[column]) = (sum, size);
        }
        (product, sizes)
    }

    /// `A x`, and `|A| |x|`: the size of each row's terms.
    pub fn activity(&self, x: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut values, mut sizes) = (vec![0.0; self.rows.len()], vec![0.0; self.rows.len()]);
        for (entries, x) in columns(&self.matrix).zip(x) {
            for (row, value) in entries {
                values[row] += value * x;
                sizes[row] += (value * x).abs();
            }
        }
        (values, sizes)
    }

    /// `Aᵀ y`, and `|A|ᵀ |y|`.
    pub fn transposed_product(&self, y: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let add = |(sum, size): (f64, f64), term: f64| (sum + term, size + term.abs());
        columns(&self.matrix).map(|entries| entries.map(|(row, value)| value * y[row]).fold((0.0, 0.0), add)).unzip()
    }
}
