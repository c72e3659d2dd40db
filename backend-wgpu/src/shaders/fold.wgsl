// One level of a segmented fold. Each invocation takes a piece: a short segment, or a part of a long one.
//
// Arguments, from `first` on: 1 the number of pieces, 2 their starts, 3 their targets, 4 the kind of fold, 5 to 7 the
// left operand's vector and indices, 8 to 10 the right's, 11 and 12 the output, 13 and 14 the partial results for the
// next level.

const ABSENT = 0xffffffffu;
const DIRECT = 0xfffffffeu;
const PARTIAL = 0x80000000u;
const SUM = 0u;
const MAX_ABS = 2u;

fn operand(vector: u32, indices: u32, term: u32) -> Real {
    var position = term;
    if indices != DIRECT { position = word(indices + term); }
    return load(vector + position);
}

fn fold(first: u32, group: u32, thread: u32, member: u32) {
    let piece = group * THREADS + thread;
    if piece >= argument(first + 1u) { return; }
    let kind = argument(first + 4u);
    let left = vector_argument(first + 5u, member);
    let right = vector_argument(first + 8u, member);
    let end = word(argument(first + 2u) + piece + 1u);
    var total = ZERO;
    for (var term = word(argument(first + 2u) + piece); term < end; term++) {
        var value = operand(left, argument(first + 7u), term);
        if argument(first + 10u) != ABSENT { value = mul(value, operand(right, argument(first + 10u), term)); }
        value = select(magnitude(value), value, kind == SUM);
        total = select(add(total, value), greatest(total, value), kind == MAX_ABS);
    }
    var place = piece;
    if argument(first + 3u) != DIRECT { place = word(argument(first + 3u) + piece); }
    let output = select(vector_argument(first + 11u, member), vector_argument(first + 13u, member), place >= PARTIAL);
    store(output + (place & ~PARTIAL), total);
}
