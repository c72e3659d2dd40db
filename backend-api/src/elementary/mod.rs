//! The elementary functions, written once without branches.
//!
//! WGSL has none for `f64`, and the host's library is not vectorized. So they are stated here over [`Arithmetic`]:
//! with `f64` they become loops that the compiler vectorizes, and a backend can record them as shader source instead.
//! Each reduces its argument to a small interval and sums a Taylor series there.

mod exponential;
mod host;
mod trigonometric;

use std::ops::{Add, Div, Mul, Neg, Sub};

pub use exponential::pow;
pub use trigonometric::{Angle, MAX_REDUCED, atan2};

use crate::Unary;

/// Applies an operation. The argument of a sine, cosine or tangent must be within [`MAX_REDUCED`].
#[inline(always)]
pub fn unary<T: Arithmetic>(operation: Unary, x: T) -> T {
    match operation {
        Unary::Neg => -x,
        Unary::Abs => x.abs(),
        Unary::Sqrt => x.sqrt(),
        Unary::Sin | Unary::Cos | Unary::Tan => Angle::reduce(x).apply(operation),
        Unary::Exp => exponential::exp(x),
        Unary::Log => exponential::log(x),
        Unary::Asin => trigonometric::asin(x),
        Unary::Acos => trigonometric::acos(x),
        Unary::Atan => trigonometric::atan(x),
        Unary::Sinh => exponential::sinh(x),
        Unary::Cosh => exponential::cosh(x),
        Unary::Tanh => exponential::tanh(x),
        Unary::Asinh => exponential::asinh(x),
        Unary::Acosh => exponential::acosh(x),
        Unary::Atanh => exponential::atanh(x),
    }
}

/// What the elementary functions are made of.
pub trait Arithmetic:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> + Neg<Output = Self>
{
    /// The result of a comparison.
    type Mask: Copy
        + std::ops::BitAnd<Output = Self::Mask>
        + std::ops::BitOr<Output = Self::Mask>
        + std::ops::Not<Output = Self::Mask>;

    /// A constant, which may be infinite or a NaN. `self` only tells where it is needed.
    fn constant(self, value: f64) -> Self;
    /// The largest finite number is just below two to this power.
    fn max_exponent(self) -> f64;
    /// False for a NaN.
    fn less(self, other: Self) -> Self::Mask;
    /// False for a NaN.
    fn equals(self, other: Self) -> Self::Mask;
    /// Whether it is a NaN.
    fn is_nan(self) -> Self::Mask;
    /// Whether the sign bit is set.
    fn is_negative(self) -> Self::Mask;
    /// `self` where the mask holds, and otherwise `other`.
    fn where_(self, mask: Self::Mask, other: Self) -> Self;
    /// The magnitude.
    fn abs(self) -> Self;
    /// The square root.
    fn sqrt(self) -> Self;
    /// The largest integer that is not above it.
    fn floor(self) -> Self;
    /// `self × 2^power`, for an integer `power` whose `2^power` is a normal number.
    fn scale(self, power: Self) -> Self;
    /// `⌊log₂ self⌋`, for a positive normal number.
    fn exponent(self) -> Self;
    /// The same number, rounded as it stands, which a compiler may not simplify any further.
    fn keep(self) -> Self;
    /// The leading half of its digits, so that a product of two such halves is exact.
    fn leading(self) -> Self;
}

/// `Σ coefficient(k) xᵏ` for `k < TERMS`, as two interleaved Horner schemes.
#[inline(always)]
fn series<T: Arithmetic, const TERMS: usize>(x: T, coefficients: [f64; TERMS]) -> T {
    let square = x * x;
    let (mut last, mut other) = (x.constant(coefficients[TERMS - 1]), x.constant(coefficients[TERMS - 2]));
    let mut remaining = TERMS - 2;
    while remaining > 0 {
        remaining -= 1;
        (last, other) = (other, last * square + x.constant(coefficients[remaining]));
    }
    other + last * x
}

/// `sign^k / (first + step k)!`
const fn inverse_factorials<const TERMS: usize>(first: usize, step: usize, sign: f64) -> [f64; TERMS] {
    let (mut terms, mut factorial, mut order, mut index, mut numerator) = ([0.0; TERMS], 1.0, 1, 0, 1.0);
    while index < TERMS {
        while order < first + step * index {
            order += 1;
            factorial *= order as f64;
        }
        terms[index] = numerator / factorial;
        (index, numerator) = (index + 1, numerator * sign);
    }
    terms
}

/// `scale × sign^k / (first + 2k)`
const fn inverse_odds<const TERMS: usize>(first: usize, mut scale: f64, sign: f64) -> [f64; TERMS] {
    let (mut terms, mut index) = ([0.0; TERMS], 0);
    while index < TERMS {
        terms[index] = scale / (first + 2 * index) as f64;
        (index, scale) = (index + 1, scale * sign);
    }
    terms
}

/// A sum, and what rounding took from it.
#[inline(always)]
fn exact_sum<T: Arithmetic>(a: T, b: T) -> (T, T) {
    let sum = (a + b).keep();
    let part = (sum - a).keep();
    (sum, (a - (sum - part).keep()).keep() + (b - part).keep())
}

/// A product, and what rounding took from it.
#[inline(always)]
fn exact_product<T: Arithmetic>(a: T, b: T) -> (T, T) {
    let (product, a_high, b_high) = ((a * b).keep(), a.leading(), b.leading());
    let (a_low, b_low) = ((a - a_high).keep(), (b - b_high).keep());
    (product, (((a_high * b_high - product).keep() + a_high * b_low).keep() + a_low * b_high).keep() + a_low * b_low)
}

/// `magnitude` with the sign of `sign`.
#[inline(always)]
fn signed<T: Arithmetic>(magnitude: T, sign: T) -> T {
    (-magnitude).where_(sign.is_negative(), magnitude)
}

#[inline(always)]
fn nearest<T: Arithmetic>(x: T) -> T {
    (x + x.constant(0.5)).floor()
}

#[inline(always)]
fn is_odd<T: Arithmetic>(integer: T) -> T::Mask {
    let half = integer * integer.constant(0.5);
    half.floor().less(half)
}

/// `value`, but a NaN where `x` is one, whatever a compiler assumed on the way.
#[inline(always)]
fn unless_nan<T: Arithmetic>(x: T, value: T) -> T {
    x.where_(x.is_nan(), value)
}
