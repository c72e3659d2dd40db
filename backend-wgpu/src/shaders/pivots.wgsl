// Factors a few columns of a front in workgroup memory. The including shader sets `THREADS`.

const TILE = 1024u;

var<workgroup> tile: array<Real, TILE>;
var<workgroup> inverses: array<Real, PANEL>;

// A pivot below the floor is replaced. One of the wrong sign keeps its magnitude, and a NaN stays.
fn choose_pivot(column: u32, value: Real) -> Real {
    let lowest = load(vector_argument(6u, member));
    let expected = word(argument(5u) + column);
    let negative = expected == 2u || (expected == 0u && less(value, ZERO));
    let replace = less(select(value, neg(value), negative), lowest) && !is_nan(value);
    let size = greatest(magnitude(value), lowest);
    let pivot = select(value, select(size, neg(size), negative), replace);
    if thread == 0u {
        store(pivot_at(column), pivot);
        store(replaced_at(column), flag(replace));
    }
    return pivot;
}

// Factors `count` columns from `start`, down to `rows` rows below `start`. Leaves L D in `tile`, by columns.
fn factor_columns(front: Front, start: u32, count: u32, rows: u32) {
    for (var index = thread; index < count * rows; index += THREADS) {
        if index % rows >= index / rows { tile[index] = load(in_panel(front, start + index % rows, start + index / rows)); }
    }
    for (var pivot = 0u; pivot < count; pivot++) {
        workgroupBarrier();
        let inverse = div(ONE, choose_pivot(front.first + start + pivot, tile[pivot * rows + pivot]));
        if thread == 0u { inverses[pivot] = inverse; }
        for (var index = (pivot + 1u) * rows + thread; index < count * rows; index += THREADS) {
            let row = index % rows;
            let column = index / rows;
            if row >= column {
                tile[index] = sub(tile[index], mul(tile[pivot * rows + row], mul(tile[pivot * rows + column], inverse)));
            }
        }
    }
    workgroupBarrier();
    for (var index = thread; index < count * rows; index += THREADS) {
        let row = index % rows;
        let column = index / rows;
        if row >= column {
            store(in_panel(front, start + row, start + column), select(mul(tile[index], inverses[column]), inverses[column], row == column));
        }
    }
}
