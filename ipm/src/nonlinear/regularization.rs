//! Regularizes the Newton system until it has a minimum's inertia and can be solved (W&B, section 3.1).
//!
//! A step descends if the system has as many negative pivots as rows. While it has more, `δ_w` is added to the Hessian:
//!
//! ```text
//! δ_w = 0,   then κ_w⁻ times that of the last iteration that needed one,   then κ_w⁺ times more each time.
//! ```
//!
//! Where the rows seem dependent, their diagonal gets `δ_c = √ε μ^¼`. Too few negative pivots can only come from
//! rounding in a factorization without pivoting, so those raise its static shifts instead.

use pivotless_backend_api::Precision;

use super::setup::scattered;
use crate::kkt::{Pivots, Shifts};

/// `δ_w⁰`, `δ_w^min`, `1 / κ_w⁻`, `κ_w⁺`, its larger first value, and `κ_c`, of W&B.
const FIRST_SHIFT: f64 = 1e-4;
const MIN_SHIFT: f64 = 1e-20;
const FALL: f64 = 3.0;
const GROWTH: f64 = 8.0;
const FIRST_GROWTH: f64 = 100.0;
const DUAL_POWER: f64 = 0.25;
/// As in Ipopt: the largest shift, and how far past the last one a shift grows as if it were the first.
const MAX_SHIFT: f64 = 1e20;
const FAR_PAST: f64 = 1e5;
// The rest are measured.
/// The columns' shifts differ by up to this share.
const UNEVENNESS: f64 = 0.02;
/// After this many corrected iterations in a row, only one in this many tries without a shift.
const LONG_STREAK: usize = 2;
const RETRY_PERIOD: usize = 4;
/// The static shift, over the square root of epsilon. With paired rows it can be smaller than a convex problem's.
const STATIC_SHIFT: f64 = 0.01;
/// It is raised tenfold by this many levels, of which it loses one an iteration. It is not raised from the last.
const LEVELS_PER_DECADE: i32 = 4;
const LAST_LEVEL: i32 = 8;
/// How many iterations keep `δ_c`, once the rows have proved dependent.
const DEPENDENT_ITERATIONS: usize = 5;
/// How often one iteration tries again after refinement has failed.
const MAX_FAILURES: i32 = 4;
/// The next `δ_w` after a step that was far too long is this many times the present one, and at least this.
const DISTRUST_GROWTH: f64 = 100.0;
const MIN_DISTRUST: f64 = 1e-8;
/// Damping grows after a step that was cut to this share, and falls after a full one. Below the last it ends.
const POOR_SHARE: f64 = 0.1;
const DAMPING_GROWTH: f64 = 10.0;
const DAMPING_FALL: f64 = 5.0;
const FIRST_DAMPING: f64 = 1e-6;
const MAX_DAMPING: f64 = 1e10;
const NEGLIGIBLE_DAMPING: f64 = 1e-4 * FIRST_DAMPING;

