// Assembles columns of a front in the heap, from its children's updates, and factors its leading corner.
//
// For a middling front that is the whole job, and one workgroup does a subtree or chain of them. For a wide front each
// workgroup takes a strip of columns, and the corner is the first diagonal block.
// A step: the front, the columns to clear, the corner's pivots and rows, the list of the terms of its small children,
// the number of other children, and those children.

const THREADS = 256u;
const TILE = 2040u;

// The columns `start..end` of a child's update, which has `size` rows. `places` maps them to the parent's.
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

fn read_terms(places: vec4<u32>, sources: vec4<u32>) -> Terms {
    return Terms(places, load_four(base + sources), load_four(places));
}

fn write_sum(place: u32, sum: Real) { store(place, sum); }

fn clear_update(front: Front, start: u32, end: u32) {
    if start >= end { return; }
    let first = entry(front, start, start);
    let count = entry(front, front.size - 1u, end - 1u) + 1u - first;
    for (var index = thread; index < count; index += THREADS) { store(first + index, ZERO); }
}

fn four_entries(front: Front, row: u32, columns: vec4<u32>) -> vec4<u32> {
    return vec4(entry(front, row, columns.x), entry(front, row, columns.y), entry(front, row, columns.z), entry(front, row, columns.w));
}

// Adds to the first `count` of four reals of the heap.
fn add_four(at: vec4<u32>, count: u32, values: Four) {
    let before = load_four(at);
    store(at.x, add(before.a, values.a));
    if count > 1u { store(at.y, add(before.b, values.b)); }
    if count > 2u { store(at.z, add(before.c, values.c)); }
    if count > 3u { store(at.w, add(before.d, values.d)); }
}

// Each thread takes four columns of a row at a time.
fn pull(front: Front, child: Child) {
    let rows = child.size - child.start;
    for (var index = thread; index < rows * ((child.end - child.start + 3u) / 4u); index += THREADS) {
        let row = child.start + index % rows;
        let column = child.start + index / rows * 4u;
        let end = min(row + 1u, child.end);
        if column < end {
            let columns = min(column + FOURS, vec4(end - 1u));
            let values = load_four(child.update + packed_four(child.size, vec4(row), columns));
            add_four(four_entries(front, word(child.places + row), word_four(child.places + columns)), end - column, values);
        }
    }
}

// Subtracts the block in the tile from the triangle behind it. That is cut into squares of four by four, which are
// counted from the last column, and each thread takes a row of one at a time.
fn update_rest(front: Front, block: Block) {
    let side = (block.rows - block.pivots + 3u) / 4u;
    for (var index = thread; index < 2u * side * (side + 1u); index += THREADS) {
        let from_right = u32(sqrt(f32(index / 4u * 2u + 1u)) - 0.5);
        let column = block.pivots + 4u * (side - 1u - from_right);
        let row = column + index - 2u * from_right * (from_right + 1u);
        if row < block.rows {
            let columns = min(column + FOURS, vec4(row));
            var sums = FOUR_ZEROS;
            for (var pivot = 0u; pivot < block.pivots; pivot++) {
                let top = in_tile(block, 0u, pivot);
                let weight = neg(mul(tile[top + row], tile[top + pivot]));
                sums = Four(
                    add(sums.a, mul(weight, tile[top + columns.x])),
                    add(sums.b, mul(weight, tile[top + columns.y])),
                    add(sums.c, mul(weight, tile[top + columns.z])),
                    add(sums.d, mul(weight, tile[top + columns.w])),
                );
            }
            add_four(four_entries(front, block.start + row, block.start + columns), row + 1u - column, sums);
        }
    }
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) local: u32) {
    let task = begin_task(id, local);
    var at = task.x;
    while at < task.y {
        let front = read_front(at);
        at += FRONT_WORDS;
        clear_update(front, word(at), word(at + 1u));
        let pivots = word(at + 2u);
        let corner = word(at + 3u);
        if word(at + 4u) != NONE {
            storageBarrier();
            add_terms(word(at + 4u), thread, base);
        }
        let children_end = at + 6u + CHILD_WORDS * word(at + 5u);
        for (at += 6u; at < children_end; at += CHILD_WORDS) {
            let child = read_child(at);
            storageBarrier();
            pull(front, child);
        }
        var start = 0u;
        while start < pivots {
            let rows = corner - start;
            let count = min(pivots - start, TILE / rows);
            let block = Block(0u, start, rows, count, count);
            let own = share_of(block, thread, THREADS);
            storageBarrier();
            workgroupBarrier();
            load_block(front, block, own);
            factor_block(front, block, own, count);
            update_rest(front, block);
            start += count;
        }
    }
}
