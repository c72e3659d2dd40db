// The prelude for adapters without f64. A real is the sum of two f32, of which the second is what the first lost when
// it was rounded. That gives about 46 bits, and the range of f32.
//
// The lost parts are zero in exact arithmetic, so a compiler that simplifies would drop them. Each intermediate
// therefore goes through `guard`, which it cannot see through. Nothing depends on whether it fuses a product with a
// sum: the products that matter are exact.
//
// `guard` is no function: the host writes it out, as an exclusive or of its argument's bits with `zero`.

alias Real = vec2<f32>;

const ZERO = Real(0.0, 0.0);
const ONE = Real(1.0, 0.0);

// Tests of the bits hold even where a compiler assumes that all numbers are finite.
fn is_finite(a: f32) -> bool { return (bitcast<u32>(a) & 0x7fffffffu) < 0x7f800000u; }
fn is_nan(a: Real) -> bool { return (bitcast<u32>(a.x) & 0x7fffffffu) > 0x7f800000u; }

// Knuth's sum, with its rounding error.
fn exact_sum(a: f32, b: f32) -> Real {
    let zero = hidden_zero();
    let sum = guard(a + b);
    let part = guard(sum - a);
    return Real(sum, guard(guard(a - guard(sum - part)) + guard(b - part)));
}

// The same, where `a` is the larger.
fn ordered_sum(a: f32, b: f32) -> Real {
    let zero = hidden_zero();
    let sum = guard(a + b);
    return Real(sum, guard(b - guard(sum - a)));
}

// Dekker's product, with its rounding error. The halves have 12 bits each, so their products are exact.
fn exact_product(a: f32, b: f32) -> Real {
    let zero = hidden_zero();
    let product = guard(a * b);
    let a_high = bitcast<f32>(bitcast<u32>(a) & 0xfffff000u);
    let b_high = bitcast<f32>(bitcast<u32>(b) & 0xfffff000u);
    let a_low = guard(a - a_high);
    let b_low = guard(b - b_high);
    let most = guard(guard(guard(a_high * b_high - product) + a_high * b_low) + a_low * b_high);
    return Real(product, guard(most + a_low * b_low));
}

// Next to an infinity the lost part is a NaN, so there plain f32 has the better answer.
fn settle(rough: f32, value: Real) -> Real { return select(Real(rough, 0.0), value, is_finite(value.x)); }

fn add(a: Real, b: Real) -> Real {
    let zero = hidden_zero();
    let high = exact_sum(a.x, b.x);
    let low = exact_sum(a.y, b.y);
    let most = ordered_sum(high.x, guard(high.y + low.x));
    return settle(high.x, ordered_sum(most.x, guard(most.y + low.y)));
}

fn mul(a: Real, b: Real) -> Real {
    let zero = hidden_zero();
    let high = exact_product(a.x, b.x);
    return settle(high.x, ordered_sum(high.x, guard(high.y + guard(a.x * b.y + a.y * b.x))));
}

// The product with a power of two.
fn times(a: Real, power: f32) -> Real {
    let zero = hidden_zero();
    return Real(guard(a.x * power), guard(a.y * power));
}

// `a - b × factor`, rounded to f32, where the two nearly cancel.
fn remainder(a: Real, b: Real, factor: f32) -> f32 {
    let zero = hidden_zero();
    let product = exact_product(b.x, factor);
    return guard(guard(guard(guard(a.x - product.x) - product.y) + a.y) - b.y * factor);
}

// WGSL lets a quotient of f32 be off by 2.5 ulp, so it is corrected once before its remainder gives the second part.
// The remainder of a tiny dividend could be flushed to zero, so that is enlarged first.
fn div(whole: Real, b: Real) -> Real {
    let zero = hidden_zero();
    let moves = select(Real(1.0), Real(0x1p60, 0x1p-60), abs(whole.x) < 1e-18);
    let a = times(whole, moves.x);
    let rough = guard(a.x / b.x);
    let first = guard(rough + guard(remainder(a, b, rough) / b.x));
    return times(settle(rough, ordered_sum(first, guard(remainder(a, b, first) / b.x))), moves.y);
}

// Numbers near the ends of the range are moved inwards first: the square of a rounded root can overflow, and its
// error can be flushed to zero.
fn square_root(whole: Real) -> Real {
    let zero = hidden_zero();
    let moves = select(select(Real(1.0), Real(0x1p60, 0x1p-30), whole.x < 1e-18), Real(0.25, 2.0), whole.x > 1e37);
    let a = times(whole, moves.x);
    let rough = guard(sqrt(a.x));
    let first = guard(rough + guard(0.5 * remainder(a, Real(rough, 0.0), rough) / rough));
    let root = ordered_sum(first, guard(0.5 * remainder(a, Real(first, 0.0), first) / first));
    return times(settle(rough, root), moves.y);
}

// Flipping the bit keeps the sign of a zero, which a subtraction from zero would not.
fn neg(a: Real) -> Real { return bitcast<Real>(bitcast<vec2<u32>>(a) ^ vec2(0x80000000u)); }
fn sub(a: Real, b: Real) -> Real { return add(a, neg(b)); }
fn magnitude(a: Real) -> Real { return select(a, neg(a), is_negative(a)); }

fn ordered(a: Real, b: Real) -> bool { return !(is_nan(a) | is_nan(b)); }
fn less(a: Real, b: Real) -> bool { return ordered(a, b) & ((a.x < b.x) | ((a.x == b.x) & (a.y < b.y))); }
fn less_equal(a: Real, b: Real) -> bool { return ordered(a, b) & ((a.x < b.x) | ((a.x == b.x) & (a.y <= b.y))); }

// What the elementary functions are built from.

fn from_f32(a: f32) -> Real { return Real(a, 0.0); }
fn to_f32(a: Real) -> f32 { return a.x; }
fn equal(a: Real, b: Real) -> bool { return ordered(a, b) & all(a == b); }

fn round_down(a: Real) -> Real {
    let high = floor(a.x);
    return settle(high, ordered_sum(high, select(0.0, floor(a.y), high == a.x)));
}

fn scale(a: Real, power: Real) -> Real {
    let zero = hidden_zero();
    let scaled = a * bitcast<f32>(u32(i32(power.x) + 127) << 23u);
    return settle(scaled.x, Real(guard(scaled.x), guard(scaled.y)));
}

// The first part may have been rounded up to a power of two.
fn exponent(a: Real) -> Real {
    let bits = bitcast<u32>(a.x) - u32(a.y < 0.0);
    return from_f32(f32(i32(bits >> 23u) - 127));
}

fn keep(a: Real) -> Real { return a; }
fn leading(a: Real) -> Real { return from_f32(a.x); }

fn to_pair(a: Real) -> vec2<f32> { return a; }
fn from_pair(a: vec2<f32>) -> Real { return a; }
