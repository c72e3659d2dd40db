// One level of a segmented fold. Each invocation takes a piece: a short segment, or a part of a long one.
//
// Arguments: 1 the number of pieces, 2 their starts, 3 their targets, 4 the kind of fold, 5 to 7 the left operand's
// vector and indices, 8 to 10 the right's, 11 and 12 the output, 13 and 14 the partial results for the next level.

const THREADS = 64u;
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

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let piece = group_index(id) * THREADS + thread;
    if piece >= argument(1u) { return; }
    let member = member_index(id);
    let kind = argument(4u);
    let left = vector_argument(5u, member);
    let right = vector_argument(8u, member);
    let end = word(argument(2u) + piece + 1u);
    var total = ZERO;
    for (var term = word(argument(2u) + piece); term < end; term++) {
        var value = operand(left, argument(7u), term);
        if argument(10u) != ABSENT { value = mul(value, operand(right, argument(10u), term)); }
        value = select(magnitude(value), value, kind == SUM);
        total = select(add(total, value), greatest(total, value), kind == MAX_ABS);
    }
    var place = piece;
    if argument(3u) != DIRECT { place = word(argument(3u) + piece); }
    store(vector_argument(select(11u, 13u, place >= PARTIAL), member) + (place & ~PARTIAL), total);
}
