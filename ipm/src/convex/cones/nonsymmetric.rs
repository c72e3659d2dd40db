//! Exponential and power cones, with the primal-dual scaling and the corrector of Dahl and Andersen (2022).
//!
//! `W` maps `t` to `z`, and also the shadow `t̃ = −∇F*(z)` to `z̃ = −∇F(t)`. With the cone's own `μ = tᵀz / 3` and the
//! deviations `δt = t − μ t̃` and `δz = z − μ z̃` from the central path, it is the BFGS update of `μ ∇²F(t)`:
//!
//! ```text
//! W = z zᵀ / tᵀz + δz δzᵀ / δtᵀδz + μ c cᵀ / cᵀ∇²F⁻¹c,   c = t × δt.
//! ```
//!
//! The corrector is `η = −½ ∇³F[dt, ∇²F⁻¹ dz]`. A step must keep each cone near the central path of the whole problem,
//! where `μ t̃ᵀz̃ / 3` is 1 for the mean product `μ` of all cones.

use std::ops::Range;

use pivotless_backend_api::{Builder, Device, Expr, Indices, Result, Scalar, Unary, Vector};

use super::barrier::{Barrier, Conjugate, Kind};
use super::jacobi::diagonalize;
use super::layout::Layout;
use super::triple::Triple;
use super::{Eigenbasis, least_product};
use crate::iterate::Iterate;
use crate::scalars::scalars;

// All of these are measured.
const NEWTON_STEPS: usize = 3;
/// Below this `δtᵀδz / μ` the deviations are mostly rounding, and `W` only maps `t` to `z`.
const CENTRAL: f64 = 1e-4;
/// A step may raise a cone's `μ t̃ᵀz̃ / 3` to this, or by this factor.
const NEIGHBOURHOOD: f64 = 10.0;
const WIDENING: f64 = 1.5;
/// A step is shortened to the share `1 / (1 + exp(−u))`, and `u` is bisected within this radius of this middle.
const MIDDLE: f64 = -1.0;
const RADIUS: f64 = 8.0;
const BISECTIONS: usize = 5;

/// What the search for a step's length reads and writes.
#[derive(Clone, Copy)]
pub struct Search {
    /// The longest that is allowed, which is replaced by what the search finds.
    pub length: Scalar,
    /// The mean product, now and after a step of length 1.
    pub mean: Scalar,
    pub final_mean: Scalar,
}

scalars! {
    /// The state of the bisection.
    Bracket {
        /// The length that it began with, and the one that is being tried.
        longest,
        trial,
        /// The present `u`, and its next change.
        position,
        stride,
        /// Whether the trial leaves an exponential or a power cone outside the neighbourhood.
        exponential_fails,
        power_fails,
    }
}

/// The cones of one kind. Each vector has a number for each of them.
struct Group {
    kind: Kind,
    columns: [Indices; 3],
    /// The equation for the shadow `t̃`, and its root.
    level: Vector,
    root: Vector,
    /// `t̃ᵀz̃ / 3` at the present point.
    shadow_mean: Vector,
    /// Three vectors whose outer products sum to `W`.
    factors: [[Vector; 3]; 3],
    aims: [Vector; 3],
    fails: Scalar,
}

pub(super) struct Nonsymmetric {
    groups: Vec<Group>,
    /// The factors of all groups, which become their eigenvectors.
    factors: [[Vector; 3]; 3],
    eigenvalues: [Vector; 3],
    bracket: Bracket<Scalar>,
}

