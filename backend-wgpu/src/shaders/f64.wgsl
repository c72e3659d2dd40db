// The prelude for adapters with f64. All real arithmetic in other shaders goes through these names.

alias Real = f64;

const ZERO: Real = 0.0lf;
const ONE: Real = 1.0lf;

fn add(a: Real, b: Real) -> Real { return a + b; }
fn sub(a: Real, b: Real) -> Real { return a - b; }
fn mul(a: Real, b: Real) -> Real { return a * b; }
fn div(a: Real, b: Real) -> Real { return a / b; }
fn neg(a: Real) -> Real { return -a; }
fn magnitude(a: Real) -> Real { return abs(a); }
fn square_root(a: Real) -> Real { return sqrt(a); }
fn less(a: Real, b: Real) -> bool { return a < b; }
fn less_equal(a: Real, b: Real) -> bool { return a <= b; }

// Compilers may fold `a != a` to false, but not a test of the bits.
fn is_nan(a: Real) -> bool { return (bitcast<u32>(f32(a)) & 0x7fffffffu) > 0x7f800000u; }

// What the elementary functions are built from.

fn from_f32(a: f32) -> Real { return f64(a); }
fn to_f32(a: Real) -> f32 { return f32(a); }
fn equal(a: Real, b: Real) -> bool { return a == b; }
fn round_down(a: Real) -> Real { return floor(a); }
fn scale(a: Real, power: Real) -> Real { return ldexp(a, i32(f32(power))); }

// `frexp` would need 64-bit integers. So the number is moved into the range of f32, whose bits can be read.
fn exponent(a: Real) -> Real {
    var moved = a;
    var power = 0;
    for (var step = 512; step >= 64; step /= 2) {
        let shift = select(select(0, -step, moved < ldexp(ONE, -step)), step, moved > ldexp(ONE, step));
        moved = ldexp(moved, -shift);
        power += shift;
    }
    let rounded = i32(bitcast<u32>(f32(moved)) >> 23u) - 127;
    return f64(f32(power + rounded - i32(moved < ldexp(ONE, rounded))));
}

// The choice never falls on zero, but a compiler cannot know, and so cannot simplify across it.
fn keep(a: Real) -> Real { return select(a, ZERO, hidden_zero() != 0u); }

// Veltkamp's split.
fn leading(a: Real) -> Real {
    let spread = keep(a * 134217729.0lf);
    return keep(spread - keep(spread - a));
}

// To and from a pair of f32, for products/pairs.wgsl.

fn to_pair(a: Real) -> vec2<f32> {
    let high = bitcast<f32>(bitcast<u32>(f32(a)) ^ hidden_zero());
    return vec2(high, f32(a - f64(high)));
}

fn from_pair(a: vec2<f32>) -> Real { return f64(a.x) + f64(a.y); }
