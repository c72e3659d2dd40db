// A tile's products in pairs of f32, with less than a third of the instructions of `add` and `mul` in f32x2.wgsl.
//
// An operand is split once, when it is staged, and a sum is renormalized only after each stage. The product's rounding
// error (Dekker 1971) and the sum's (Knuth's two-sum) are found together. With `part` what the sum took of the product,
//
//     s + a b = sum + (s − (sum − part)) + (a b − part),
//
// and the last term is summed from exact products of halves, the largest first. `guard` is as in f32x2.wgsl.

// The pair, and then the two halves of its first part.
alias Operand = vec4<f32>;
alias Sum = vec2<f32>;

// Rounding the first half, and not cutting it, leaves the second a bit to spare. That keeps `a b − part` exact.
fn to_operand(a: Real) -> Operand {
    let zero = hidden_zero();
    let pair = to_pair(a);
    let high = bitcast<f32>((bitcast<u32>(pair.x) + 0x800u) & 0xfffff000u);
    return Operand(pair, high, guard(pair.x - high));
}

fn multiply_add(s: Sum, a: Operand, b: Operand) -> Sum {
    let zero = hidden_zero();
    let sum = guard(s.x + guard(a.x * b.x));
    let part = guard(sum - s.x);
    let lost = guard(s.x - guard(sum - part));
    let rest = guard(guard(guard(a.z * b.z - part) + a.z * b.w) + a.w * b.z);
    return Sum(sum, rest + a.w * b.w + a.x * b.y + a.y * b.x + lost + s.y);
}

fn tidy(s: Sum) -> Sum {
    let zero = hidden_zero();
    let low = guard(s.y);
    let sum = guard(s.x + low);
    return Sum(sum, guard(low - guard(sum - s.x)));
}

fn from_sum(sum: Sum) -> Real { return from_pair(sum); }