impl Nonsymmetric {
    pub fn new(device: &mut dyn Device, layout: &Layout, basis: &Eigenbasis, aims: Vector) -> Result<Self> {
        let (count, pool, bracket) =
            (layout.triples.len(), basis.pool.slice(layout.pool().triples), Bracket::new_on(device)?);
        let factors = [0, 3, 6]
            .map(|first| [first, first + 1, first + 2].map(|part| pool.slice(part * count..(part + 1) * count)));
        let by_slots = |vector: Vector| [0, 1, 2].map(|place| vector.slice(layout.triple_slots(place)));
        let exponentials = count - layout.weights.len();
        let kinds: [(Kind, Range<usize>, Scalar); 2] = [
            (Kind::Exponential, 0..exponentials, bracket.exponential_fails),
            (Kind::Power(device.constants(&layout.weights)?), exponentials..count, bracket.power_fails),
        ];
        let mut groups = Vec::new();
        for (kind, range, fails) in kinds.into_iter().filter(|(_, range, _)| !range.is_empty()) {
            let own = |vectors: [Vector; 3]| vectors.map(|vector| vector.slice(range.clone()));
            let [level, root, shadow_mean] = device.vectors(range.len())?;
            let mut members = |place: usize| {
                device.indices(&layout.triples[range.clone()].iter().map(|columns| columns[place]).collect::<Vec<_>>())
            };
            let (columns, factors, aims) =
                ([members(0)?, members(1)?, members(2)?], factors.map(own), own(by_slots(aims)));
            groups.push(Group { kind, columns, level, root, shadow_mean, factors, aims, fails });
        }
        Ok(Self { groups, factors, eigenvalues: by_slots(basis.eigenvalues), bracket })
    }

    pub fn scale(&self, device: &mut dyn Device, point: &Iterate) -> Result<()> {
        for group in &self.groups {
            group.find_roots(device, point)?;
            group.find_factors(device, point)?;
        }
        diagonalize(device, self.factors, self.eigenvalues)
    }

    pub fn take_aim(&self, device: &mut dyn Device, point: &Iterate, affine: &Iterate, target: Scalar) -> Result<()> {
        let least_share = least_product(device);
        self.groups.iter().try_for_each(|group| {
            device.map(group.root.len, |k| {
                let [t, z, dt, dz] = [point.t, point.z, affine.t, affine.z].map(|vector| group.gather(k, vector));
                let target = k.scalar(target).max(least_share * t.abs().dot(z.abs()));
                let barrier = Barrier::at(k, group.kind, t);
                let pulled_back = solve(barrier.hessian(), dz.under(barrier.tangents));
                let corrector = barrier.third_derivative(dt.under(barrier.forms), pulled_back);
                (barrier.shadow() * target - corrector).combine(barrier.forms).store(k, group.aims);
            })
        })
    }

    /// The boundary has no formula, so all cones try the same lengths together.
    pub fn shorten(&self, device: &mut dyn Device, point: &Iterate, step: &Iterate, search: Search) -> Result<()> {
        let Bracket { longest, trial, position, stride, exponential_fails, power_fails } = self.bracket;
        let [longest, trial, position, stride, length] =
            [longest, trial, position, stride, search.length].map(Scalar::vector);
        device.map(1, |k| {
            k.store(longest, k.load(length));
            k.store(trial, k.load(length) * logistic(k.constant(MIDDLE)));
            k.store(position, MIDDLE);
            k.store(stride, RADIUS / 2.0);
            k.store(length, 0.0);
        })?;
        for _ in 0..BISECTIONS {
            self.groups
                .iter()
                .try_for_each(|group| group.try_length(device, point, step, self.bracket.trial, search))?;
            device.map(1, |k| {
                let fails = k.scalar(exponential_fails) + k.scalar(power_fails);
                let next = k.load(position) + fails.select(-k.load(stride), k.load(stride));
                k.store(length, fails.select(k.load(length), k.load(trial)));
                k.store(trial, k.load(longest) * logistic(next));
                k.store(position, next);
                k.store(stride, 0.5 * k.load(stride));
            })?;
        }
        Ok(())
    }
}

fn logistic(u: Expr<'_>) -> Expr<'_> {
    1.0 / (1.0 + (-u).unary(Unary::Exp))
}

/// `M⁻¹ b` for a symmetric `M`, by Cramer's rule.
fn solve<'k>([u, v, w]: [Triple<'k>; 3], b: Triple<'k>) -> Triple<'k> {
    let adjugate = [v.cross(w), w.cross(u), u.cross(v)];
    b.under(adjugate) * (1.0 / u.dot(adjugate[0]))
}

