//! Which trial points are acceptable (W&B, section 2.3). With `θ` the violation and `φ` the barrier function, a step
//! must give (equation 18)
//!
//! ```text
//! θ(v + α dv) ≤ (1 − γ_θ) θ   or   φ(v + α dv) ≤ φ − γ_φ θ.
//! ```
//!
//! Where `θ ≤ θ_min` and the switching condition `α (−∇φᵀdv)^s_φ > θ^s_θ` holds (equation 19), it must instead meet
//! Armijo's rule (equation 20):
//!
//! ```text
//! φ(v + α dv) ≤ φ + η_φ α ∇φᵀdv.
//! ```
//!
//! It must also beat each earlier pair `(θ, φ)` that is in the filter, in one respect or the other.

/// `γ_θ`, `s_φ`, `s_θ` and `γ_α` of W&B.
const VIOLATION_MARGIN: f64 = 1e-5;
const SLOPE_EXPONENT: f64 = 2.3;
const VIOLATION_EXPONENT: f64 = 1.1;
const SHORTEST_SHARE: f64 = 0.05;
/// `θ_min` and `θ_max` of W&B, over the first violation.
const NEARLY_FEASIBLE: f64 = 1e-4;
const MAX_VIOLATION: f64 = 1e4;
/// `γ_φ` and `η_φ` as in Ipopt, which has smaller ones than the paper.
const VALUE_MARGIN: f64 = 1e-8;
const ARMIJO: f64 = 1e-8;
/// As in Ipopt: a `φ` that rises by this many times its size, or this least size, has left the region that its model
/// describes. A singular Hessian gives such steps.
const MAX_RISE: f64 = 1e5;
const LEAST_SIZE: f64 = 10.0;
// The rest are measured.
/// The most that one step may multiply the violation by, once that is as large as at the start.
const VIOLATION_GROWTH: f64 = 10.0;

/// A point's violation, and the value of its barrier function or objective.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Pair {
    pub violation: f64,
    pub value: f64,
}

/// Pairs that a new point must beat in one respect or the other.
#[derive(Clone, Debug, Default)]
pub(super) struct Filter(Vec<Pair>);

impl Filter {
    pub fn admits(&self, pair: Pair) -> bool {
        self.0.iter().all(|entry| pair.violation < entry.violation || pair.value < entry.value)
    }

    pub fn add(&mut self, pair: Pair) {
        self.0.retain(|entry| entry.violation < pair.violation || entry.value < pair.value);
        self.0.push(pair);
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }
}

/// The point that a line search starts from.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Origin {
    pub pair: Pair,
    /// `∇φᵀdv`
    pub slope: f64,
    /// The violation at the very start, and at least 1.
    pub first_violation: f64,
    /// What rounding may add to the barrier function.
    pub noise: f64,
    /// No longer step may raise the violation, unless that stays slight.
    pub trusted_length: f64,
}

impl Origin {
    fn slight_violation(&self) -> f64 {
        NEARLY_FEASIBLE * self.first_violation
    }

    fn is_nearly_feasible(&self) -> bool {
        self.pair.violation <= self.slight_violation()
    }

    /// The switching condition: whether a step of this length promises far more for the barrier function than there is violation.
    fn favours_value(&self, length: f64) -> bool {
        self.slope < 0.0 && length * (-self.slope).powf(SLOPE_EXPONENT) > self.pair.violation.powf(VIOLATION_EXPONENT)
    }

    pub fn meets_armijo(&self, trial: Pair, length: f64) -> bool {
        trial.value <= self.pair.value + ARMIJO * length * self.slope + self.noise
    }

    /// What a later point must beat.
    pub fn envelope(&self) -> Pair {
        let Pair { violation, value } = self.pair;
        Pair { violation: (1.0 - VIOLATION_MARGIN) * violation, value: value - VALUE_MARGIN * violation }
    }

