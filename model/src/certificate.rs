//! Rays that prove a linear, quadratic or conic program infeasible or unbounded.
//!
//! By Farkas's lemma, weights `y` of the rows prove infeasibility if the bounds can take up `−Aᵀy`, and all the weighted
//! sides sum to more than zero. A direction `d` proves unboundedness if no side blocks it, `Q d = 0` and `cᵀd < 0`.
//! A cone takes up the weights that lie in its dual, and does not block the directions that lie in itself.
//!
//! A computed ray leaks: it leaves a little where it should leave nothing. Each leak is judged against its own terms,
//! such as `Σ_i |a_ij y_i|`, so a ray that passes is exact for data that differ in their last digits. That does not
//! depend on any unit. A leak that is only small next to the gain shows that solutions are large, not that there are none.

use crate::cones::{Side, farthest};
use crate::optimality::largest;
use crate::{ConeEntry, QuadraticProgram, Sides};

/// The most that a leak may be of its own terms, and the least that the gain must be of its own.
pub const RAY_ACCURACY: f64 = 1e-11;
/// A leak above this share of its terms is more than rounding, and must also be below this share of the gain.
const ROUNDING: f64 = 1e-14;
const GAIN_SHARE: f64 = 1e-8;
// An interior point has noise where a ray has zeros. These say how that is cleared, and are measured.
/// Entries below these shares of the largest are tried as zeros.
const NOISE_LEVELS: [f64; 4] = [0.0, 1e-14, 1e-11, 1e-7];
/// A sum that leaks this share of its terms is made of noise. Clearing those can lay open further ones.
const NOISY: f64 = 1e-6;
const MAX_CLEARINGS: usize = 30;

/// How a ray stands as a proof.
#[derive(Default)]
struct Proof {
    /// The contradiction, or the fall of the objective, and the size of the terms that it sums.
    gain: f64,
    gain_terms: f64,
    /// The largest leak over its own terms, and the largest that is more than rounding.
    leak: f64,
    absolute_leak: f64,
    /// The entries of the ray that feed a noisy leak.
    noise: Vec<usize>,
}

impl Proof {
    fn has_gain(&self) -> bool {
        self.gain > RAY_ACCURACY * self.gain_terms && self.gain.is_finite()
    }

    /// Notes a sum that should be zero. Returns whether it is noisy.
    fn note_leak(&mut self, sum: f64, terms: f64) -> bool {
        self.leak = largest([self.leak, if sum == 0.0 { 0.0 } else { sum / terms }]);
        if sum.abs() > ROUNDING * terms {
            self.absolute_leak = self.absolute_leak.max(sum.abs());
        }
        sum.abs() > NOISY * terms
    }

    /// Notes sums that should lie in cones, each with the size of its terms. Returns whether each is in a noisy cone.
    fn note_cones(&mut self, sides: &Sides, side: Side, sum_and_terms: impl Fn(usize) -> (f64, f64)) -> Vec<bool> {
        let entry = |member: usize| {
            let (value, terms) = sum_and_terms(member);
            ConeEntry { value, slack: 0.0, scale: terms }
        };
        let absolute = |member: usize| ConeEntry { slack: ROUNDING * entry(member).scale, scale: 1.0, ..entry(member) };
        self.absolute_leak = farthest(&sides.cones, side, self.absolute_leak, absolute);
        self.leak = farthest(&sides.cones, side, self.leak, entry);
        let mut is_noisy = vec![false; sides.len()];
        for block in
            sides.cones.chunks(1).filter(|block| self.leak > NOISY && farthest(block, side, NOISY, entry) > NOISY)
        {
            block[0].members.iter().for_each(|&member| is_noisy[member] = true);
        }
        is_noisy
    }

    /// Notes that the ray's own entries should lie in their cones.
    fn note_own_cones(&mut self, sides: &Sides, side: Side, ray: &[f64]) {
        let is_noisy = self.note_cones(sides, side, |member| (ray[member], ray[member].abs()));
        self.noise.extend((0..ray.len()).filter(|&member| is_noisy[member]));
    }
}

impl QuadraticProgram {
    /// Whether weights of the rows prove that no point is feasible. An entry is positive where it takes the row's lower
    /// side. If they do, they are cleared of noise, and the largest becomes 1.
    pub fn proves_infeasible(&self, ray: &mut [f64]) -> bool {
        let is_usable = |weight: f64, sides: Option<_>| sides.is_none_or(|sides| leaned_on(weight, sides).is_finite());
        let weights = ray.iter().zip(self.rows.intervals());
        let usable = weights.map(|(&weight, sides)| if is_usable(weight, sides) { weight } else { 0.0 });
        find_proof(usable.collect(), ray, |ray| self.contradiction(ray))
    }

