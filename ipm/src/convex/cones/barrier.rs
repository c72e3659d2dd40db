//! The barriers of the exponential and power cones (Chares 2009), their derivatives, and their conjugates.
//!
//! ```text
//! exponential   F = −ln ψ − ln t₀ − ln t₁,                           ψ = t₁ ln(t₀ / t₁) − t₂
//! power         F = −ln ψ − ln(g + |t₂|) − b ln t₀ − a ln t₁,        ψ = g − |t₂|,   g = t₀^a t₁^b,   a + b = 1
//! ```
//!
//! Near the boundary the Hessian's entries hide its small eigenvalues. So a direction `d` is written in local
//! coordinates, in which the Hessian is nearly diagonal and `t` itself is `(1, 0, 1)`:
//!
//! ```text
//! p = ∇ψᵀd / ψ,   δ = d₀ / t₀ − d₁ / t₁,   m = a d₀ / t₀ + b d₁ / t₁,   with a = b = ½ for the exponential cone.
//! ```

use pivotless_backend_api::{Builder, Expr, Unary, Vector};

use super::triple::Triple;

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Exponential,
    /// With each cone's `a`.
    Power(Vector),
}

/// A term `−β ln φ` of a barrier. In local coordinates `∇φ / φ` is its slope, and `∇²φ / φ` is `−q δ²`.
struct Term<'k> {
    weight: Expr<'k>,
    slope: Triple<'k>,
    curvature: Expr<'k>,
}

/// A barrier at one point.
pub(super) struct Barrier<'k> {
    k: &'k Builder,
    /// 1 if the point is inside the cone, and otherwise 0.
    pub is_inside: Expr<'k>,
    /// The linear forms `p`, `δ` and `m`, and the directions that they are dual to.
    pub forms: [Triple<'k>; 3],
    pub tangents: [Triple<'k>; 3],
    terms: Vec<Term<'k>>,
    /// The `s` in `∇³φ / φ = q (3 m δ² + s δ³)`.
    skew: Expr<'k>,
}

/// `u^a v^(1 − a)`
fn geometric_mean<'k>(u: Expr<'k>, v: Expr<'k>, a: Expr<'k>) -> Expr<'k> {
    v * (a * (u / v).ln()).unary(Unary::Exp)
}

impl<'k> Barrier<'k> {
    pub fn at(k: &'k Builder, kind: Kind, Triple([t0, t1, t2]): Triple<'k>) -> Self {
        let [zero, half, one] = [0.0, 0.5, 1.0].map(|value| k.constant(value));
        let term = |weight, slope, curvature| Term { weight, slope: Triple(slope), curvature };
        let finish = |a: Expr<'k>, psi: Expr<'k>, gradient, thirds: [Expr<'k>; 3], terms, skew| {
            let b = 1.0 - a;
            Self {
                k,
                is_inside: t0.gt(0.0) * t1.gt(0.0) * psi.gt(0.0),
                forms: [
                    Triple(gradient) * (1.0 / psi),
                    Triple([1.0 / t0, -1.0 / t1, zero]),
                    Triple([a / t0, b / t1, zero]),
                ],
                tangents: [[zero, zero, thirds[0]], [b * t0, -a * t1, thirds[1]], [t0, t1, thirds[2]]].map(Triple),
                terms,
                skew,
            }
        };
        match kind {
            Kind::Exponential => {
                let logarithm = (t0 / t1).ln();
                let psi = t1 * logarithm - t2;
                let terms = vec![
                    term(one, [one, zero, zero], t1 / psi),
                    term(one, [zero, half, one], zero),
                    term(one, [zero, -half, one], zero),
                ];
                let thirds = [-psi, t1 * (1.0 - 0.5 * logarithm), t1 * logarithm];
                finish(half, psi, [t1 / t0, logarithm - 1.0, -one], thirds, terms, half)
            }
            Kind::Power(weights) => {
                let (a, b) = (k.load(weights), 1.0 - k.load(weights));
                let (g, sign) = (geometric_mean(t0, t1, a), t2.select(1.0, -1.0));
                let (psi, far) = (g - t2.abs(), g + t2.abs());
                let terms = vec![
                    term(one, [one, zero, zero], a * b * g / psi),
                    term(one, [-psi / far, zero, 2.0 * g / far], a * b * g / far),
                    term(b, [zero, b, one], zero),
                    term(a, [zero, -a, one], zero),
                ];
                finish(a, psi, [a * g / t0, b * g / t1, -sign], [-sign * psi, zero, sign * g], terms, 2.0 * (b - a))
            }
        }
    }

    fn sum(&self, part: impl Fn(&Term<'k>) -> Triple<'k>) -> Triple<'k> {
        let weighted = |term: &Term<'k>| part(term) * term.weight;
        self.terms[1..].iter().fold(weighted(&self.terms[0]), |sum, term| sum + weighted(term))
    }

