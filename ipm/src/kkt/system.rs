//! The Newton system in full, as refinement measures it (Montoison, Shin, Pacaud and Anitescu, equation 3):
//!
//! ```text
//! [ H + Dx    0    Jᵀ ] [dx]
//! [   0      Ds   −I  ] [ds]  =  b
//! [   J      −I   −E  ] [ λ]
//! ```
//!
//! `H` is the Hessian of the Lagrangian, and `λ = −dy`. The diagonals `Dx` and `Ds` hold the bounds' `Σ` and the
//! method's primal regularization, and `E` its dual regularization. The rows and columns of fixed variables and slacks
//! are left out: their steps are zero.

use pivotless_backend_api::{Builder, Device, Expr, Fold, Indices, Result, Vector};
use pivotless_sparse_ldl::Lists;

use super::{LowRank, Structure};
use crate::matrix::{Link, Rows, entries, owners};

#[derive(Clone, Copy)]
pub(crate) struct System {
    pub n: usize,
    pub m: usize,
    /// The values of `J` and of `H`'s lower triangle. A change must be followed by
    /// [`refresh_jacobian`](Self::refresh_jacobian) or [`refresh_hessian`](Self::refresh_hessian).
    pub jacobian_values: Vector,
    pub hessian_values: Vector,
    /// `Dx`, `Ds` and `E`, with the method's own regularization.
    pub diagonal: Vector,
    /// 0 for each fixed variable or slack, and 1 for the others.
    pub unfixed: Vector,
    pub jacobian: Rows,
    /// The row of each entry of `J`.
    pub entry_rows: Indices,
    pub transposed: Rows,
    /// `None` if `H` has no entries.
    pub hessian: Option<Rows>,
    /// A further part of `H`, whose vectors are zero for fixed variables.
    pub low_rank: Option<LowRank>,
    /// `H`'s diagonal, then a zero for each slack.
    pub hessian_diagonal: Vector,
    transposed_values: Vector,
    transposed_entries: Indices,
    diagonal_entries: Rows,
}

impl System {
    pub fn new(device: &mut dyn Device, structure: &Structure, unfixed: Vector) -> Result<Self> {
        let (n, m) = (structure.n(), structure.m());
        let [jacobian_values, transposed_values] = device.vectors(structure.rows.items().len())?;
        let hessian_values = device.vector(structure.hessian.items().len())?;
        let lower = structure.hessian.pairs().map(|(column, link)| (column, *link));
        let upper = structure
            .off_diagonal()
            .map(|(column, link)| (link.other as usize, Link { other: column as u32, ..*link }));
        let symmetric = Lists::bucket(n, upper.chain(lower.clone()));
        let diagonal = Lists::bucket(n, lower.filter(|(column, link)| link.other as usize == *column));
        Ok(Self {
            n,
            m,
            jacobian_values,
            hessian_values,
            diagonal: device.vector(n + 2 * m)?,
            unfixed,
            jacobian: Rows::ordered(device, &structure.rows, jacobian_values)?,
            entry_rows: owners(device, &structure.rows)?,
            transposed: Rows::ordered(device, &structure.columns, transposed_values)?,
            hessian: (hessian_values.len > 0)
                .then(|| Rows::scattered(device, &symmetric, hessian_values))
                .transpose()?,
            low_rank: None,
            hessian_diagonal: device.vector(n + m)?,
            transposed_values,
            transposed_entries: entries(device, &structure.columns)?,
            diagonal_entries: Rows::scattered(device, &diagonal, hessian_values)?,
        })
    }

    /// The number of unknowns.
    pub fn size(&self) -> usize {
        self.n + 2 * self.m
    }

    /// The parts of a vector that belong to `x`, `s` and `λ`.
    pub fn parts(&self, vector: Vector) -> [Vector; 3] {
        let (n, m) = (self.n, self.m);
        [0..n, n..n + m, n + m..n + 2 * m].map(|range| vector.slice(range))
    }

    /// Brings what is derived from `J`'s values up to date.
    pub fn refresh_jacobian(&self, device: &mut dyn Device) -> Result<()> {
        let (values, entries) = (self.transposed_values, self.transposed_entries);
        device.map(values.len, |k| k.store(values, k.gather(self.jacobian_values, entries)))
    }

    /// Brings what is derived from `H`'s values up to date.
    pub fn refresh_hessian(&self, device: &mut dyn Device) -> Result<()> {
        self.diagonal_entries.fold(device, Fold::Sum, None, self.hessian_diagonal.slice(0..self.n))
    }

    /// Hands each entry of `K × input` to `finish`, which stores what it likes of it. That is told which part the entry
    /// is in, as [`parts`](Self::parts) counts them. `output` is overwritten first, and `scratch` has a number for each variable.
    pub fn multiply(
        &self,
        device: &mut dyn Device,
        [input, output, scratch]: [Vector; 3],
        finish: impl for<'k> Fn(&'k Builder, usize, Expr<'k>),
    ) -> Result<()> {
        let ([dx, ds, lambda], [out_x, _, out_y]) = (self.parts(input), self.parts(output));
        let ([diagonal_x, diagonal_s, diagonal_y], (unfixed_x, unfixed_s)) =
            (self.parts(self.diagonal), self.unfixed.split(self.n));
        self.transposed.multiply(device, lambda, out_x)?;
        self.jacobian.multiply(device, dx, out_y)?;
        if let Some(hessian) = &self.hessian {
            hessian.multiply(device, dx, scratch)?;
        }
        self.low_rank.iter().try_for_each(|terms| terms.project(device, dx))?;
        device.map(self.n, |k| {
            let sum = k.load(out_x) + k.load(diagonal_x) * k.load(dx);
            let sum = self.low_rank.map_or(sum, |terms| sum + terms.product(k));
            finish(k, 0, k.load(unfixed_x) * if self.hessian.is_some() { sum + k.load(scratch) } else { sum });
        })?;
        device.map(self.m, |k| {
            let [ds, lambda] = k.loads([ds, lambda]);
            finish(k, 1, k.load(unfixed_s) * (k.load(diagonal_s) * ds - lambda));
            finish(k, 2, k.load(out_y) - ds - k.load(diagonal_y) * lambda);
        })
    }
}
