//! Second-order cones, plain and rotated, with the scaling of Nesterov and Todd (1997).
//!
//! Both kinds are `det t = tᵀJt ≥ 0`. For a plain cone `J = diag(1, −I)`, and for a rotated one `J` also swaps the first
//! two entries. The axis `e` is the unit vector with `J e = e`, and the tail is what is orthogonal to it. Following
//! Vandenberghe (2010, "The CVXOPT linear and quadratic cone program solvers", section 4.2), with `t̄ = t / √det t`,
//!
//! ```text
//! W = η² (2 w wᵀ − J),   w = (z̄ + J t̄) / 2γ,   γ² = (1 + t̄ᵀz̄) / 2,   η² = √(det z / det t).
//! ```
//!
//! If the tail of `w` is `ω n` for a unit vector `n`, the eigenvectors `p± = (e ± n) / √2` of `W` have the eigenvalues
//! `η² (√(1 + ω²) + ω)^±2`, and all others have `η²`.
//!
//! Kernels run over the members of all cones at once, and folds give each cone's sums. So no size of cone is special.

use std::f64::consts::FRAC_1_SQRT_2;

use pivotless_backend_api::{
    Builder, Device, Expr, Fold, Indices, Operand, Result, Scalar, SegmentedFold, Segments, Vector,
};

use super::layout::{Layout, MAX_DENSE};
use super::{Eigenbasis, least_product};
use crate::iterate::Iterate;
use crate::matrix::owners;

/// The most sums that one pass takes.
const MAX_SUMS: usize = 6;

pub(super) struct SecondOrder {
    /// For each member: its column, its cone, and the column and sign of its entry of `J`.
    columns: Indices,
    cones: Indices,
    mirrors: Indices,
    signs: Vector,
    /// For each member: its entries of `e` and of the tail's first axis `f`, and the sign of its eigenvalue's exponent.
    axis: Vector,
    first_tail: Vector,
    exponents: Vector,
    /// The segments for a pass of 1, 2, … sums, and the terms and results of one.
    segments: Vec<Segments>,
    terms: Vector,
    results: Vector,
    /// For each cone: `det t`, `det z` and `tᵀz`.
    invariants: Vector,
    /// For each member: `w`, `J w`, and the vector of a Householder reflection between `n` and `f`.
    w: Vector,
    mirrored_w: Vector,
    reflector: Vector,
    complement: Complement,
    /// For each member, what is written for the [`Eigenbasis`], and `σ μ z̃ − η`.
    plus: Vector,
    minus: Vector,
    normal: Vector,
    eigenvalues: Vector,
    aims: Vector,
}

/// The entries `(i, j)` of the small cones' further eigenvectors.
struct Complement {
    values: Vector,
    identity: Vector,
    rows: Indices,
    columns: Indices,
}

impl Complement {
    fn new(device: &mut dyn Device, layout: &Layout, values: Vector) -> Result<Self> {
        let small = (0..layout.second_order.len()).map(|cone| layout.second_order.range(cone));
        let places = small.filter(|slots| slots.len() <= MAX_DENSE).flat_map(|slots| {
            slots.clone().skip(2).flat_map(move |j| slots.clone().map(move |i| (i as u32, j as u32)))
        });
        let (rows, columns): (Vec<u32>, Vec<u32>) = places.unzip();
        let identity: Vec<f64> = rows.iter().zip(&columns).map(|(i, j)| f64::from(i == j)).collect();
        Ok(Self {
            values,
            identity: device.constants(&identity)?,
            rows: device.indices(&rows)?,
            columns: device.indices(&columns)?,
        })
    }
}

/// A member's entry of a vector `u`, and of `J u`.
#[derive(Clone, Copy)]
struct Entry<'k> {
    own: Expr<'k>,
    mirrored: Expr<'k>,
}

/// The scalars of a member's cone.
struct Scalars<'k> {
    /// `√det t` and `√det z`
    t_size: Expr<'k>,
    z_size: Expr<'k>,
    gamma: Expr<'k>,
}