    /// Whether a trial point improves enough on this one.
    pub fn is_improved_by(&self, trial: Pair, length: f64) -> bool {
        let soars = trial.value - self.pair.value > MAX_RISE * self.pair.value.abs().max(LEAST_SIZE);
        let most = (VIOLATION_GROWTH * self.first_violation.max(self.pair.violation))
            .min(MAX_VIOLATION * self.first_violation);
        let most = if length <= self.trusted_length {
            most
        } else {
            most.min(self.pair.violation.max(self.slight_violation()))
        };
        if !(trial.value.is_finite() && trial.violation <= most) || soars {
            false
        } else if self.is_nearly_feasible() && self.favours_value(length) {
            self.meets_armijo(trial, length)
        } else {
            trial.violation < self.envelope().violation || trial.value <= self.envelope().value + self.noise
        }
    }

    /// Whether this point must enter the filter when the trial point is taken.
    pub fn must_be_remembered(&self, trial: Pair, length: f64) -> bool {
        !(self.favours_value(length) && self.meets_armijo(trial, length))
    }

    /// `α_min` (equation 23): the length below which no trial point can be expected to pass.
    pub fn shortest(&self) -> f64 {
        let (violation, descent) = (self.pair.violation, -self.slope);
        let mut shortest = VIOLATION_MARGIN;
        if descent > 0.0 {
            shortest = shortest.min(VALUE_MARGIN * violation / descent);
            if self.is_nearly_feasible() {
                shortest = shortest.min(violation.powf(VIOLATION_EXPONENT) / descent.powf(SLOPE_EXPONENT));
            }
        }
        SHORTEST_SHARE * shortest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(violation: f64, value: f64) -> Pair {
        Pair { violation, value }
    }

    fn origin(violation: f64, slope: f64) -> Origin {
        Origin { pair: at(violation, 5.0), slope, first_violation: 1.0, noise: 0.0, trusted_length: f64::INFINITY }
    }

    #[test]
    fn a_filter_admits_what_no_entry_dominates() {
        let mut filter = Filter::default();
        [at(1.0, 3.0), at(3.0, 1.0), at(4.0, 0.0)].into_iter().for_each(|pair| filter.add(pair));
        assert!(filter.admits(at(2.0, 2.0)) && filter.admits(at(0.5, 9.0)));
        assert!(!filter.admits(at(1.0, 3.0)) && !filter.admits(at(3.5, 1.5)));
        filter.add(at(0.5, 0.5));
        assert_eq!(filter.0, [at(4.0, 0.0), at(0.5, 0.5)]);
    }

    #[test]
    fn an_infeasible_point_must_gain_in_either_respect() {
        let origin = origin(1.0, -1.0);
        assert!(origin.is_improved_by(at(0.9, 6.0), 1.0) && origin.is_improved_by(at(2.0, 4.0), 1.0));
        for trial in [at(1.0 - 1e-6, 5.0), at(11.0, 0.0), at(0.5, 1e7), at(0.5, f64::NAN), at(f64::NAN, 0.0)] {
            assert!(!origin.is_improved_by(trial, 1.0), "{trial:?}");
        }
        assert!(origin.must_be_remembered(at(0.9, 6.0), 1.0));
    }

    #[test]
    fn a_nearly_feasible_point_with_a_steep_slope_must_meet_armijos_rule() {
        let origin = origin(1e-6, -1.0);
        assert!(!origin.is_improved_by(at(0.0, 5.0), 1.0));
        assert!(origin.is_improved_by(at(1e-3, 4.9), 1.0) && !origin.must_be_remembered(at(1e-3, 4.9), 1.0));
    }

    #[test]
    fn a_step_past_the_trusted_length_may_not_raise_the_violation() {
        let origin = Origin { trusted_length: 0.5, ..origin(1.0, -1.0) };
        assert!(origin.is_improved_by(at(2.0, 4.0), 0.5) && !origin.is_improved_by(at(2.0, 4.0), 1.0));
        let feasible = Origin { pair: at(0.0, 5.0), ..origin };
        assert!(feasible.is_improved_by(at(1e-9, 4.0), 1.0) && !feasible.is_improved_by(at(1e-3, 4.0), 1.0));
    }
}
