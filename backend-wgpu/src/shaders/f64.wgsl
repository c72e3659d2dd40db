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
