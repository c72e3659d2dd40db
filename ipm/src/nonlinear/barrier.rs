//! The barrier parameter `μ`, in the two modes of Nocedal, Wächter and Waltz (2009).
//!
//! In the free mode it is chosen anew at each step, by Mehrotra's probing:
//!
//! ```text
//! μ = (Σ t z after the affine step / Σ t z)³ × the mean of t z.
//! ```
//!
//! That lasts while each point improves on the earlier ones in objective or violation. Otherwise `μ` is monotone, and
//! falls only once its own problem is solved (W&B, equations 5 and 7):
//!
//! ```text
//! if E_μ ≤ κ_ε μ,   μ ← min(κ_μ μ, μ^θ_μ).
//! ```

use super::filter::{Filter, Pair};
use super::measure::Measures;

/// `μ₀`, `κ_ε`, `κ_μ`, `θ_μ` and `s_max` of W&B.
const FIRST: f64 = 0.1;
const SOLVED: f64 = 10.0;
const LINEAR_FALL: f64 = 0.2;
const SUPERLINEAR_POWER: f64 = 1.5;
const LARGE_MULTIPLIER: f64 = 100.0;
/// As in Ipopt: the share of the mean product that the monotone mode starts with, and the margin of progress.
const MONOTONE_SHARE: f64 = 0.8;
const PROGRESS_MARGIN: f64 = 1e-5;
// The rest are measured.
/// The largest `μ` in the free mode, and at the start of the monotone one.
const MAX_FREE: f64 = 1e3;
const MAX_MONOTONE: f64 = 1.0;
/// The least share of the violation that `μ` keeps in the free mode.
const VIOLATION_SHARE: f64 = 1e-5;
/// The least `μ` over the mean product: for a Newton step, and for a regularized one that follows a long step and has
/// a dual residual below `κ_ε μ`.
const MIN_CENTRING: f64 = 1e-4;
const REGULARIZED_CENTRING: f64 = 0.5;
const LONG_STEP: f64 = 0.5;
/// The final `μ` leaves complementarity this share of the gap that is allowed.
const GAP_SHARE: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mode {
    Free,
    /// Monotone until a solved barrier problem makes progress.
    Safeguarded,
    /// Monotone for good.
    Monotone,
}

