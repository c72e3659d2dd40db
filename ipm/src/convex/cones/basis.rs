//! The Newton system in the basis of the cones' eigenvectors.
//!
//! With `W = T Λ Tᵀ` and an orthogonal `T`, the unknowns `Tᵀ d` satisfy a [`System`] with the diagonal `Λ` and the
//! Jacobian `Tₛᵀ J Tₓ`. So every KKT form, the static shifts and refinement apply as they are.
//!
//! Near a solution the eigenvalues of one cone range from `μ` to `1 / μ`. A dense block `W` would lose the small ones to
//! rounding once `μ` is near the root of epsilon. Here they are never added to the large ones.
//!
//! In the embedding the duals may outgrow the values without end, or the other way round. The regularization and the
//! static shifts assume that both have one size. So the columns are also divided by the root of that ratio, and the rows
//! multiplied by it, as if the objective had been scaled.

use pivotless_backend_api::{
    self as api, Builder, Device, Expr, Fold, Indices, Operand, Scalar, SegmentedFold, Vector,
};
use pivotless_sparse_ldl::Lists;

use super::layout::{Layout, Pool};
use super::pattern::{Pattern, Product};
use crate::Result;
use crate::batch::Each;
use crate::kkt::{Kkt, Request, System};
use crate::matrix::{Link, Rows, transpose};

pub struct Eigenbasis {
    /// The turned system.
    pub system: System,
    /// `W dv` for the last solution, and 0 for a column that is in no cone.
    pub response: Vector,
    /// The entries of `T` as the [`Pool`] orders them, and `Λ` by slots. The cones fill both.
    pub(super) pool: Vector,
    pub(super) eigenvalues: Vector,
    /// `Tᵀ`, `T`, and the part of `T` for the columns.
    to_turned: Rows,
    to_plain: Rows,
    columns_to_plain: Rows,
    products: [SegmentedFold; 2],
    origins: Indices,
    slots: Indices,
    normals: Option<Normals>,
    /// Those of a [`Request`], turned.
    rhs: Vector,
    weights: Vector,
    solution: Vector,
    /// For each turned unknown: `Λ`, whether it is a column, and its factor for the ratio of duals to values.
    spectrum: Vector,
    is_column: Vector,
    balance: Vector,
    plain_hessian: Vector,
}

/// The directions that the large cones' coordinates must stay clear of.
struct Normals {
    rows: Rows,
    /// A vector's product with each normal, and then a 0.
    products: Vector,
    /// For each turned unknown: its normal, and the place of its entry of that.
    owners: Indices,
    entries: Indices,
}

impl Normals {
    fn new(device: &mut dyn Device, normals: &Lists<Link>, pool: Vector, size: usize) -> api::Result<Self> {
        let (mut owners, mut entries) = (vec![normals.len() as u32; size], vec![Pool::ONE as u32; size]);
        for (normal, link) in normals.pairs() {
            (owners[link.other as usize], entries[link.other as usize]) = (normal as u32, link.entry);
        }
        Ok(Self {
            rows: Rows::scattered(device, normals, pool)?,
            products: device.vector(normals.len() + 1)?,
            owners: device.indices(&owners)?,
            entries: device.indices(&entries)?,
        })
    }

    /// `u ← u − (nᵀu) n`
    fn project(&self, device: &mut dyn Device, pool: Vector, vector: Vector) -> api::Result<()> {
        self.rows.multiply(device, vector, self.products.slice(0..self.products.len - 1))?;
        device.map(vector.len, |k| {
            k.store(vector, k.load(vector) - k.gather(self.products, self.owners) * k.gather(pool, self.entries));
        })
    }
}

impl Product {
    fn on(&self, device: &mut dyn Device, values: Vector, pool: Vector, output: Vector) -> api::Result<SegmentedFold> {
        Ok(SegmentedFold {
            segments: device.segments(&self.starts)?,
            left: Operand::gathered(values, device.indices(&self.values)?),
            right: Some(Operand::gathered(pool, device.indices(&self.pool_entries)?)),
            fold: Fold::Sum,
            output,
        })
    }
}

