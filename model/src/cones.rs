//! Convex cones, and how far a vector is from one.
//!
//! A cone `K` generalizes a lower side: in place of `value ≥ lower`, its members satisfy `value − lower ∈ K`. Their
//! duals then lie in the dual cone `K*` (Boyd and Vandenberghe 2004, sections 2.4 and 5.9).

use std::f64::consts::E;

/// A closed convex cone of vectors `t`. The order of the entries is that of the Conic Benchmark Format.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cone {
    /// `t₀ ≥ ‖(t₁, t₂, …)‖`
    SecondOrder,
    /// `2 t₀ t₁ ≥ ‖(t₂, t₃, …)‖²`, with `t₀, t₁ ≥ 0`.
    Rotated,
    /// `t₀ ≥ t₁ exp(t₂ / t₁)`, with `t₁ ≥ 0`.
    Exponential,
    /// `e t₀ ≥ −t₂ exp(t₁ / t₂)`, with `t₂ ≤ 0`.
    DualExponential,
    /// `Π tᵢ^wᵢ ≥ ‖the other entries‖`, where the first entries each have a positive weight `wᵢ` and are not negative.
    /// The weights are divided by their sum.
    Power(Vec<f64>),
    /// `Π (tᵢ / wᵢ)^wᵢ ≥ ‖the other entries‖`, with the same rules.
    DualPower(Vec<f64>),
}

/// Some variables, or some rows, that lie in a cone together.
#[derive(Clone, Debug, PartialEq)]
pub struct ConeBlock {
    /// The cone.
    pub cone: Cone,
    /// The variable or row behind each of its entries.
    pub members: Vec<usize>,
}

/// An entry of a vector that is tested against a cone. At the distance `δ` it may move by `slack + δ scale`.
#[derive(Clone, Copy, Debug)]
pub struct ConeEntry {
    /// Where it is.
    pub value: f64,
    /// How far it may move at no cost.
    pub slack: f64,
    /// The move that counts as a distance of 1.
    pub scale: f64,
}

/// Distances are sought between these, by bisecting their logarithm to about 1%.
const DISTANCES: [f64; 2] = [1e-20, 1e20];
const BISECTIONS: usize = 13;

impl Cone {
    /// `K*`, the vectors whose product with each of this cone's is not negative.
    pub fn dual(&self) -> Self {
        match self {
            Self::SecondOrder | Self::Rotated => self.clone(),
            Self::Exponential => Self::DualExponential,
            Self::DualExponential => Self::Exponential,
            Self::Power(weights) => Self::DualPower(weights.clone()),
            Self::DualPower(weights) => Self::Power(weights.clone()),
        }
    }

    /// Its name in messages.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::SecondOrder => "a second-order cone",
            Self::Rotated => "a rotated cone",
            Self::Exponential => "an exponential cone",
            Self::DualExponential => "a dual exponential cone",
            Self::Power(_) => "a power cone",
            Self::DualPower(_) => "a dual power cone",
        }
    }
}

impl ConeBlock {
    /// Says why the cone cannot have these members, if it cannot.
    pub fn check_size(&self) -> Result<(), String> {
        let (name, size) = (self.cone.name(), self.members.len());
        let least = match &self.cone {
            Cone::SecondOrder => 1,
            Cone::Rotated => 2,
            Cone::Exponential | Cone::DualExponential if size != 3 => {
                return Err(format!("{name} has 3 entries, not {size}"));
            }
            Cone::Exponential | Cone::DualExponential => 3,
            Cone::Power(weights) | Cone::DualPower(weights) => {
                let sum: f64 = weights.iter().sum();
                if weights.is_empty() || !weights.iter().all(|&weight| weight > 0.0 && (weight / sum).is_normal()) {
                    return Err(format!("{name} needs weights that are all positive and finite"));
                }
                weights.len()
            }
        };
        if size < least { Err(format!("{name} needs at least {least} entries here, not {size}")) } else { Ok(()) }
    }
}

/// The greater of `known` and the distance of some entries from a cone, which is infinite if one is not finite.
///
/// Each entry moves on its own scale, so a large one hides no violation among the others. The entries under a norm share
/// their move, so their number does not matter.
pub fn cone_distance(cone: &Cone, entries: &[ConeEntry], known: f64) -> f64 {
    if known == f64::INFINITY || !entries.iter().all(|entry| entry.value.is_finite()) {
        return f64::INFINITY;
    }
    if is_within(cone, entries, known) {
        return known;
    }
    let [mut outside, mut inside] = DISTANCES;
    if !is_within(cone, entries, inside) {
        return f64::INFINITY;
    }
    for _ in 0..BISECTIONS {
        let middle = (outside * inside).sqrt();
        *(if is_within(cone, entries, middle) { &mut inside } else { &mut outside }) = middle;
    }
    inside.max(known)
}

