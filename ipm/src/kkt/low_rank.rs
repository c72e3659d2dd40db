//! A Hessian with a term of low rank, `Σ cⱼ uⱼ uⱼᵀ`, which the sparse factor leaves out.
//!
//! The preconditioner takes the terms in one at a time, by the formula of Sherman and Morrison:
//!
//! ```text
//! Mⱼ⁻¹ = Mⱼ₋₁⁻¹ − γⱼ qⱼ qⱼᵀ,   qⱼ = Mⱼ₋₁⁻¹ uⱼ,   γⱼ = cⱼ / (1 + cⱼ uⱼᵀqⱼ).
//! ```
//!
//! That takes one solve for each term and no small matrix, so all its scalars stay on the device.

use pivotless_backend_api::{Builder, Device, Expr, Result, Scalar, Vector};

/// Two for each of the six pairs that limited-memory BFGS keeps, as in Ipopt.
pub(crate) const RANK: usize = 12;

/// `Σ cⱼ uⱼ uⱼᵀ`
#[derive(Clone, Copy)]
pub(crate) struct LowRank {
    pub vectors: [Vector; RANK],
    /// A vector whose weight is 0 may hold anything.
    pub weights: Vector,
    products: Vector,
}

impl LowRank {
    pub fn new(device: &mut dyn Device, len: usize) -> Result<Self> {
        let [weights, products] = device.vectors(RANK)?;
        Ok(Self { vectors: device.vectors(len)?, weights, products })
    }

    pub fn clear(&self, device: &mut dyn Device) -> Result<()> {
        device.map(RANK, |k| k.store(self.weights, 0.0))
    }

    /// Begins a product with a vector, by taking each `uⱼᵀx`.
    pub fn project(&self, device: &mut dyn Device, x: Vector) -> Result<()> {
        device.map(x.len, |k| {
            let x = k.load(x);
            (0..RANK).for_each(|term| k.sum(self.products.at(term), k.load(self.vectors[term]) * x));
        })
    }

    /// An entry of that product.
    pub fn product<'k>(&self, k: &'k Builder) -> Expr<'k> {
        (0..RANK).fold(k.constant(0.0), |sum, term| {
            let weight = k.scalar(self.weights.at(term));
            sum + weight.abs().select(weight * k.scalar(self.products.at(term)) * k.load(self.vectors[term]), 0.0)
        })
    }
}

/// `Σ γⱼ qⱼ qⱼᵀ`
pub(super) struct Correction {
    terms: LowRank,
    /// `uⱼ` with zeros for the slacks and rows, then `qⱼ`, and their product.
    padded: Vector,
    solved: Vector,
    product: Scalar,
}

impl Correction {
    pub fn new(device: &mut dyn Device, size: usize) -> Result<Self> {
        let [padded, solved] = device.vectors(size)?;
        Ok(Self { terms: LowRank::new(device, size)?, padded, solved, product: device.vector(1)?.at(0) })
    }

    /// Follows a factorization, with which `solve` takes its first vector to its second.
    pub fn renew(
        &self,
        device: &mut dyn Device,
        hessian: &LowRank,
        solve: impl Fn(&mut dyn Device, Vector, Vector) -> Result<()>,
    ) -> Result<()> {
        self.terms.clear(device)?;
        for (term, &vector) in hessian.vectors.iter().enumerate() {
            device.copy(vector, self.padded.slice(0..vector.len))?;
            solve(device, self.padded, self.solved)?;
            self.apply(device, self.padded, self.solved)?;
            device.map(self.solved.len, |k| {
                k.store(self.terms.vectors[term], k.load(self.solved));
                k.sum(self.product, k.load(self.solved) * k.load(self.padded));
            })?;
            device.map(1, |k| {
                let weight = k.scalar(hessian.weights.at(term));
                let gamma = weight.abs().select(weight / (1.0 + weight * k.scalar(self.product)), 0.0);
                k.store(self.terms.weights.at(term).vector(), gamma);
            })?;
        }
        Ok(())
    }

    /// Turns `output` from the sparse factor's solution for `input` into that with the terms.
    pub fn apply(&self, device: &mut dyn Device, input: Vector, output: Vector) -> Result<()> {
        self.terms.project(device, input)?;
        device.map(output.len, |k| k.store(output, k.load(output) - self.terms.product(k)))
    }
}