impl Eigenbasis {
    pub(super) fn new(
        device: &mut dyn Device,
        layout: &Layout,
        pattern: &Pattern,
        plain: &System,
    ) -> api::Result<Self> {
        let (columns, size) = (pattern.structure.fixed.len(), pattern.origins.len());
        let mut numbers = Pool::CONSTANTS.to_vec();
        numbers.resize(layout.pool().triples.end, 0.0);
        let pool = device.shared_vector(&numbers)?;

        // A further slack is fixed in every member of a batch or in none, and its origin is never fixed.
        let (n, m, further) = (plain.n, plain.m, pattern.structure.n() - plain.n);
        let is_open = |column: usize| f64::from(column < n + further + m || !pattern.structure.fixed[column]);
        let unfixed = device.shared_vector(&(0..columns).map(is_open).collect::<Vec<_>>())?;
        let column_origins = device.indices(&pattern.origins[..columns])?;
        device.map(columns, |k| k.store(unfixed, k.load(unfixed) * k.gather(plain.unfixed, column_origins)))?;
        let system = System::new(device, &pattern.structure, unfixed)?;

        let [first, second] = &pattern.products;
        let half = device.shared_vector(&vec![1.0; first.pattern.items().len() + 1])?;
        let products = [
            first.on(device, plain.jacobian_values, pool, half.slice(0..half.len - 1))?,
            second.on(device, half, pool, system.jacobian_values)?,
        ];
        let mut of_columns = Lists::default();
        pattern.basis.iter().take(layout.columns).for_each(|links| of_columns.push(links.iter().copied()));
        let [rhs, weights, solution, spectrum, balance] = device.vectors(size)?;
        Ok(Self {
            system,
            response: device.vector(layout.columns)?,
            pool,
            eigenvalues: device.vector(layout.no_slot() + 1)?,
            to_turned: Rows::scattered(device, &transpose(&pattern.basis, size), pool)?,
            to_plain: Rows::scattered(device, &pattern.basis, pool)?,
            columns_to_plain: Rows::scattered(device, &of_columns, pool)?,
            products,
            origins: device.indices(&pattern.origins)?,
            slots: device.indices(&pattern.slots)?,
            normals: (further > 0).then(|| Normals::new(device, &pattern.normals, pool, size)).transpose()?,
            rhs,
            weights,
            solution,
            spectrum,
            is_column: device.constants(&(0..size).map(|unknown| f64::from(unknown < columns)).collect::<Vec<_>>())?,
            balance,
            plain_hessian: plain.hessian_values,
        })
    }

    /// Turns the plain system, whose `diagonal` has only the orthant's `Σ`, and the `weights` of its equations. `ratio` gives
    /// the size of the duals over that of the values. `rho` is the regularization.
    pub fn refresh(
        &self,
        device: &mut dyn Device,
        [diagonal, weights]: [Vector; 2],
        rho: Scalar,
        ratio: impl Fn(&Builder) -> Expr<'_>,
    ) -> api::Result<()> {
        self.products.iter().try_for_each(|product| device.fold(product))?;
        self.system.refresh_jacobian(device)?;
        if self.system.hessian.is_some() {
            device.map(self.plain_hessian.len, |k| {
                k.store(self.system.hessian_values, k.load(self.plain_hessian) / ratio(k))
            })?;
            self.system.refresh_hessian(device)?;
        }
        self.to_turned.fold(device, Fold::MaxAbs, Some(weights), self.weights)?;
        device.map(self.weights.len, |k| {
            let (eigenvalue, weight, root) =
                (k.gather(self.eigenvalues, self.slots), k.load(self.weights), ratio(k).sqrt());
            let (balance, own) =
                (k.load(self.is_column).select(1.0 / root, root), k.gather(diagonal, self.origins) + eigenvalue);
            k.store(self.spectrum, eigenvalue);
            k.store(self.balance, balance);
            k.store(self.system.diagonal, own * balance.squared() + k.scalar(rho));
            // The equation of a normal is made of no plain one.
            k.store(self.weights, weight.select(weight, k.gather(weights, self.origins)) / balance);
        })
    }

    /// Solves a request that is stated for the plain system, and leaves the [`response`](Self::response).
    pub fn solve(&self, device: &mut dyn Device, kkt: &mut Kkt, request: Request) -> Result<Each<f64>> {
        let Self { rhs, weights, solution, .. } = *self;
        self.to_turned.multiply(device, request.rhs, rhs)?;
        device.map(rhs.len, |k| k.store(rhs, k.load(rhs) * k.load(self.balance)))?;
        self.normals.iter().try_for_each(|normals| normals.project(device, self.pool, rhs))?;
        let errors = kkt.solve(device, Request { rhs, weights, solution, effort: request.effort })?;
        self.normals.iter().try_for_each(|normals| normals.project(device, self.pool, solution))?;
        device.map(solution.len, |k| {
            let unbalanced = k.load(solution) * k.load(self.balance);
            k.store(solution, unbalanced);
            k.store(rhs, unbalanced * k.load(self.spectrum));
        })?;
        self.to_plain.multiply(device, solution, request.solution)?;
        self.columns_to_plain.multiply(device, rhs, self.response)?;
        Ok(errors)
    }
}