fn is_within(cone: &Cone, entries: &[ConeEntry], distance: f64) -> bool {
    let reach = |entry: &ConeEntry| entry.slack + distance * entry.scale;
    let (highest, lowest) =
        (|i: usize| entries[i].value + reach(&entries[i]), |i: usize| entries[i].value - reach(&entries[i]));
    let least_norm = |tail: &[ConeEntry]| {
        let share = distance / (tail.len() as f64).sqrt();
        let squares = tail.iter().map(|entry| (entry.value.abs() - entry.slack - share * entry.scale).max(0.0).powi(2));
        squares.sum::<f64>().sqrt()
    };
    match cone {
        Cone::SecondOrder => highest(0) >= least_norm(&entries[1..]),
        Cone::Rotated => (2.0 * highest(0)).sqrt() * highest(1).sqrt() >= least_norm(&entries[2..]),
        Cone::Exponential => meets_exponential(highest(0), [lowest(1), highest(1)], lowest(2)),
        Cone::DualExponential => meets_exponential(E * highest(0), [-highest(2), -lowest(2)], -highest(1)),
        Cone::Power(weights) | Cone::DualPower(weights) => {
            let (sum, is_dual) = (weights.iter().sum::<f64>(), matches!(cone, Cone::DualPower(_)));
            let logarithms = weights.iter().map(|weight| weight / sum).enumerate();
            let logarithms =
                logarithms.map(|(i, weight)| weight * (highest(i) / if is_dual { weight } else { 1.0 }).ln());
            logarithms.sum::<f64>().exp() >= least_norm(&entries[weights.len()..])
        }
    }
}

/// Whether `t₁ ln(t₀ / t₁) ≥ t₂` for some `t₁ ≥ 0` in a range. The left side is greatest at `t₁ = t₀ / e`.
fn meets_exponential(t0: f64, [least, most]: [f64; 2], t2: f64) -> bool {
    let t1 = (t0 / E).max(least).min(most);
    t0 >= 0.0 && t1 >= 0.0 && t2 <= if t1 == 0.0 { 0.0 } else { t1 * (t0 / t1).ln() }
}

/// The greatest of `known` and the distances of some blocks from their cones, or from the duals of those.
pub(crate) fn farthest(blocks: &[ConeBlock], side: Side, known: f64, entry: impl Fn(usize) -> ConeEntry) -> f64 {
    let mut entries = Vec::new();
    blocks.iter().fold(known, |known, block| {
        entries.clear();
        entries.extend(block.members.iter().map(|&member| entry(member)));
        match side {
            Side::Primal => cone_distance(&block.cone, &entries, known),
            Side::Dual => cone_distance(&block.cone.dual(), &entries, known),
        }
    })
}

/// Whether a vector belongs in a cone or in its dual.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Primal,
    Dual,
}

#[cfg(test)]
mod tests {
    use super::*;

    fn distance(cone: &Cone, values: &[f64]) -> f64 {
        let entries: Vec<_> =
            values.iter().map(|&value| ConeEntry { value, slack: 0.0, scale: 1.0 + value.abs() }).collect();
        cone_distance(cone, &entries, 0.0)
    }

    #[test]
    fn points_on_either_side_of_each_boundary_are_told_apart() {
        let boundary = [
            (Cone::SecondOrder, vec![5.0, 3.0, -4.0]),
            (Cone::Rotated, vec![2.0, 4.0, -4.0]),
            (Cone::Exponential, vec![2.0 * E, 2.0, 2.0]),
            (Cone::DualExponential, vec![2.0, -2.0, -2.0]),
            (Cone::Power(vec![1.0, 3.0]), vec![16.0, 1.0, -2.0]),
            (Cone::DualPower(vec![1.0, 3.0]), vec![4.0, 0.75, 2.0]),
        ];
        for (cone, values) in boundary {
            let moved = |factor: f64| [&[values[0] * factor], &values[1..]].concat();
            assert_eq!(distance(&cone, &moved(1.001)), 0.0, "{cone:?}");
            assert!((1e-5..1e-3).contains(&distance(&cone, &moved(0.999))), "{cone:?}");
        }
    }

    #[test]
    fn the_closure_belongs_to_an_exponential_cone() {
        assert_eq!(distance(&Cone::Exponential, &[1.0, 0.0, -1.0]), 0.0);
        assert_eq!(distance(&Cone::DualExponential, &[1.0, 1.0, 0.0]), 0.0);
        assert!(distance(&Cone::Exponential, &[1.0, 0.0, 1.0]) > 0.1);
    }

    #[test]
    fn a_large_entry_hides_no_violation() {
        for cone in [Cone::Rotated, Cone::Exponential, Cone::Power(vec![1.0, 1.0])] {
            assert!(distance(&cone, &[1e15, -1e-3, 0.0]) > 9e-4, "{cone:?}");
        }
        assert_eq!(distance(&Cone::SecondOrder, &[1.0, f64::NAN]), f64::INFINITY);
    }
}