impl Group {
    fn gather<'k>(&self, k: &'k Builder, vector: Vector) -> Triple<'k> {
        Triple(self.columns.map(|columns| k.gather(vector, columns)))
    }

    fn find_roots(&self, device: &mut dyn Device, point: &Iterate) -> Result<()> {
        device.map(self.root.len, |k| {
            let conjugate = Conjugate { k, kind: self.kind };
            let level = conjugate.level(self.gather(k, point.z));
            k.store(self.level, level);
            k.store(self.root, conjugate.guess(level));
        })?;
        (0..NEWTON_STEPS).try_for_each(|_| {
            device.map(self.root.len, |k| {
                k.store(self.root, Conjugate { k, kind: self.kind }.improve(k.load(self.level), k.load(self.root)));
            })
        })
    }

    fn find_factors(&self, device: &mut dyn Device, point: &Iterate) -> Result<()> {
        device.map(self.root.len, |k| {
            let [t, z] = [point.t, point.z].map(|vector| self.gather(k, vector));
            let (barrier, product) = (Barrier::at(k, self.kind, t), t.dot(z));
            let (hessian, mu, [zero, one]) =
                (barrier.hessian(), product / 3.0, [0.0, 1.0].map(|value| k.constant(value)));
            let t_shadow = Conjugate { k, kind: self.kind }.shadow(z, k.load(self.root)).under(barrier.forms);
            let (local_t, z_shadow) = (Triple([one, zero, one]), barrier.shadow());
            k.store(self.shadow_mean, t_shadow.dot(z_shadow) / 3.0);

            let (delta_t, delta_z) = (local_t - t_shadow * mu, z.under(barrier.tangents) - z_shadow * mu);
            // On the central path any `δt` that is orthogonal to `z̃` will do, with the `δz` that `μ ∇²F` makes of it.
            let (is_off_path, any) =
                (delta_t.dot(delta_z).gt(CENTRAL * mu), Triple([zero, z_shadow.0[2], -z_shadow.0[1]]));
            let delta_t = Triple::select(is_off_path, delta_t, any);
            let delta_z = Triple::select(is_off_path, delta_z, any.under(hessian) * mu);
            let c = local_t.cross(delta_t);
            z.over_root(product).store(k, self.factors[0]);
            delta_z.over_root(delta_t.dot(delta_z)).combine(barrier.forms).store(k, self.factors[1]);
            c.over_root(c.dot(solve(hessian, c)) / mu).combine(barrier.forms).store(k, self.factors[2]);
        })
    }

    /// A guess of the root gives `t̃` well enough for this test.
    fn try_length(
        &self,
        device: &mut dyn Device,
        point: &Iterate,
        step: &Iterate,
        length: Scalar,
        search: Search,
    ) -> Result<()> {
        device.map(self.root.len, |k| {
            let [alpha, mean, final_mean] = [length, search.mean, search.final_mean].map(|scalar| k.scalar(scalar));
            let moved = |point: Vector, step: Vector| self.gather(k, point) + self.gather(k, step) * alpha;
            let (barrier, z) = (Barrier::at(k, self.kind, moved(point.t, step.t)), moved(point.z, step.z));
            let conjugate = Conjugate { k, kind: self.kind };
            let level = conjugate.level(z);
            let shadow_mean =
                conjugate.shadow(z, conjugate.guess(level)).under(barrier.forms).dot(barrier.shadow()) / 3.0;
            let allowed = (WIDENING * mean * k.load(self.shadow_mean)).max(NEIGHBOURHOOD);
            let is_near = (shadow_mean * (mean + alpha * (final_mean - mean))).lt(allowed);
            k.max(self.fails, 1.0 - barrier.is_inside * conjugate.is_inside(z, level) * is_near);
        })
    }
}
