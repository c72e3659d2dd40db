// Reduces an angle of any size to a count of quadrants and a remainder, by Payne and Hanek's method: the angle's
// digits are multiplied by just those digits of 2/π that decide the quadrant and the fraction.
// The host adds `MAX_REDUCED`, `reduce_small` and `from_fraction`.

struct Angle {
    quadrants: Real,
    high: Real,
    low: Real,
}

// 2/π in base 4096.
const TWO_OVER_PI = array<u32, 98>(
    0xa2fu, 0x983u, 0x6e4u, 0xe44u, 0x152u, 0x9fcu, 0x275u, 0x7d1u, 0xf53u, 0x4ddu, 0xc0du, 0xb62u, 0x959u, 0x93cu,
    0x439u, 0x041u, 0xfe5u, 0x163u, 0xabdu, 0xebbu, 0xc56u, 0x1b7u, 0x246u, 0xe3au, 0x424u, 0xdd2u, 0xe00u, 0x649u,
    0x2eeu, 0xa09u, 0xd19u, 0x21cu, 0xfe1u, 0xdebu, 0x1cbu, 0x129u, 0xa73u, 0xee8u, 0x823u, 0x5f5u, 0x2ebu, 0xb44u,
    0x84eu, 0x99cu, 0x702u, 0x6b4u, 0x5f7u, 0xe41u, 0x399u, 0x1d6u, 0x398u, 0x353u, 0x39fu, 0x49cu, 0x845u, 0xf8bu,
    0xbdfu, 0x928u, 0x3b1u, 0xff8u, 0x97fu, 0xfdeu, 0x059u, 0x80fu, 0xef2u, 0xf11u, 0x8b5u, 0xa0au, 0x6d1u, 0xf6du,
    0x367u, 0xecfu, 0x27cu, 0xb09u, 0xb74u, 0xf46u, 0x3f6u, 0x69eu, 0x5feu, 0xa2du, 0x752u, 0x7bau, 0xc7eu, 0xbe5u,
    0xf17u, 0xb3du, 0x073u, 0x9f7u, 0x8a5u, 0x292u, 0xea6u, 0xbfbu, 0x5fbu, 0x11fu, 0x8d5u, 0xd08u, 0x560u, 0x330u,
);

fn reduce_large(x: Real) -> Angle {
    let place = i32(to_f32(exponent(magnitude(x)))) / 12;
    var rest = scale(magnitude(x), from_f32(f32(-12 * place)));
    var digits: array<u32, 6>;
    for (var index = 0; index < 6; index++) {
        let digit = round_down(rest);
        digits[index] = u32(to_f32(digit));
        rest = mul(sub(rest, digit), from_f32(4096.0));
    }

    // Digit 0 of the product counts quadrants, and the others are its fraction.
    var product: array<u32, 13>;
    var carry = 0u;
    for (var column = 12; column >= 0; column--) {
        for (var index = 0; index < min(6, place + column); index++) {
            carry += digits[index] * TWO_OVER_PI[place + column - index - 1];
        }
        product[column] = carry & 4095u;
        carry >>= 12u;
    }
    // From a half up, the fraction is taken from the next quadrant.
    let upper = product[1] >> 11u;
    let sign = select(1.0, -1.0, is_negative(x));
    var parts: array<Real, 3>;
    for (var column = 1; column <= 12; column++) {
        let digit = from_f32(sign * (f32(product[column]) - f32(4095u * upper)));
        parts[(column - 1) / 4] = add(parts[(column - 1) / 4], mul(digit, from_f32(ldexp(1.0, -12 * ((column - 1) % 4 + 1)))));
    }
    return from_fraction(from_f32(sign * f32((product[0] + upper) & 3u)), parts[0], parts[1], parts[2]);
}

fn reduce(x: Real) -> Angle {
    if is_nan(x) || equal(magnitude(x), infinity()) { return Angle(ZERO, not_a_number(), ZERO); }
    if less(from_f32(MAX_REDUCED), magnitude(x)) { return reduce_large(x); }
    return reduce_small(x);
}
