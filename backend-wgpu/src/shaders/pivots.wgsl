// Eliminates the first columns of a front in workgroup memory. The including shader sets `TILE`.

var<workgroup> tile: array<Real, TILE>;

// Some columns of a front from `start` on, down to `rows` rows below `start`. They are packed from `slot` of the tile.
struct Block {
    slot: u32,
    start: u32,
    rows: u32,
    columns: u32,
    pivots: u32,
}

// A thread has one row of a block. Where there are threads to spare, a row's columns are dealt out in several parts.
struct Share {
    row: u32,
    part: u32,
    parts: u32,
    // The end of its columns, which is 0 for a thread that has none.
    end: u32,
}

// There are at least as many lanes as rows.
fn share_of(block: Block, lane: u32, lanes: u32) -> Share {
    let rows = max(block.rows, 1u);
    let has_row = lane / rows < lanes / rows;
    return Share(lane % rows, lane / rows, max(lanes / rows, 1u), select(0u, min(lane % rows + 1u, block.columns), has_row));
}

fn in_tile(block: Block, row: u32, column: u32) -> u32 { return block.slot + packed(block.rows, row, column); }

// A pivot below the floor is replaced. One of the wrong sign keeps its magnitude, and a NaN stays.
fn choose_pivot(column: u32, value: Real, expected: u32, lowest: Real) -> Real {
    let negative = expected == 2u || (expected == 0u && less(value, ZERO));
    let replace = less(select(value, neg(value), negative), lowest) && !is_nan(value);
    let size = greatest(magnitude(value), lowest);
    let pivot = select(value, select(size, neg(size), negative), replace);
    store(pivot_at(column), pivot);
    store(replaced_at(column), flag(replace));
    return pivot;
}

fn load_block(front: Front, block: Block, own: Share) {
    for (var column = own.part; column < own.end; column += own.parts) {
        tile[in_tile(block, own.row, column)] = load(in_panel(front, block.start + own.row, block.start + column));
    }
}

// Factors a block, and stores it in its front. That leaves L D in the tile, with 1/D on the diagonal.
// `most_pivots` is the same for the whole workgroup. A pivot is chosen by the thread that updated it last.
// The first one is lane 0's, so no barrier is needed after the tile is filled, as long as that lane wrote it.
fn factor_block(front: Front, block: Block, own: Share, most_pivots: u32) {
    let first = front.first + block.start;
    let expected = word(argument(8u) + first + min(own.row, block.pivots));
    let lowest = load(vector_argument(9u, member));
    for (var pivot = 0u; pivot < most_pivots; pivot++) {
        let is_due = pivot < min(block.pivots, own.end);
        let diagonal = in_tile(block, pivot, pivot);
        if is_due && own.row == pivot && own.part == 0u {
            let chosen = choose_pivot(first + pivot, tile[diagonal], expected, lowest);
            tile[diagonal] = div(ONE, chosen);
        }
        workgroupBarrier();
        if is_due && pivot + 1u + own.part < own.end {
            let weight = mul(tile[in_tile(block, own.row, pivot)], tile[diagonal]);
            for (var column = pivot + 1u + own.part; column < own.end; column += own.parts) {
                let at = in_tile(block, own.row, column);
                tile[at] = sub(tile[at], mul(weight, tile[in_tile(block, column, pivot)]));
            }
        }
    }
    workgroupBarrier();
    for (var column = own.part; column < own.end; column += own.parts) {
        var value = tile[in_tile(block, own.row, column)];
        if column < min(block.pivots, own.row) { value = mul(value, tile[in_tile(block, column, column)]); }
        store(entry(front, block.start + own.row, block.start + column), value);
    }
}
