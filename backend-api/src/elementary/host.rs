//! [`Arithmetic`] in `f64`, by operations that all have vector instructions.

use super::Arithmetic;

/// Adding an integer to this leaves it in the lowest bits.
const INTEGER_BITS: f64 = (1u64 << 52) as f64;
const BIAS: f64 = 1023.0;

impl Arithmetic for f64 {
    type Mask = bool;

    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn max_exponent(self) -> f64 {
        f64::from(f64::MAX_EXP)
    }

    #[inline(always)]
    fn less(self, other: Self) -> bool {
        self < other
    }

    #[inline(always)]
    fn equals(self, other: Self) -> bool {
        self == other
    }

    #[inline(always)]
    fn is_nan(self) -> bool {
        self.is_nan()
    }

    #[inline(always)]
    fn is_negative(self) -> bool {
        self.is_sign_negative()
    }

    #[inline(always)]
    fn where_(self, mask: bool, other: Self) -> Self {
        std::hint::select_unpredictable(mask, self, other)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.abs()
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        self.sqrt()
    }

    #[inline(always)]
    fn floor(self) -> Self {
        self.floor()
    }

    #[inline(always)]
    fn scale(self, power: Self) -> Self {
        self * f64::from_bits((power + (INTEGER_BITS + BIAS)).to_bits() << 52)
    }

    #[inline(always)]
    fn exponent(self) -> Self {
        f64::from_bits(self.to_bits() >> 52 | INTEGER_BITS.to_bits()) - (INTEGER_BITS + BIAS)
    }

    #[inline(always)]
    fn keep(self) -> Self {
        self
    }

    #[inline(always)]
    fn leading(self) -> Self {
        f64::from_bits(self.to_bits() & (u64::MAX << 27))
    }
}
