//! Limited-memory BFGS in place of the Hessian of the Lagrangian (Nocedal and Wright 2006, sections 7.2 and 18.3).
//!
//! With the last steps `sᵢ` of `x`, and the changes `yᵢ` of the Lagrangian's gradient along them,
//!
//! ```text
//! B = σ I + Σ (yᵢ yᵢᵀ / sᵢᵀyᵢ − aᵢ aᵢᵀ / sᵢᵀaᵢ),   aᵢ = Bᵢ sᵢ,
//! ```
//!
//! where `Bᵢ` has only the terms before pair `i`, and `σ = sᵀy / sᵀs` for the last pair. Powell's damping moves a `y`
//! towards `B s` until `sᵀy ≥ 0.2 sᵀB s`, which keeps `B` positive definite. Variables that occur only linearly are left
//! out of it. In restoration `B` is 0, which gives Gauss-Newton steps.

use pivotless_backend_api::{Builder, Device, Expr, Result, Scalar, Vector};

use super::workspace::Workspace;
use crate::kkt::{LowRank, RANK};
use crate::scalars::scalars;

/// Powell's.
const DAMPING: f64 = 0.2;
/// The range of `σ`, as in Ipopt.
const MIN_SIGMA: f64 = 1e-8;
const MAX_SIGMA: f64 = 1e8;

/// Where the second derivatives of the nonlinear method come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Hessian {
    /// `Exact`, except for callbacks that give no Hessian.
    #[default]
    Auto,
    /// They are computed.
    Exact,
    /// They are approximated from the last gradients, by limited-memory BFGS.
    Lbfgs,
}

scalars! {
    /// Of the newest pair, and then of whichever pair is being added to `B`.
    Products { sigma, s_s, s_y, s_a }
}

pub(super) struct Lbfgs {
    /// Term `2 i` is that of `yᵢ`, and term `2 i + 1` that of `aᵢ`. The oldest pair is the first.
    pub terms: LowRank,
    steps: [Vector; RANK / 2],
    /// For each column: 1 if it is a variable that may occur in a nonlinear term.
    is_nonlinear: Vector,
    /// The next pair: they hold `−x` and minus the gradient of the last point, until those of the new one are added.
    s: Vector,
    y: Vector,
    /// `B s`
    a: Vector,
    products: Products<Scalar>,
}

impl Lbfgs {
    pub fn new(device: &mut dyn Device, is_nonlinear: &[bool], columns: usize) -> Result<Self> {
        let (n, products) = (is_nonlinear.len(), Products::new_on(device)?);
        let flags: Vec<f64> = (0..columns).map(|column| f64::from(is_nonlinear.get(column) == Some(&true))).collect();
        device.map(1, |k| k.store(products.sigma.vector(), 1.0))?;
        let [s, y, a] = device.vectors(n)?;
        let (terms, steps, is_nonlinear) = (LowRank::new(device, n)?, device.vectors(n)?, device.constants(&flags)?);
        Ok(Self { terms, steps, is_nonlinear, s, y, a, products })
    }

