// Subtracts L D Lᵀ of some finished columns from one tile of a wide front. Each thread sums 4 by 4 entries.
// The tile that holds the next diagonal block goes on to factor it, which saves a dispatch for each panel.
//
// A step: the front, the tile's first row, its first and end column, the finished columns' first and end, and the
// width of the block to factor. The host sets `LANES`: a tile is `4 * LANES` square.

const THREADS = LANES * LANES;
const SIDE = 4u * LANES;
// The finished columns that `tile` holds at a time: L for the tile's rows, then L D for its columns.
const DEPTH = TILE / (2u * SIDE);

struct Four {
    a: Real,
    b: Real,
    c: Real,
    d: Real,
}

fn read_four(at: u32) -> Four { return Four(tile[at], tile[at + LANES], tile[at + 2u * LANES], tile[at + 3u * LANES]); }

fn add_scaled(sum: Four, values: Four, weight: Real) -> Four {
    return Four(
        add(sum.a, mul(values.a, weight)),
        add(sum.b, mul(values.b, weight)),
        add(sum.c, mul(values.c, weight)),
        add(sum.d, mul(values.d, weight)),
    );
}

fn subtract(front: Front, row: u32, column: u32, sum: Real) {
    if row < front.size && row >= column {
        let to = entry(front, row, column);
        store(to, sub(load(to), sum));
    }
}

fn subtract_four(front: Front, row: u32, column: u32, end: u32, sums: Four) {
    if column >= end { return; }
    subtract(front, row, column, sums.a);
    subtract(front, row + LANES, column, sums.b);
    subtract(front, row + 2u * LANES, column, sums.c);
    subtract(front, row + 3u * LANES, column, sums.d);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) local: u32) {
    let task = begin_task(id, local);
    if task.x == task.y { return; }
    let front = read_front(task.x);
    let at = task.x + FRONT_WORDS;
    let first_row = word(at);
    let first_column = word(at + 1u);
    let depth_end = word(at + 4u);
    let none = Four(ZERO, ZERO, ZERO, ZERO);
    var sums_a = none;
    var sums_b = none;
    var sums_c = none;
    var sums_d = none;
    for (var start = word(at + 3u); start < depth_end; start += DEPTH) {
        let depth = min(DEPTH, depth_end - start);
        for (var index = thread; index < depth * SIDE; index += THREADS) {
            // Rows past the front repeat its last; their sums are never stored.
            let pivot = start + index / SIDE;
            tile[index] = load(in_panel(front, min(first_row + index % SIDE, front.size - 1u), pivot));
            let weight = load(in_panel(front, min(first_column + index % SIDE, front.size - 1u), pivot));
            tile[DEPTH * SIDE + index] = mul(weight, load(pivot_at(front.first + pivot)));
        }
        workgroupBarrier();
        for (var pivot = 0u; pivot < depth; pivot++) {
            let values = read_four(pivot * SIDE + thread % LANES);
            let weights = read_four((DEPTH + pivot) * SIDE + thread / LANES);
            sums_a = add_scaled(sums_a, values, weights.a);
            sums_b = add_scaled(sums_b, values, weights.b);
            sums_c = add_scaled(sums_c, values, weights.c);
            sums_d = add_scaled(sums_d, values, weights.d);
        }
        workgroupBarrier();
    }
    let row = first_row + thread % LANES;
    let column = first_column + thread / LANES;
    subtract_four(front, row, column, word(at + 2u), sums_a);
    subtract_four(front, row, column + LANES, word(at + 2u), sums_b);
    subtract_four(front, row, column + 2u * LANES, word(at + 2u), sums_c);
    subtract_four(front, row, column + 3u * LANES, word(at + 2u), sums_d);

    let block = word(at + 5u);
    if block > 0u {
        storageBarrier();
        factor_columns(front, first_column, block, block);
    }
}
