//! Symmetric matrices for tests and benchmarks, and a dense reference solver.

use std::collections::BTreeMap;
use std::sync::Arc;

use pivotless_sparse_ldl::{Lists, Method, Options, Pattern, Symbolic};
use rand::Rng;

use super::generator;

/// The lower triangle of a symmetric matrix.
#[derive(Clone, Debug)]
pub struct Symmetric {
    /// Where its entries are.
    pub pattern: Pattern,
    /// Their values.
    pub values: Vec<f64>,
}

impl Symmetric {
    /// Sums `(row, column, value)` entries of either triangle.
    pub fn new(size: usize, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Self {
        let mut sums: BTreeMap<(usize, u32), f64> = BTreeMap::new();
        for (i, j, value) in entries {
            *sums.entry((i.min(j), i.max(j) as u32)).or_default() += value;
        }
        let pattern = Pattern::new(Lists::bucket(size, sums.keys().copied())).expect("the entries lie in the matrix");
        Self { pattern, values: sums.into_values().collect() }
    }

    /// The Laplacian of a grid with so many points a side, which is positive definite.
    pub fn grid(side: usize, dimensions: u32) -> Self {
        let stencil = |point: usize| {
            let strides =
                (0..dimensions).map(move |axis| side.pow(axis)).filter(move |stride| point / stride % side + 1 < side);
            strides.map(move |stride| (point + stride, point, -1.0)).chain([(
                point,
                point,
                2.0 * f64::from(dimensions),
            )])
        };
        Self::new(side.pow(dimensions), (0..side.pow(dimensions)).flat_map(stencil))
    }

    /// Random values on the given edges, with a diagonal that dominates them. So its signs are the inertia, and every
    /// order of pivots is stable.
    pub fn dominant(positive: &[bool], edges: impl IntoIterator<Item = (usize, usize)>, seed: u64) -> Self {
        let (random, mut weights) = (&mut generator(seed), vec![1.0; positive.len()]);
        let edges = edges.into_iter().filter(|(i, j)| i != j);
        let mut entries: Vec<_> = edges.map(|(i, j)| (i, j, f64::from(random.random_range(-64..=64)) / 64.0)).collect();
        for &(i, j, value) in &entries {
            [i, j].into_iter().for_each(|end| weights[end] += f64::abs(value));
        }
        entries
            .extend(weights.iter().enumerate().map(|(i, &weight)| (i, i, if positive[i] { weight } else { -weight })));
        Self::new(positive.len(), entries)
    }

    /// Analyzes the pattern.
    pub fn analyze(&self, method: Method) -> Arc<Symbolic> {
        let mut options = Options::default();
        options.method = method;
        Arc::new(Symbolic::analyze(self.pattern.clone(), &options).expect("a valid pattern can be analyzed"))
    }

    fn both_triangles(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let lower = self
            .pattern
            .columns()
            .pairs()
            .zip(&self.values)
            .map(|((column, &row), &value)| (row as usize, column, value));
        lower
            .clone()
            .chain(lower.filter(|(row, column, _)| row != column).map(|(row, column, value)| (column, row, value)))
    }

    /// The product with a vector.
    pub fn multiply(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; x.len()];
        self.both_triangles().for_each(|(row, column, value)| product[row] += value * x[column]);
        product
    }

    /// Solves by dense Gaussian elimination with partial pivoting.
    pub fn solve_dense(&self, rhs: &[f64]) -> Vec<f64> {
        let size = rhs.len();
        let mut rows: Vec<Vec<f64>> = rhs.iter().map(|&value| [vec![0.0; size], vec![value]].concat()).collect();
        self.both_triangles().for_each(|(row, column, value)| rows[row][column] = value);
        for column in 0..size {
            let best = (column..size).max_by(|&a, &b| rows[a][column].abs().total_cmp(&rows[b][column].abs()));
            rows.swap(column, best.unwrap_or(column));
            let (done, rest) = rows.split_at_mut(column + 1);
            for row in rest.iter_mut().filter(|row| row[column] != 0.0) {
                let factor = row[column] / done[column][column];
                row[column..]
                    .iter_mut()
                    .zip(&done[column][column..])
                    .for_each(|(entry, above)| *entry -= factor * above);
            }
        }
        let mut x = vec![0.0; size];
        for (index, row) in rows.iter().enumerate().rev() {
            x[index] = (row[size] - (index + 1..size).map(|later| row[later] * x[later]).sum::<f64>()) / row[index];
        }
        x
    }
}