    /// A column's entry of `σ I`.
    pub fn diagonal<'k>(&self, k: &'k Builder, work: &Workspace) -> Expr<'k> {
        k.scalar(work.controls.objective) * k.scalar(self.products.sigma) * k.load(self.is_nonlinear)
    }

    /// Makes `B` from the pairs, for a step from the present point.
    pub fn rebuild(&self, device: &mut dyn Device, work: &Workspace) -> Result<()> {
        let (n, Products { s_y, s_a, .. }) = (self.s.len, self.products);
        device.map(n, |k| k.store(self.s, -k.load(work.point.v.slice(0..n))))?;
        self.terms.clear(device)?;
        for (pair, &s) in self.steps.iter().enumerate() {
            self.multiply(device, s, self.terms.vectors[2 * pair])?;
            device.copy(self.a, self.terms.vectors[2 * pair + 1])?;
            device.map(1, |k| {
                let (s_y, s_a) = (k.scalar(s_y), k.scalar(s_a));
                let is_used = k.scalar(work.controls.objective) * s_y.gt(0.0) * s_a.gt(0.0);
                k.store(self.terms.weights.at(2 * pair).vector(), is_used.select(1.0 / s_y, 0.0));
                k.store(self.terms.weights.at(2 * pair + 1).vector(), is_used.select(-1.0 / s_a, 0.0));
            })?;
        }
        Ok(())
    }

    /// Leaves `a = B s`, with the products of `s`.
    fn multiply(&self, device: &mut dyn Device, s: Vector, y: Vector) -> Result<()> {
        self.terms.project(device, s)?;
        device.map(s.len, |k| {
            let [s, y] = k.loads([s, y]);
            let a = k.scalar(self.products.sigma) * s + self.terms.product(k);
            k.store(self.a, a);
            k.sum(self.products.s_s, s * s);
            k.sum(self.products.s_y, s * y);
            k.sum(self.products.s_a, s * a);
        })
    }

    /// Follows a step, while the derivatives are still those of the last point. Both gradients take the new multipliers.
    pub fn begin_update(&self, device: &mut dyn Device, work: &Workspace) -> Result<()> {
        work.system.transposed.multiply(device, work.point.y, self.a)?;
        device.map(self.y.len, |k| k.store(self.y, k.load(self.a) - k.load(work.gradient.slice(0..self.y.len))))
    }

    /// Follows the new derivatives. A pair that is not finite, has no length or comes from restoration is dropped.
    pub fn finish_update(&self, device: &mut dyn Device, work: &Workspace) -> Result<()> {
        let (n, Products { sigma, s_s, s_y, s_a }) = (self.s.len, self.products);
        work.system.transposed.multiply(device, work.point.y, self.a)?;
        device.map(n, |k| {
            let [x, gradient, unfixed, is_nonlinear] =
                k.loads([work.point.v, work.gradient, work.bounds.unfixed, self.is_nonlinear].map(|it| it.slice(0..n)));
            let counts = unfixed * is_nonlinear;
            k.store(self.s, counts.select(k.load(self.s) + x, 0.0));
            k.store(self.y, counts.select(k.load(self.y) + gradient - k.load(self.a), 0.0));
        })?;
        self.multiply(device, self.s, self.y)?;
        let large = device.info().precision.large();
        device.map(n, |k| {
            let Update { is_kept, theta } = self.update(k, work, large);
            let damped = theta * k.load(self.y) + (1.0 - theta) * k.load(self.a);
            let changes: [Vector; RANK / 2] = std::array::from_fn(|pair| self.terms.vectors[2 * pair]);
            for (vectors, newest) in [(self.steps, k.load(self.s)), (changes, damped)] {
                let later = vectors[1..].iter().map(|&vector| k.load(vector)).chain([newest]);
                vectors.into_iter().zip(later).for_each(|(own, next)| k.store(own, is_kept.select(next, k.load(own))));
            }
        })?;
        device.map(1, |k| {
            let Update { is_kept, theta } = self.update(k, work, large);
            let ratio = (theta * k.scalar(s_y) + (1.0 - theta) * k.scalar(s_a)) / k.scalar(s_s);
            k.store(sigma.vector(), is_kept.select(ratio.max(MIN_SIGMA).min(MAX_SIGMA), k.load(sigma.vector())));
        })
    }

    fn update<'k>(&self, k: &'k Builder, work: &Workspace, large: f64) -> Update<'k> {
        let [s_s, s_y, s_a] = [self.products.s_s, self.products.s_y, self.products.s_a].map(|scalar| k.scalar(scalar));
        Update {
            is_kept: k.scalar(work.controls.objective) * s_a.gt(0.0) * s_y.abs().lt(large * s_s),
            theta: s_y.lt(DAMPING * s_a).select((1.0 - DAMPING) * s_a / (s_a - s_y), 1.0),
        }
    }
}

/// What becomes of the newest pair. If it is kept, its `y` is `θ y + (1 − θ) B s`.
struct Update<'k> {
    is_kept: Expr<'k>,
    theta: Expr<'k>,
}
