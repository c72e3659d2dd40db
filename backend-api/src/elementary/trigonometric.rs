//! The circular functions and their inverses.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, PI};

use super::{
    Arithmetic, exact_product, exact_sum, inverse_factorials, inverse_odds, is_odd, nearest, series, signed, unless_nan,
};
use crate::Unary;

/// The largest argument that [`Angle::reduce`] handles. A backend reduces larger ones in its own way.
pub const MAX_REDUCED: f64 = 1_048_576.0;

/// π/2 in parts. All but the last have 24 bits, so their products with a count of quadrants are exact.
const HALF_PI: [f64; 5] =
    [1.570796251296997, 7.549789415861596e-8, 5.390302529957765e-15, 3.282003415807913e-22, 1.2706558760139879e-29];
/// What π/2 loses when it is rounded.
const HALF_PI_LOW: f64 = 6.123_233_995_736_766e-17;
/// atan ½, and what it loses when it is rounded.
const ATAN_HALF: [f64; 2] = [0.4636476090008061, 2.2698777452961687e-17];

/// An angle as `quadrants × π/2 + high + low`, with the remainder at most about π/4.
#[derive(Clone, Copy, Debug)]
pub struct Angle<T> {
    /// An integer, of which only the remainder by 4 matters.
    pub quadrants: T,
    /// The remainder.
    pub high: T,
    /// What it lost when it was rounded.
    pub low: T,
}

impl<T: Arithmetic> Angle<T> {
    /// Reduces an angle of at most [`MAX_REDUCED`], by Cody and Waite's method.
    #[inline(always)]
    pub fn reduce(x: T) -> Self {
        let quadrants = nearest(x * x.constant(FRAC_2_PI));
        let part = |index: usize| quadrants * x.constant(-HALF_PI[index]);
        let (first, lost) = exact_sum(((x + part(0)).keep() + part(1)).keep(), part(2));
        let (high, low) = exact_sum(first, ((lost + part(3)).keep() + part(4)).keep());
        Self { quadrants, high, low }
    }

    /// The angle of `quadrants` and a fraction of one, whose parts each count 2⁴⁸ times less than the one before.
    pub fn from_fraction(quadrants: T, [first, second, third]: [T; 3]) -> Self {
        let (c, unit) = (|value| first.constant(value), first.constant(1.0 / (1u64 << 48) as f64));
        let (fraction, lost) = exact_sum(first, second * unit);
        let (product, product_low) = exact_product(fraction, c(FRAC_PI_2));
        let rest = product_low + fraction * c(HALF_PI_LOW) + (lost + third * unit * unit) * c(FRAC_PI_2);
        let (high, low) = exact_sum(product, rest.keep());
        Self { quadrants, high, low }
    }

    /// The sine and cosine of the remainder.
    #[inline(always)]
    fn remainder(self) -> (T, T) {
        let (r, c) = (self.high, |value| self.high.constant(value));
        let square = r * r;
        let odd = r * (square * series(square, const { inverse_factorials::<8>(3, 2, -1.0) }));
        let even = square * square * series(square, const { inverse_factorials::<8>(4, 2, -1.0) });
        (r + (self.low - odd).keep(), c(1.0) - (c(0.5) * square - (even - r * self.low).keep()).keep())
    }

    /// The cosine or tangent if the operation says so, and otherwise the sine.
    #[inline(always)]
    pub fn apply(self, operation: Unary) -> T {
        let ((sine, cosine), c) = (self.remainder(), |value| self.high.constant(value));
        let quadrants = if operation == Unary::Cos { self.quadrants + c(1.0) } else { self.quadrants };
        let odd = is_odd(quadrants);
        if operation == Unary::Tan {
            return (-cosine).where_(odd, sine) / sine.where_(odd, cosine);
        }
        let value = cosine.where_(odd, sine);
        (-value).where_(is_odd((quadrants * c(0.5)).floor()), value)
    }
}

/// The angle of the point `(x, y)`, with the special cases of C's `atan2`.
#[inline(always)]
pub fn atan2<T: Arithmetic>(y: T, x: T) -> T {
    let (c, steep) = (|value| x.constant(value), x.abs().less(y.abs()));
    let (small, large) = (x.abs().where_(steep, y.abs()), y.abs().where_(steep, x.abs()));
    let t = c(0.0).where_(large.equals(c(0.0)), c(1.0).where_(small.equals(large), small / large));

    // atan t = atan b + atan((t - b) / (1 + b t)), for the nearest b of 0, ½ and 1.
    let (low_range, high_range) = (t.less(c(0.35)), c(0.72).less(t));
    let pick = |middle: f64, high: f64| c(0.0).where_(low_range, c(high).where_(high_range, c(middle)));
    let base = pick(0.5, 1.0);
    let u = (t - base) / (c(1.0) + base * t);
    let rest = u * (u * u * series(u * u, const { inverse_odds::<17>(3, 1.0, -1.0) }));
    let angle = pick(ATAN_HALF[0], FRAC_PI_4) + (u + (pick(ATAN_HALF[1], HALF_PI_LOW / 2.0) - rest).keep()).keep();

    let angle = (c(FRAC_PI_2) - (angle - c(HALF_PI_LOW)).keep()).where_(steep, angle);
    let angle = (c(PI) - (angle - c(2.0 * HALF_PI_LOW)).keep()).where_(x.is_negative(), angle);
    unless_nan(x, unless_nan(y, signed(angle, y)))
}

/// The inverse tangent.
#[inline(always)]
pub fn atan<T: Arithmetic>(x: T) -> T {
    atan2(x, x.constant(1.0))
}

/// `√(1 - x²)`, without cancellation near ±1.
#[inline(always)]
fn other_side<T: Arithmetic>(x: T) -> T {
    let (one, a) = (x.constant(1.0), x.abs());
    let gap = (one - a).keep();
    let square = (one - a * a).where_(a.less(x.constant(0.5)), gap + gap - gap * gap);
    x.constant(f64::NAN).where_(one.less(a), square.sqrt())
}

/// The inverse sine.
#[inline(always)]
pub fn asin<T: Arithmetic>(x: T) -> T {
    atan2(x, other_side(x))
}

/// The inverse cosine.
#[inline(always)]
pub fn acos<T: Arithmetic>(x: T) -> T {
    atan2(other_side(x), x)
}