    fn contradiction(&self, ray: &[f64]) -> Proof {
        let ((aty, terms), mut proof) = (self.transposed_product(ray), Proof::default());
        for (i, sides) in self.rows.intervals().enumerate().filter(|&(i, _)| ray[i] != 0.0) {
            let side = sides.map_or(self.rows.lower[i], |sides| leaned_on(ray[i], sides));
            proof.gain += ray[i] * side;
            proof.gain_terms += (ray[i] * side).abs();
        }
        proof.note_own_cones(&self.rows, Side::Dual, ray);
        let in_noisy_cone = proof.note_cones(&self.bounds, Side::Dual, |j| (-aty[j], terms[j]));
        for (j, (column, sides)) in self.matrix.outer_iterator().zip(self.bounds.intervals()).enumerate() {
            let bound = sides.map_or(self.bounds.lower[j], |sides| leaned_on(-aty[j], sides));
            if in_noisy_cone[j] {
                proof.noise.extend(column.iter().map(|(i, _)| i).filter(|&i| ray[i] != 0.0));
            }
            if bound.is_finite() {
                proof.gain -= aty[j] * bound;
                proof.gain_terms += (aty[j] * bound).abs();
            } else if proof.note_leak(aty[j], terms[j]) {
                proof.noise.extend(column.iter().filter(|&(i, a)| a * ray[i] * aty[j] > 0.0).map(|(i, _)| i));
            }
        }
        proof
    }

    /// Whether a direction improves the objective without end. If it does, it is cleared of noise, and its largest entry
    /// becomes 1.
    pub fn proves_unbounded(&self, ray: &mut [f64]) -> bool {
        let steps = ray.iter().zip(self.bounds.intervals());
        let usable = steps.map(|(&step, sides)| if blocks(sides, step) { 0.0 } else { step });
        find_proof(usable.collect(), ray, |ray| self.descent(ray))
    }

    fn descent(&self, ray: &[f64]) -> Proof {
        let gains = self.cost.iter().zip(ray).map(|(cost, step)| -self.sense.sign() * cost * step);
        let mut proof = Proof { gain: gains.clone().sum(), gain_terms: gains.map(f64::abs).sum(), ..Proof::default() };
        let ((steps, step_terms), (qd, qd_terms)) = (self.activity(ray), self.hessian_product(ray));
        proof.note_own_cones(&self.bounds, Side::Primal, ray);
        let in_noisy_cone = proof.note_cones(&self.rows, Side::Primal, |i| (steps[i], step_terms[i]));
        let is_noisy: Vec<bool> = (self.rows.intervals().zip(&steps).zip(step_terms))
            .map(|((sides, &step), terms)| blocks(sides, step) && proof.note_leak(step, terms))
            .collect();
        for (a, (i, j)) in self.matrix.iter().map(|(a, (i, j))| (a, (i as usize, j as usize))) {
            let feeds_noise = (is_noisy[i] && a * ray[j] * steps[i] > 0.0) || (in_noisy_cone[i] && ray[j] != 0.0);
            proof.noise.extend(feeds_noise.then_some(j));
        }
        for (j, (sum, terms)) in qd.into_iter().zip(qd_terms).enumerate() {
            if proof.note_leak(sum, terms) && ray[j] != 0.0 {
                proof.noise.push(j);
            }
        }
        proof
    }
}

/// The side that a multiplier of this sign leans on.
fn leaned_on(multiplier: f64, (lower, upper): (f64, f64)) -> f64 {
    if multiplier > 0.0 { lower } else { upper }
}

/// Whether a side stands in the way of a step. A cone is not judged here.
fn blocks(sides: Option<(f64, f64)>, step: f64) -> bool {
    sides.is_some_and(|sides| leaned_on(-step, sides).is_finite())
}

/// Clears noise from a ray until it is a proof, which then goes into `output`.
fn find_proof(given: Vec<f64>, output: &mut [f64], judge: impl Fn(&[f64]) -> Proof) -> bool {
    let size = largest(given.iter().copied());
    let mut last_count = usize::MAX;
    for level in NOISE_LEVELS {
        let mut ray: Vec<f64> =
            given.iter().map(|&entry| if entry.abs() < level * size { 0.0 } else { entry / size }).collect();
        let count = ray.iter().filter(|&&entry| entry != 0.0).count();
        if std::mem::replace(&mut last_count, count) == count {
            continue;
        }
        for _ in 0..MAX_CLEARINGS {
            let proof = judge(&ray);
            if proof.has_gain() && proof.leak <= RAY_ACCURACY && proof.absolute_leak <= GAIN_SHARE * proof.gain {
                let size = largest(ray.iter().copied());
                output.iter_mut().zip(ray).for_each(|(output, entry)| *output = entry / size);
                return true;
            }
            if proof.noise.is_empty() || !proof.has_gain() {
                break;
            }
            proof.noise.into_iter().for_each(|entry| ray[entry] = 0.0);
        }
    }
    false
}