/// A column's share of `δ_w`. With equal shares, interchangeable variables would take equal steps, and stay on the saddle
/// between them until rounding parts them. A power station with several equal generators makes such a saddle.
pub(super) fn shift_share(column: usize) -> f64 {
    1.0 + UNEVENNESS * (scattered(column + 1) - 0.5)
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Regularization {
    /// `δ_w` now, and in the last iteration that needed one.
    pub primal: f64,
    last: f64,
    /// How many iterations in a row have needed one.
    streak: usize,
    /// How many more iterations have `δ_c`.
    dependent: usize,
    /// The least `δ_w` of the next iteration, after a step that was far too long.
    least: f64,
    /// The least `δ_w` of every iteration, while the line search keeps cutting steps short.
    damping: f64,
    /// How far the static shifts are raised.
    level: i32,
    /// How often this iteration's system could not be solved.
    failures: i32,
}

impl Regularization {
    /// Starts an iteration. After a long run of corrections, it is mostly a waste to try without one first.
    pub fn begin(&mut self) {
        (self.last, self.streak) = if self.primal > 0.0 { (self.primal, self.streak + 1) } else { (self.last, 0) };
        let expects_shift = self.streak >= LONG_STREAK && !self.streak.is_multiple_of(RETRY_PERIOD);
        self.primal = if expects_shift { self.last / FALL } else { 0.0 };
        self.primal = self.primal.max(std::mem::take(&mut self.least)).max(self.damping);
        self.level = (self.level - 1).max(0);
        (self.dependent, self.failures) = (self.dependent.saturating_sub(1), 0);
    }

    pub fn static_shifts(&self, Precision { epsilon, .. }: Precision) -> Shifts {
        let raise = 10f64.powf(f64::from(self.level) / f64::from(LEVELS_PER_DECADE));
        Shifts::new(STATIC_SHIFT * epsilon.sqrt() * raise, epsilon, 1.0)
    }

    /// `δ_c`
    pub fn dual(&self, barrier: f64, precision: Precision) -> f64 {
        if self.dependent > 0 { precision.epsilon.sqrt() * barrier.powf(DUAL_POWER) } else { 0.0 }
    }

    /// Shortens the next step, after one that was far too long for the linear model.
    pub fn distrust(&mut self) {
        self.least = (DISTRUST_GROWTH * self.primal).max(MIN_DISTRUST);
    }

    /// Adapts the damping, as Levenberg and Marquardt do, to the share of the longest step that the line search took.
    pub fn damp(&mut self, share: f64) {
        self.damping = match share {
            ..POOR_SHARE => (DAMPING_GROWTH * self.primal).clamp(FIRST_DAMPING, MAX_DAMPING),
            ..1.0 => self.damping,
            _ if self.damping < NEGLIGIBLE_DAMPING => 0.0,
            _ => self.damping / DAMPING_FALL,
        };
    }

    /// Reacts to pivots that are not those of a minimum. Returns whether to factor again.
    pub fn correct_inertia(&mut self, pivots: Pivots) -> bool {
        let is_rounding =
            pivots.excess_negative.is_some_and(|excess| excess < 0 || (excess == 0 && pivots.replaced > 0));
        (is_rounding && self.raise_static()) || self.raise_primal()
    }

    /// Reacts to a system that refinement could not solve: with `δ_c`, then the static shifts, then `δ_w`. Returns
    /// whether to factor again.
    pub fn stabilize(&mut self) -> bool {
        self.failures += 1;
        let was_regular = std::mem::replace(&mut self.dependent, DEPENDENT_ITERATIONS) == 0;
        self.failures <= MAX_FAILURES
            && (was_regular || (self.failures == 2 && self.raise_static()) || self.raise_primal())
    }

    /// Makes the factorization more stable and less exact, for some iterations. Returns whether there was room to.
    fn raise_static(&mut self) -> bool {
        let had_room = self.level < LAST_LEVEL;
        self.level += if had_room { LEVELS_PER_DECADE } else { 0 };
        had_room
    }

    /// Returns whether there was room to.
    fn raise_primal(&mut self) -> bool {
        self.primal = match (self.primal, self.last) {
            (0.0, 0.0) => FIRST_SHIFT,
            (0.0, last) => (last / FALL).max(MIN_SHIFT),
            (shift, last) if last == 0.0 || shift > FAR_PAST * last => FIRST_GROWTH * shift,
            (shift, _) => GROWTH * shift,
        };
        self.primal <= MAX_SHIFT
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SADDLE: Pivots = Pivots { excess_negative: Some(1), replaced: 0 };

    fn shifts_tried(regularization: &mut Regularization, count: usize) -> Vec<f64> {
        regularization.begin();
        let mut tried = vec![regularization.primal];
        while tried.len() < count && regularization.correct_inertia(SADDLE) {
            tried.push(regularization.primal);
        }
        tried
    }

    #[test]
    fn the_shift_grows_fast_at_first_and_later_starts_from_the_last() {
        let regularization = &mut Regularization::default();
        assert_eq!(shifts_tried(regularization, 4), [0.0, 1e-4, 1e-2, 1.0]);
        assert_eq!(shifts_tried(regularization, 3), [0.0, 1.0 / 3.0, 8.0 / 3.0]);
        assert_eq!(shifts_tried(regularization, 1), [8.0 / 9.0], "the third in a row skips zero");
        let endless = shifts_tried(regularization, 1000);
        assert!(endless.len() < 100 && regularization.primal > MAX_SHIFT);
    }

    #[test]
    fn too_few_negative_pivots_raise_the_static_shift_and_leave_the_step_alone() {
        let mut regularization = Regularization::default();
        let before = regularization.static_shifts(Precision::F64).unstable;
        assert!(regularization.correct_inertia(Pivots { excess_negative: Some(-1), replaced: 0 }));
        assert_eq!(
            (regularization.primal, regularization.static_shifts(Precision::F64).unstable),
            (0.0, 10.0 * before)
        );
    }

    #[test]
    fn a_failed_solve_regularizes_the_rows_for_a_while() {
        let (mut regularization, dual) =
            (Regularization::default(), |it: &Regularization| it.dual(1.0, Precision::F64));
        assert!(regularization.stabilize() && dual(&regularization) > 0.0 && regularization.primal == 0.0);
        assert_eq!((0..9).take_while(|_| regularization.stabilize()).count(), 3);
        (0..DEPENDENT_ITERATIONS).for_each(|_| regularization.begin());
        assert_eq!(dual(&regularization), 0.0);
    }
}