impl SecondOrder {
    pub fn new(device: &mut dyn Device, layout: &Layout, basis: &Eigenbasis, aims: Vector) -> Result<Self> {
        let (lists, pool) = (&layout.second_order, layout.pool());
        let (members, count) = (lists.items().len(), lists.len());
        // Each is given by its first two entries and the value of the others, for a plain and for a rotated cone.
        let mut constants = |plain: [f64; 3], rotated: [f64; 3]| {
            let cones = lists.iter().zip(&layout.is_rotated);
            let entry = |is_rotated: bool, place: usize| if is_rotated { rotated } else { plain }[place.min(2)];
            let values =
                cones.flat_map(|(columns, &is_rotated)| (0..columns.len()).map(move |place| entry(is_rotated, place)));
            device.constants(&values.collect::<Vec<_>>())
        };
        let signs = constants([1.0, -1.0, -1.0], [1.0, 1.0, -1.0])?;
        let axis = constants([1.0, 0.0, 0.0], [FRAC_1_SQRT_2, FRAC_1_SQRT_2, 0.0])?;
        let first_tail = constants([0.0, 1.0, 0.0], [FRAC_1_SQRT_2, -FRAC_1_SQRT_2, 0.0])?;
        let exponents = constants([1.0, -1.0, 0.0], [1.0, -1.0, 0.0])?;
        let mut mirrors = lists.items().to_vec();
        for first in (0..count).filter(|&cone| layout.is_rotated[cone]).map(|cone| lists.range(cone).start) {
            mirrors.swap(first, first + 1);
        }
        let stacked = |sums: usize| -> Vec<usize> {
            let ends = (0..sums).flat_map(|sum| lists.starts()[1..].iter().map(move |end| sum * members + end));
            [0].into_iter().chain(ends).collect()
        };
        let [w, mirrored_w, reflector] = device.vectors(members)?;
        Ok(Self {
            columns: device.indices(lists.items())?,
            cones: owners(device, lists)?,
            mirrors: device.indices(&mirrors)?,
            signs,
            axis,
            first_tail,
            exponents,
            segments: (1..=MAX_SUMS).map(|sums| device.segments(&stacked(sums))).collect::<Result<_>>()?,
            terms: device.vector(MAX_SUMS * members)?,
            results: device.vector(MAX_SUMS * count)?,
            invariants: device.vector(3 * count)?,
            w,
            mirrored_w,
            reflector,
            complement: Complement::new(device, layout, basis.pool.slice(pool.complement))?,
            plus: basis.pool.slice(pool.plus),
            minus: basis.pool.slice(pool.minus),
            normal: basis.pool.slice(pool.normal),
            eigenvalues: basis.eigenvalues.slice(0..members),
            aims: aims.slice(0..members),
        })
    }

