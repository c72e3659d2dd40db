// Subtracts L D Lᵀ of some finished columns from one tile of a wide front. Each thread sums 4 by 4 entries.
// The tile that holds the next diagonal block goes on to factor it, which saves a dispatch for each panel.
//
// A step: the front, the tile's first row, its first and end column, the finished columns' first and end, and the
// width of the block to factor. The host sets `LANES`, so that a tile is `4 * LANES` square, and adds one of the
// files in products/ with its `OPERANDS`. It also sets the pages of the heap that hold the finished columns and the tile.

const THREADS = LANES * LANES;
const SIDE = 4u * LANES;
const TILE = PANEL * (PANEL + 1u) / 2u;
// The finished columns that are staged at a time: L for the tile's rows, then L D for its columns.
const DEPTH = OPERANDS / (2u * SIDE);

var<workgroup> staged: array<Operand, OPERANDS>;

struct Operands {
    a: Operand,
    b: Operand,
    c: Operand,
    d: Operand,
}

struct Sums {
    a: Sum,
    b: Sum,
    c: Sum,
    d: Sum,
}

fn read_staged(at: u32) -> Operands {
    return Operands(staged[at], staged[at + LANES], staged[at + 2u * LANES], staged[at + 3u * LANES]);
}

fn add_scaled(sums: Sums, values: Operands, weight: Operand) -> Sums {
    return Sums(
        multiply_add(sums.a, values.a, weight),
        multiply_add(sums.b, values.b, weight),
        multiply_add(sums.c, values.c, weight),
        multiply_add(sums.d, values.d, weight),
    );
}

fn tidy_four(sums: Sums) -> Sums { return Sums(tidy(sums.a), tidy(sums.b), tidy(sums.c), tidy(sums.d)); }

fn subtract(front: Front, row: u32, column: u32, sum: Sum) {
    if row < front.size && row >= column {
        let to = entry(front, row, column);
        store_in(TILE_PAGE, to, sub(load_in(TILE_PAGE, to), from_sum(sum)));
    }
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
    var sums_a = Sums();
    var sums_b = Sums();
    var sums_c = Sums();
    var sums_d = Sums();
    for (var start = word(at + 3u); start < depth_end; start += DEPTH) {
        let depth = min(DEPTH, depth_end - start);
        for (var index = thread; index < depth * SIDE; index += THREADS) {
            // Rows past the front repeat its last; their sums are never stored.
            let pivot = start + index / SIDE;
            let rows = min(vec2(first_row, first_column) + index % SIDE, vec2(front.size - 1u));
            let value = load_in(PANEL_PAGE, in_panel(front, rows.x, pivot));
            let weight = load_in(PANEL_PAGE, in_panel(front, rows.y, pivot));
            staged[DEPTH * SIDE + index] = to_operand(mul(weight, load(pivot_at(front.first + pivot))));
            staged[index] = to_operand(value);
        }
        workgroupBarrier();
        for (var pivot = 0u; pivot < depth; pivot++) {
            let values = read_staged(pivot * SIDE + thread % LANES);
            let weights = read_staged((DEPTH + pivot) * SIDE + thread / LANES);
            sums_a = add_scaled(sums_a, values, weights.a);
            sums_b = add_scaled(sums_b, values, weights.b);
            sums_c = add_scaled(sums_c, values, weights.c);
            sums_d = add_scaled(sums_d, values, weights.d);
        }
        workgroupBarrier();
        sums_a = tidy_four(sums_a);
        sums_b = tidy_four(sums_b);
        sums_c = tidy_four(sums_c);
        sums_d = tidy_four(sums_d);
    }
    let row = first_row + thread % LANES;
    let column_end = min(word(at + 2u), first_column + SIDE);
    // The columns of sums move up, so that the code for one serves all four.
    for (var column = first_column + thread / LANES; column < column_end; column += LANES) {
        subtract(front, row, column, sums_a.a);
        subtract(front, row + LANES, column, sums_a.b);
        subtract(front, row + 2u * LANES, column, sums_a.c);
        subtract(front, row + 3u * LANES, column, sums_a.d);
        sums_a = sums_b;
        sums_b = sums_c;
        sums_c = sums_d;
    }

    let width = word(at + 5u);
    if width > 0u {
        let block = Block(0u, first_column, width, width, width);
        let own = share_of(block, thread, THREADS);
        storageBarrier();
        load_block(front, block, own);
        factor_block(front, block, own, width);
    }
}
