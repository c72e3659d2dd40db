// What the shaders of the factorization and its solves share: tasks, and the layout of a front.
//
// A workgroup runs one task, which is a list of steps in the heap of words. A step begins with its front.
// Arguments: 1 where the tasks' bounds are, 2 and 3 the factor's storage, 4 the matrix's size, 5 the expected signs,
// 6 and 7 the pivot floor.
// The storage begins with three vectors: D, a flag for each replaced pivot, and the vector of a solve.

const FRONT_WORDS = 5u;
const PANEL = 32u;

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

// Returns where this workgroup's steps begin and end.
fn begin_task(id: vec3<u32>, local: u32) -> vec2<u32> {
    thread = local;
    member = member_index(id);
    base = vector_argument(2u, member);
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
fn replaced_at(column: u32) -> u32 { return base + argument(4u) + column; }
fn solution_at(column: u32) -> u32 { return base + 2u * argument(4u) + column; }

// The part `start..end` of a child's update, which has `size` rows. `places` maps them to the parent's.
struct Child {
    update: u32,
    size: u32,
    places: u32,
    start: u32,
    end: u32,
}

const CHILD_WORDS = 5u;

fn read_child(at: u32) -> Child {
    return Child(base + word(at), word(at + 1u), word(at + 2u), word(at + 3u), word(at + 4u));
}
