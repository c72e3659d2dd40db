//! Rays that prove a linear or quadratic program infeasible or unbounded.

use crate::QuadraticProgram;
use crate::optimality::largest;

/// The parts of a ray's proof.
#[derive(Default)]
struct Proof {
    /// The contradiction, or the fall of the objective.
    gain: f64,
    /// The size of the terms that `gain` sums.
    gain_terms: f64,
    /// The most that the ray leaves where it should leave nothing.
    leak: f64,
    /// The size of the terms that leaks sum.
    leak_terms: f64,
}

impl Proof {
    /// A gain must stand well clear of rounding. A leak must be small next to it and next to the ray's own terms, or
    /// a problem whose solutions are merely large would pass.
    fn error(&self) -> f64 {
        if !(self.gain > 1e-11 * self.gain_terms && self.gain.is_finite()) {
            return f64::INFINITY;
        }
        if self.leak == 0.0 { 0.0 } else { self.leak / self.gain.min(self.leak_terms) }
    }
}

impl QuadraticProgram {
    /// How far a combination of rows is from proving that no point is feasible. An entry is positive where it takes
    /// the row's lower side. Entries that take an absent side are cleared first, and the largest becomes 1.
    pub fn infeasibility_error(&self, ray: &mut [f64]) -> f64 {
        cleanest(ray, |ray| self.contradiction(ray))
    }

    fn contradiction(&self, ray: &mut [f64]) -> f64 {
        let side = |weight: f64, (lower, upper): (f64, f64)| if weight > 0.0 { lower } else { upper };
        normalize(ray, self.rows.iter(), |weight, sides| side(weight, sides).is_finite());
        let (aty, sizes) = self.transposed_product(ray);
        let mut proof = Proof { leak_terms: largest(sizes), ..Proof::default() };
        let rows = ray.iter().copied().zip(self.rows.iter());
        for (weight, sides) in rows.chain(aty.iter().map(|entry| -entry).zip(self.bounds.iter())) {
            if side(weight, sides).is_finite() {
                proof.gain += weight * side(weight, sides);
                proof.gain_terms += (weight * side(weight, sides)).abs();
            } else {
                proof.leak = largest([proof.leak, weight]);
            }
        }
        proof.error()
    }

    /// How far a direction is from improving the objective without end. Entries that run into a bound are cleared
    /// first, and the largest becomes 1.
    pub fn unboundedness_error(&self, ray: &mut [f64]) -> f64 {
        cleanest(ray, |ray| self.descent(ray))
    }

    fn descent(&self, ray: &mut [f64]) -> f64 {
        let is_open = |step: f64, (lower, upper): (f64, f64)| (if step > 0.0 { upper } else { lower }).is_infinite();
        normalize(ray, self.bounds.iter(), is_open);
        let (steps, sizes) = self.activity(ray);
        let blocked = steps.into_iter().zip(self.rows.iter()).filter(|&(step, sides)| !is_open(step, sides));
        let gains = self.cost.iter().zip(ray.iter()).map(|(cost, step)| -self.sense.sign() * cost * step);
        let curvature_terms =
            self.hessian.iter().map(|(value, (i, j))| value * largest([ray[i as usize], ray[j as usize]]));
        let proof = Proof {
            gain: gains.clone().sum(),
            gain_terms: gains.map(f64::abs).sum(),
            leak: largest(blocked.map(|(step, _)| step).chain(self.hessian_product(ray))),
            leak_terms: largest(sizes.into_iter().chain(curvature_terms)),
        };
        proof.error()
    }
}

/// An interior point leaves noise where a ray has zeros. This clears small entries where that makes a better proof.
fn cleanest(ray: &mut [f64], error: impl Fn(&mut [f64]) -> f64) -> f64 {
    let mut least = error(ray);
    for noise in [1e-11, 1e-7] {
        if least.is_finite() && least > 0.0 && ray.iter().any(|entry| *entry != 0.0 && entry.abs() < noise) {
            let mut cleaned: Vec<f64> =
                ray.iter().map(|&entry| if entry.abs() < noise { 0.0 } else { entry }).collect();
            let found = error(&mut cleaned);
            if found < least {
                least = found;
                ray.copy_from_slice(&cleaned);
            }
        }
    }
    least
}

fn normalize(ray: &mut [f64], sides: impl Iterator<Item = (f64, f64)>, allowed: impl Fn(f64, (f64, f64)) -> bool) {
    ray.iter_mut().zip(sides).filter(|(entry, sides)| !allowed(**entry, *sides)).for_each(|(entry, _)| *entry = 0.0);
    let size = largest(ray.iter().copied());
    if size > 0.0 {
        ray.iter_mut().for_each(|entry| *entry /= size);
    }
}
