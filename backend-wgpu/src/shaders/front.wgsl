// What the shaders of the factorization and its solves share: tasks, and the layout of a front.
//
// A workgroup runs one task, which is a list of steps in the heap of words. A step begins with its front.
// Arguments: 1 where the tasks' bounds are, 2 the members that share a workgroup, 3 and 4 the factor's storage, 5 the
// matrix's size, 6 and 7 the caller's matrix or vector, 8 the expected signs or the permutation, 9 and 10 the pivot floor.
// The storage begins with three vectors: D, a flag for each replaced pivot, and the vector of a solve.

const FRONT_WORDS = 5u;
const PANEL = 32u;
const NONE = 0xffffffffu;

var<private> thread: u32;
var<private> member: u32;
var<private> base: u32;

// A front's lower triangle is packed by columns. Its first `width` columns lie at `panel`, where they stay as L,
// with 1/D on the diagonal. The others lie at `update`. In a solve, `update` holds the rest of the front's vector.
struct Front {
    size: u32,
    width: u32,
    first: u32,
    panel: u32,
    update: u32,
}

fn choose_member(index: u32) {
    member = index;
    base = vector_argument(3u, index);
}

// Returns where this workgroup's task begins and ends.
fn begin_task(id: vec3<u32>, local: u32) -> vec2<u32> {
    thread = local;
    choose_member(member_index(id));
    let bounds = argument(1u) + min(group_index(id), argument(0u));
    return vec2(word(bounds), word(bounds + u32(group_index(id) < argument(0u))));
}

fn read_front(at: u32) -> Front {
    return Front(word(at), word(at + 1u), word(at + 2u), base + word(at + 3u), base + word(at + 4u));
}

fn packed(size: u32, row: u32, column: u32) -> u32 { return column * size - column * (column + 1u) / 2u + row; }

fn in_panel(front: Front, row: u32, column: u32) -> u32 { return front.panel + packed(front.size, row, column); }

fn entry(front: Front, row: u32, column: u32) -> u32 {
    let update = front.update - packed(front.size, front.width, front.width);
    return select(update, front.panel, column < front.width) + packed(front.size, row, column);
}

fn pivot_at(column: u32) -> u32 { return base + column; }
fn replaced_at(column: u32) -> u32 { return base + argument(5u) + column; }
fn solution_at(column: u32) -> u32 { return base + 2u * argument(5u) + column; }

// In a solve: the element of the caller's vector that belongs to a column.
fn given_at(column: u32) -> u32 { return vector_argument(6u, member) + word(argument(8u) + column); }

// Loads go in fours, so that a thread waits once for them all. Past the end of a loop, the last one is repeated.
struct Four {
    a: Real,
    b: Real,
    c: Real,
    d: Real,
}

const FOURS = vec4(0u, 1u, 2u, 3u);
const FOUR_ZEROS = Four(ZERO, ZERO, ZERO, ZERO);

fn load_four(at: vec4<u32>) -> Four { return Four(load(at.x), load(at.y), load(at.z), load(at.w)); }
fn word_four(at: vec4<u32>) -> vec4<u32> { return vec4(word(at.x), word(at.y), word(at.z), word(at.w)); }

fn packed_four(size: u32, rows: vec4<u32>, columns: vec4<u32>) -> vec4<u32> {
    return columns * size - columns * (columns + 1u) / 2u + rows;
}

fn four_of_l(front: Front, rows: vec4<u32>, columns: vec4<u32>) -> Four {
    return load_four(front.panel + packed_four(front.size, rows, columns));
}

// The sum of those that count. The first always does.
fn sum_four(terms: Four, counts: vec4<bool>) -> Real {
    let first = add(terms.a, select(ZERO, terms.b, counts.y));
    return add(first, add(select(ZERO, terms.c, counts.z), select(ZERO, terms.d, counts.w)));
}

fn dot_four(left: Four, right: Four, counts: vec4<bool>) -> Real {
    return sum_four(Four(mul(left.a, right.a), mul(left.b, right.b), mul(left.c, right.c), mul(left.d, right.d)), counts);
}
