//! Restates quadratic rows as second-order cones, where that keeps their feasible set.
//!
//! A row with one side is brought to the form `q(x) + aᵀx ≤ b`. These three kinds then have a cone:
//!
//! ```text
//! ‖F x‖² + aᵀx ≤ b                   ((b − aᵀx) / r,  r / 2,  F x)  is in a rotated cone, for any r > 0
//! ‖F x‖² − d t² ≤ b,     t ≥ 0       (√d t,  F x,  √−b)             is in a second-order cone, if b ≤ 0
//! ‖F x‖² − d u v ≤ b,    u, v ≥ 0    (√(d/2) u,  √(d/2) v,  F x,  √−b)   is in a rotated cone, if b ≤ 0
//! ```
//!
//! The same holds for variables that are never positive. In each case the row is `−tᵀJt ≤ 0` for the cone's vector `t`.
//! So its multiplier is the `λ` with which the cone's dual is `2 λ J t`.

use std::collections::{BTreeMap, BTreeSet};

use crate::squares::{Linear, Monomial, squares};
use crate::{Cone, ConeBlock, Point, QuadraticProgram};

/// A term `coefficient × x[a] × x[b]` of a row, as `(row, a, b, coefficient)`.
pub type Product = (u32, u32, u32, f64);

/// The way back from the conic form of a program with quadratic rows.
#[derive(Clone, Debug)]
pub struct Restatement {
    rows: usize,
    /// For each new cone, in their order: the row that it stands for, and 1 for an upper side or −1 for a lower one.
    origins: Vec<(usize, f64)>,
}

/// An entry of a cone.
struct Affine {
    linear: Linear,
    constant: f64,
}

impl QuadraticProgram {
    /// The conic program that this one is with `products` added to its rows, if each such row has a cone. Those rows
    /// stay, empty and free, and the rows of the cones follow the others.
    pub fn restate(&self, products: &[Product]) -> Option<(Self, Restatement)> {
        let mut forms: BTreeMap<usize, BTreeMap<(usize, usize), f64>> = BTreeMap::new();
        for &(row, a, b, coefficient) in products {
            *forms.entry(row as usize).or_default().entry((a.max(b) as usize, a.min(b) as usize)).or_default() +=
                coefficient;
        }
        let (by_rows, mut rows, mut origins) = (self.matrix.to_csr(), self.rows.clone(), Vec::new());
        let linear = self.matrix.iter().map(|(&value, (row, column))| (row as usize, column as usize, value));
        let mut entries: Vec<_> = linear.filter(|(row, ..)| !forms.contains_key(row)).collect();
        let sign_of =
            |(lower, upper): (f64, f64)| if lower >= 0.0 { Some(1.0) } else { (upper <= 0.0).then_some(-1.0) };
        let signs: Vec<Option<f64>> = self.bounds.intervals().map(|sides| sides.and_then(sign_of)).collect();
        for (row, form) in forms {
            let (sign, side) = match (rows.lower[row], rows.upper[row]) {
                (f64::NEG_INFINITY, f64::INFINITY) => continue,
                (f64::NEG_INFINITY, upper) => (1.0, upper),
                (lower, f64::INFINITY) => (-1.0, lower),
                _ => return None,
            };
            let monomials =
                form.into_iter().filter(|&(_, value)| value != 0.0).map(|((a, b), value)| (a, b, sign * value));
            let linear = by_rows.outer_view(row)?.iter().map(|(column, value)| (column, sign * value)).collect();
            let (cone, members) = cone_of(monomials.collect(), linear, sign * side, &signs)?;
            (rows.lower[row], rows.upper[row]) = (f64::NEG_INFINITY, f64::INFINITY);
            rows.cones.push(ConeBlock { cone, members: (rows.len()..rows.len() + members.len()).collect() });
            for Affine { linear, constant } in members {
                entries.extend(linear.into_iter().map(|(column, value)| (rows.len(), column, value)));
                rows.push(-constant, f64::INFINITY);
            }
            origins.push((row, sign));
        }
        let mut matrix = sprs::TriMatI::<f64, u32>::new((rows.len(), self.cost.len()));
        entries.into_iter().for_each(|(row, column, value)| matrix.add_triplet(row, column, value));
        let program = Self { matrix: matrix.to_csc(), rows, ..self.clone() };
        program.validate().is_ok().then_some((program, Restatement { rows: self.rows.len(), origins }))
    }
}

/// The cone of `q(x) + aᵀx ≤ b`, with its entries. `signs` has that of each variable whose bounds fix it.
fn cone_of(mut q: Vec<Monomial>, a: Linear, b: f64, signs: &[Option<f64>]) -> Option<(Cone, Vec<Affine>)> {
    let (plain, constant) =
        (|linear: Linear| Affine { linear, constant: 0.0 }, |constant: f64| Affine { linear: Vec::new(), constant });
    if let Some(forms) = squares(&q) {
        // This `r` gives the first two entries one size where the row is active and `aᵀx` is small.
        let r = if b == 0.0 { 1.0 } else { (2.0 * b.abs()).sqrt() };
        let room =
            Affine { linear: a.into_iter().map(|(column, value)| (column, -value / r)).collect(), constant: b / r };
        return Some((
            Cone::Rotated,
            [room, constant(r / 2.0)].into_iter().chain(forms.into_iter().map(plain)).collect(),
        ));
    }
    // The term that is not convex is a negative square, or a product of variables that have no squares.
    let squared: BTreeSet<usize> = q.iter().filter(|&&(u, v, value)| u == v && value > 0.0).map(|&(u, ..)| u).collect();
    let (u, v, value) = q.swap_remove(q.iter().position(|(u, v, _)| !squared.contains(u) && !squared.contains(v))?);
    let (u_sign, v_sign) = (signs[u]?, signs[v]?);
    let d = Some(-value * u_sign * v_sign).filter(|&d| d > 0.0 && a.is_empty() && b <= 0.0)?;
    let (cone, heads) = match u == v {
        true => (Cone::SecondOrder, vec![vec![(u, u_sign * d.sqrt())]]),
        false => (Cone::Rotated, vec![vec![(u, u_sign * (d / 2.0).sqrt())], vec![(v, v_sign * (d / 2.0).sqrt())]]),
    };
    let entries = heads.into_iter().chain(squares(&q)?).map(plain);
    Some((cone, entries.chain((b < 0.0).then(|| constant((-b).sqrt()))).collect()))
}

impl Restatement {
    /// The point of the program with quadratic rows, for one of its `conic` form.
    pub fn restore(&self, conic: &QuadraticProgram, mut point: Point) -> Point {
        let (values, cones) = (conic.activity(&point.x).0, &conic.rows.cones);
        for (&(row, sign), ConeBlock { cone, members }) in
            self.origins.iter().zip(&cones[cones.len() - self.origins.len()..])
        {
            let t = |place: usize| values[members[place]] - conic.rows.lower[members[place]];
            let mirrored = |place: usize| match (cone, place) {
                (Cone::Rotated, 0 | 1) => t(1 - place),
                (_, 0) => t(0),
                _ => -t(place),
            };
            let along: f64 = (0..members.len()).map(|place| point.y[members[place]] * mirrored(place)).sum();
            let square: f64 = (0..members.len()).map(|place| t(place).powi(2)).sum();
            point.y[row] = if square > 0.0 { -sign * along / (2.0 * square) } else { 0.0 };
        }
        point.y.truncate(self.rows);
        point
    }
}