    fn entry<'k>(&self, k: &'k Builder, vector: Vector) -> Entry<'k> {
        Entry { own: k.gather(vector, self.columns), mirrored: k.load(self.signs) * k.gather(vector, self.mirrors) }
    }

    /// The first `N` parts of a vector that have a number for each cone.
    fn parts<const N: usize>(&self, vector: Vector) -> [Vector; N] {
        let count = self.invariants.len / 3;
        std::array::from_fn(|part| vector.slice(part * count..(part + 1) * count))
    }

    /// Sums `N` terms over the members of each cone, into the parts of `output`.
    fn sum<const N: usize>(
        &self,
        device: &mut dyn Device,
        output: Vector,
        terms: impl FnOnce(&Builder) -> [Expr<'_>; N],
    ) -> Result<[Vector; N]> {
        let (members, segments) = (self.columns.len, self.segments[N - 1]);
        device.map(members, |k| {
            for (sum, term) in terms(k).into_iter().enumerate() {
                k.store(self.terms.slice(sum * members..(sum + 1) * members), term);
            }
        })?;
        let (left, output) = (Operand::direct(self.terms.slice(0..N * members)), output.slice(0..segments.count));
        device.fold(&SegmentedFold { segments, left, right: None, fold: Fold::Sum, output })?;
        Ok(self.parts(output))
    }

    fn scalars<'k>(&self, k: &'k Builder) -> Scalars<'k> {
        let [det_t, det_z, product] = self.parts(self.invariants).map(|part| k.gather(part, self.cones));
        let (t_size, z_size) = (det_t.sqrt(), det_z.sqrt());
        Scalars { t_size, z_size, gamma: (0.5 + 0.5 * product / (t_size * z_size)).sqrt() }
    }

    pub fn scale(&self, device: &mut dyn Device, point: &Iterate) -> Result<()> {
        self.sum(device, self.invariants, |k| {
            let [t, z] = [point.t, point.z].map(|vector| self.entry(k, vector));
            [t.own * t.mirrored, z.own * z.mirrored, t.own * z.own]
        })?;
        let [tail_squares, along_first] = self.sum(device, self.results, |k| {
            let ([t, z], Scalars { t_size, z_size, gamma }) =
                ([point.t, point.z].map(|vector| self.entry(k, vector)), self.scalars(k));
            k.store(self.w, (z.own / z_size + t.mirrored / t_size) / (2.0 * gamma));
            k.store(self.mirrored_w, (z.mirrored / z_size + t.own / t_size) / (2.0 * gamma));
            // This is `(w − J w) / 2`, in an order that keeps it orthogonal to `e` whatever the rounding.
            let tail = ((z.own - z.mirrored) / z_size - (t.own - t.mirrored) / t_size) / (4.0 * gamma);
            k.store(self.normal, tail);
            [tail.squared(), tail * k.load(self.first_tail)]
        })?;
        let epsilon = device.info().precision.epsilon;
        device.map(self.columns.len, |k| {
            let ([e, f, exponent], scalars) = (k.loads([self.axis, self.first_tail, self.exponents]), self.scalars(k));
            let omega = k.gather(tail_squares, self.cones).sqrt();
            let has_tail = omega.gt(epsilon);
            let n = has_tail.select(k.load(self.normal) / omega, f);
            let cosine = has_tail.select(k.gather(along_first, self.cones) / omega, 1.0);
            k.store(self.plus, FRAC_1_SQRT_2 * (e + n));
            k.store(self.minus, FRAC_1_SQRT_2 * (e - n));
            // The first member's entry of `n` is never read, so its place holds `fᵀn`.
            k.store(self.normal, exponent.select(cosine, n));
            k.store(self.reflector, (n + cosine.select(f, -f)) / (1.0 + cosine.abs()));
            let stretch = ((1.0 + omega.squared()).sqrt() + omega).squared();
            let factor = exponent.select(stretch, (-exponent).select(1.0 / stretch, 1.0));
            k.store(self.eigenvalues, scalars.z_size / scalars.t_size * factor);
        })?;
        let Complement { values, identity, rows, columns } = self.complement;
        device.map(values.len, |k| {
            k.store(values, k.load(identity) - k.gather(self.reflector, rows) * k.gather(self.normal, columns));
        })
    }

    /// Mehrotra's corrector is `P (λ \ (a ∘ b))` in the Jordan algebra, with `P² = W`, `λ = P t`, `a = P dt` and
    /// `b = P⁻¹ dz`. With `u = λ \ (a ∘ b)`, and a 0 for the part along `e`, that needs no `P`:
    ///
    /// ```text
    /// P u = (a₀ dz − b₀ η² J dt − u₀ z) / λ₀ + 2 η u₀ w,
    /// u₀ = (λ₀ (dtᵀdz + 2 a₀ b₀) − a₀ tᵀdz − b₀ zᵀdt) / det λ.
    /// ```
    pub fn take_aim(&self, device: &mut dyn Device, point: &Iterate, affine: &Iterate, target: Scalar) -> Result<()> {
        let least_share = least_product(device);
        let sums = self.sum(device, self.results, |k| {
            let [t, z, dt, dz] = [point.t, point.z, affine.t, affine.z].map(|vector| k.gather(vector, self.columns));
            [k.load(self.w) * dt, k.load(self.mirrored_w) * dz, dt * dz, t * dz, z * dt, (t * z).abs()]
        })?;
        device.map(self.columns.len, |k| {
            let [t, dt] = [point.t, affine.t].map(|vector| self.entry(k, vector));
            let [z, dz] = [point.z, affine.z].map(|vector| k.gather(vector, self.columns));
            let [w_dt, w_dz, dt_dz, t_dz, z_dt, terms] = sums.map(|sum| k.gather(sum, self.cones));
            let Scalars { t_size, z_size, gamma } = self.scalars(k);
            let (eta, det_lambda) = ((z_size / t_size).sqrt(), t_size * z_size);
            let (a0, b0, lambda0) = (eta * w_dt, w_dz / eta, gamma * det_lambda.sqrt());
            let u0 = (lambda0 * (dt_dz + 2.0 * a0 * b0) - a0 * t_dz - b0 * z_dt) / det_lambda;
            let corrector =
                (a0 * dz - b0 * eta.squared() * dt.mirrored - u0 * z) / lambda0 + 2.0 * eta * u0 * k.load(self.w);
            k.store(self.aims, k.scalar(target).max(least_share * terms) * t.mirrored / t_size.squared() - corrector);
        })
    }

    /// The inverse `β` of the longest step is the greater root of `det(β u + du) = β² det u + 2 β uᵀJ du + det du`.
    pub fn find_boundary(
        &self,
        device: &mut dyn Device,
        point: &Iterate,
        step: &Iterate,
        inverse: Scalar,
    ) -> Result<()> {
        let [t_dt, det_dt, z_dz, det_dz] = self.sum(device, self.results, |k| {
            let [t, z] = [point.t, point.z].map(|vector| k.gather(vector, self.columns));
            let [dt, dz] = [step.t, step.z].map(|vector| self.entry(k, vector));
            [t * dt.mirrored, dt.own * dt.mirrored, z * dz.mirrored, dz.own * dz.mirrored]
        })?;
        let [det_t, det_z] = self.parts(self.invariants);
        device.map(det_t.len, |k| {
            let [primal, dual] = [[det_t, t_dt, det_dt], [det_z, z_dz, det_dz]].map(|coefficients| {
                let [det, middle, last] = k.loads(coefficients);
                let (middle, last) = (middle / det, last / det);
                (middle.squared() - last).max(0.0).sqrt() - middle
            });
            k.max(inverse, primal.max(dual));
        })
    }
}
