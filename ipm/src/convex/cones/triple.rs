//! Vectors of three entries within a kernel.

use std::ops::{Add, Mul, Sub};

use pivotless_backend_api::{Builder, Expr, Vector};

#[derive(Clone, Copy)]
pub(super) struct Triple<'k>(pub [Expr<'k>; 3]);

impl<'k> Triple<'k> {
    pub fn load(k: &'k Builder, vectors: [Vector; 3]) -> Self {
        Self(k.loads(vectors))
    }

    pub fn store(self, k: &'k Builder, vectors: [Vector; 3]) {
        vectors.into_iter().zip(self.0).for_each(|(vector, entry)| k.store(vector, entry));
    }

    pub fn dot(self, Self([x, y, z]): Self) -> Expr<'k> {
        self.0[0] * x + self.0[1] * y + self.0[2] * z
    }

    pub fn abs(self) -> Self {
        Self(self.0.map(Expr::abs))
    }

    pub fn cross(self, other: Self) -> Self {
        Self([(1, 2), (2, 0), (0, 1)].map(|(i, j)| self.0[i] * other.0[j] - self.0[j] * other.0[i]))
    }

    /// This over `√square`.
    pub fn over_root(self, square: Expr<'k>) -> Self {
        self * (1.0 / square.sqrt())
    }

    /// `yes` where the condition is positive, and `no` elsewhere.
    pub fn select(condition: Expr<'k>, yes: Self, no: Self) -> Self {
        Self([0, 1, 2].map(|i| condition.select(yes.0[i], no.0[i])))
    }

    /// The product of a matrix, given by its rows, with this.
    pub fn under(self, rows: [Self; 3]) -> Self {
        Self(rows.map(|row| row.dot(self)))
    }

    /// The sum of three vectors with this one's entries as their weights.
    pub fn combine(self, [u, v, w]: [Self; 3]) -> Self {
        u * self.0[0] + v * self.0[1] + w * self.0[2]
    }
}

impl Add for Triple<'_> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self([0, 1, 2].map(|i| self.0[i] + other.0[i]))
    }
}

impl Sub for Triple<'_> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self([0, 1, 2].map(|i| self.0[i] - other.0[i]))
    }
}

impl<'k> Mul<Expr<'k>> for Triple<'k> {
    type Output = Self;

    fn mul(self, factor: Expr<'k>) -> Self {
        Self(self.0.map(|entry| entry * factor))
    }
}