/// The kind of step that an affine step foretells.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum StepKind {
    Newton,
    /// It is short and so looks successful, which must not let `μ` collapse: the point would then crawl along the bounds.
    Regularized {
        last_length: f64,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Barrier {
    pub value: f64,
    mode: Mode,
    /// The numbers of sides and of columns, each at least 1.
    sides: f64,
    columns: f64,
    /// The objectives and violations of the points that counted as progress.
    progress: Filter,
}

impl Barrier {
    /// One that is given its `first` value is monotone.
    pub fn new(sides: usize, columns: usize, first: Option<f64>) -> Self {
        let mode = if sides > 0 && first.is_none() { Mode::Free } else { Mode::Monotone };
        let (sides, columns) = (sides.max(1) as f64, columns.max(1) as f64);
        Self { value: first.unwrap_or(FIRST), mode, sides, columns, progress: Filter::default() }
    }

    /// A monotone one for the same problem.
    pub fn monotone(&self, value: f64) -> Self {
        Self { value, mode: Mode::Monotone, progress: Filter::default(), ..*self }
    }

    pub fn is_free(&self) -> bool {
        self.mode == Mode::Free
    }

    pub fn mean_product(&self, measures: &Measures) -> f64 {
        measures.complementarity / self.sides
    }

    /// The final `μ`, for a gap that is allowed.
    pub fn least(&self, gap: f64) -> f64 {
        GAP_SHARE * gap / self.sides
    }

    /// Whether `E_μ ≤ κ_ε μ`, from measures that were taken at another `μ`. Large multipliers excuse a dual residual.
    fn is_solved(&self, measures: &Measures, measured_at: f64) -> bool {
        let scale = (measures.duals / self.columns / LARGE_MULTIPLIER).max(1.0);
        let centrality =
            (measures.largest_product - self.value).max(measures.product_deficit - (measured_at - self.value));
        measures.primal_norm.max(measures.dual_norm.max(centrality) / scale) <= SOLVED * self.value
    }

    /// Lowers `μ` while its problem is solved, and once anyway if steps are forced. Returns whether it is solved at `least`.
    pub fn lower(&mut self, measures: &Measures, least: f64, mut is_forced: bool) -> bool {
        // It is NaN where the objective is.
        if least.is_nan() {
            return false;
        }
        let measured_at = self.value;
        while std::mem::take(&mut is_forced) || self.is_solved(measures, measured_at) {
            if self.value <= least {
                return true;
            }
            self.value = (LINEAR_FALL * self.value).min(self.value.powf(SUPERLINEAR_POWER)).max(least);
        }
        false
    }

    /// Notes a point's objective and violation, and leaves or enters the free mode by them.
    pub fn choose_mode(&mut self, pair: Pair, measures: &Measures, least: f64) {
        if self.mode == Mode::Monotone {
            return;
        }
        if self.progress.admits(pair) && (self.is_free() || self.is_solved(measures, self.value)) {
            let error = measures.primal_norm.max(measures.dual_norm).max(measures.largest_product);
            let margin = PROGRESS_MARGIN * error.min(1.0);
            self.progress.add(Pair { violation: pair.violation - margin, value: pair.value - margin });
            self.mode = Mode::Free;
        } else {
            self.leave_free_mode(measures, least);
        }
    }

    pub fn leave_free_mode(&mut self, measures: &Measures, least: f64) {
        if self.is_free() {
            self.mode = Mode::Safeguarded;
            self.value = (MONOTONE_SHARE * self.mean_product(measures)).min(MAX_MONOTONE).max(least);
        }
    }

    /// Mehrotra's choice, from `Σ t z` after the affine step. It does not run far ahead of the violation.
    pub fn probe(&mut self, measures: &Measures, affine_products: f64, least: f64, kind: StepKind) {
        let mean = self.mean_product(measures);
        let least_centring = match kind {
            StepKind::Newton => MIN_CENTRING,
            StepKind::Regularized { last_length } if last_length < LONG_STEP => 1.0,
            StepKind::Regularized { .. } if measures.dual_norm > SOLVED * mean => 1.0,
            StepKind::Regularized { .. } => REGULARIZED_CENTRING,
        };
        let centring = (affine_products / measures.complementarity).powi(3).clamp(least_centring, 1.0);
        let floor = (VIOLATION_SHARE * measures.primal_norm).min(mean).min(FIRST);
        self.value = (centring * mean).max(floor).max(least).min(MAX_FREE);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A point on the central path at `mu`, with ten sides.
    fn central(mu: f64, residual: f64) -> Measures {
        Measures { complementarity: 10.0 * mu, largest_product: mu, primal_norm: residual, ..Measures::default() }
    }

    #[test]
    fn a_monotone_barrier_falls_only_while_its_problem_is_solved() {
        let mut barrier = Barrier::new(10, 10, Some(0.1));
        assert!(!barrier.lower(&central(0.1, 1.5), 1e-9, false) && barrier.value == 0.1);
        assert!(!barrier.lower(&central(0.1, 0.5), 1e-9, false) && barrier.value == 0.2 * 0.1);

        let mut barrier = Barrier::new(10, 10, Some(1e-4));
        assert!(!barrier.lower(&central(1e-4, 0.0), 1e-9, false) && (barrier.value - 1e-6).abs() < 1e-18);
        assert!(!barrier.lower(&central(1e-6, 1.0), 1e-8, true) && barrier.value == 1e-8);
        assert!(barrier.lower(&central(1e-8, 0.0), 1e-8, false));
    }

    #[test]
    fn probing_cubes_the_affine_steps_ratio_unless_the_step_is_regularized() {
        let chosen = |kind| {
            let mut barrier = Barrier::new(10, 10, None);
            barrier.probe(&central(1.0, 0.0), 5.0, 1e-9, kind);
            barrier.value
        };
        assert_eq!(chosen(StepKind::Newton), 0.125);
        assert_eq!([1.0, 0.1].map(|last_length| chosen(StepKind::Regularized { last_length })), [0.5, 1.0]);

        let mut barrier = Barrier::new(10, 10, None);
        let far = Measures { dual_norm: 11.0, ..central(1.0, 0.0) };
        barrier.probe(&far, 5.0, 1e-9, StepKind::Regularized { last_length: 1.0 });
        assert_eq!(barrier.value, 1.0);
    }

    #[test]
    fn the_free_mode_ends_without_progress_and_returns_with_it() {
        let (mut barrier, at) = (Barrier::new(10, 10, None), |violation, value| Pair { violation, value });
        barrier.choose_mode(at(1.0, 1.0), &central(0.01, 1.0), 1e-9);
        assert!(barrier.is_free());
        barrier.choose_mode(at(2.0, 2.0), &central(0.01, 1.0), 1e-9);
        assert!(!barrier.is_free() && (barrier.value - 0.008).abs() < 1e-15);
        barrier.choose_mode(at(0.5, 2.0), &central(0.008, 0.5), 1e-9);
        assert!(!barrier.is_free(), "its problem is not yet solved");
        barrier.choose_mode(at(0.01, 2.0), &central(0.008, 0.01), 1e-9);
        assert!(barrier.is_free());
    }
}