    /// `z̃ = −∇F`, in local coordinates like all that follows.
    pub fn shadow(&self) -> Triple<'k> {
        self.sum(|term| term.slope)
    }

    /// The rows of `∇²F`.
    pub fn hessian(&self) -> [Triple<'k>; 3] {
        let zero = self.k.constant(0.0);
        [0, 1, 2].map(|row| {
            self.sum(|term| {
                let product = term.slope * term.slope.0[row];
                if row == 1 { product + Triple([zero, term.curvature, zero]) } else { product }
            })
        })
    }

    /// `−½ ∇³F[u, v]`
    pub fn third_derivative(&self, u: Triple<'k>, v: Triple<'k>) -> Triple<'k> {
        let (Triple([_, delta_u, m_u]), Triple([_, delta_v, m_v])) = (u, v);
        self.sum(|term| {
            let (slope_u, slope_v, half) = (term.slope.dot(u), term.slope.dot(v), 0.5 * term.curvature);
            let both = half * delta_u * delta_v;
            let along_delta = half * ((slope_u + m_u) * delta_v + (slope_v + m_v) * delta_u) + self.skew * both;
            term.slope * (slope_u * slope_v + both) + Triple([self.k.constant(0.0), along_delta, both])
        })
    }
}

/// The search for the shadow `t̃` of a dual point `z`, at which `−∇F(t̃) = z`. It comes down to one equation for a root:
///
/// ```text
/// exponential   ω + ln(1 + ω) = f,                                      f = 1 − z₁ / z₂ + ln(−z₀ / z₂)
/// power         ρ (1 + b x / 2a)^2a (1 + a x / 2b)^2b = 1 − x,          ρ = z₂² / ((z₀ / a)^a (z₁ / b)^b)²
/// ```
///
/// The roots are `ω = ψ / t̃₁` and `x = 1 − t̃₂² / g²`. The level is `f` or `ρ`.
pub(super) struct Conjugate<'k> {
    pub k: &'k Builder,
    pub kind: Kind,
}

impl<'k> Conjugate<'k> {
    fn weights(&self, weights: Vector) -> (Expr<'k>, Expr<'k>) {
        let a = self.k.load(weights);
        (a, 1.0 - a)
    }

    pub fn level(&self, Triple([z0, z1, z2]): Triple<'k>) -> Expr<'k> {
        match self.kind {
            Kind::Exponential => 1.0 - z1 / z2 + (-z0 / z2).ln(),
            Kind::Power(weights) => {
                let (a, b) = self.weights(weights);
                (z2 / geometric_mean(z0 / a, z1 / b, a)).squared()
            }
        }
    }

    /// 1 if `z` is inside the dual cone, and otherwise 0.
    pub fn is_inside(&self, Triple([z0, z1, z2]): Triple<'k>, level: Expr<'k>) -> Expr<'k> {
        match self.kind {
            Kind::Exponential => z0.gt(0.0) * z2.lt(0.0) * level.gt(0.0),
            Kind::Power(_) => z0.gt(0.0) * z1.gt(0.0) * level.lt(1.0),
        }
    }

    /// The root, to within a factor of two.
    pub fn guess(&self, level: Expr<'k>) -> Expr<'k> {
        match self.kind {
            Kind::Exponential => (0.5 * level).max(level - (1.0 + level).ln()),
            Kind::Power(_) => (1.0 - level) / (1.0 + level),
        }
    }

    /// One step of Newton's method.
    pub fn improve(&self, level: Expr<'k>, root: Expr<'k>) -> Expr<'k> {
        match self.kind {
            Kind::Exponential => root - (root + (1.0 + root).ln() - level) * (1.0 + root) / (2.0 + root),
            Kind::Power(weights) => {
                let (a, b) = self.weights(weights);
                let (first, second) = (1.0 + 0.5 * root * b / a, 1.0 + 0.5 * root * a / b);
                let left = level * geometric_mean(first, second, a).squared();
                (root - (left - 1.0 + root) / (left * (b / first + a / second) + 1.0)).min(1.0)
            }
        }
    }

    /// `t̃`. It lies inside the cone for any root, exact or not.
    pub fn shadow(&self, Triple([z0, z1, z2]): Triple<'k>, root: Expr<'k>) -> Triple<'k> {
        match self.kind {
            Kind::Exponential => {
                let psi = -1.0 / z2;
                let (t0, t1) = ((1.0 / root + 1.0) / z0, psi / root);
                Triple([t0, t1, t1 * (t0 / t1).ln() - psi])
            }
            Kind::Power(weights) => {
                let (a, b) = self.weights(weights);
                let (t0, t1) = ((2.0 * a / root + b) / z0, (2.0 * b / root + a) / z1);
                Triple([t0, t1, z2.select(-1.0, 1.0) * geometric_mean(t0, t1, a) * (1.0 - root).sqrt()])
            }
        }
    }
}
