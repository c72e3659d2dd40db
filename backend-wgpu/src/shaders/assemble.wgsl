// Assembles columns of a front from its children's updates, and factors its leading corner.
//
// For a small front that is the whole job, and one workgroup does a subtree or chain of them. For a wide front each
// workgroup takes a strip of columns, and the corner is the first diagonal block.
// A step: the front, the columns to clear, the corner's pivots and rows, the number of children, the children.

const THREADS = 128u;

fn clear_update(front: Front, start: u32, end: u32) {
    if start >= end { return; }
    let first = entry(front, start, start);
    let count = entry(front, front.size - 1u, end - 1u) + 1u - first;
    for (var index = thread; index < count; index += THREADS) { store(first + index, ZERO); }
}

fn pull(front: Front, child: Child) {
    let rows = child.size - child.start;
    for (var index = thread; index < rows * (child.end - child.start); index += THREADS) {
        let row = child.start + index % rows;
        let column = child.start + index / rows;
        if row >= column {
            let to = entry(front, word(child.places + row), word(child.places + column));
            store(to, add(load(to), load(child.update + packed(child.size, row, column))));
        }
    }
}

// Subtracts the columns in `tile` from the triangle behind them. Its long and short columns are taken in pairs,
// which makes a rectangle with no idle threads.
fn update_rest(front: Front, start: u32, count: u32, rows: u32) {
    let rest = rows - count;
    for (var index = thread; index < (rest + 1u) * ((rest + 1u) / 2u); index += THREADS) {
        let pair = index / (rest + 1u);
        let along = pair + index % (rest + 1u);
        let column = count + select(rest - 1u - pair, pair, along < rest);
        let row = count + select(along - 1u - pair, along, along < rest);
        if along < rest || column != count + pair {
            var sum = ZERO;
            for (var pivot = 0u; pivot < count; pivot++) {
                sum = add(sum, mul(tile[pivot * rows + row], mul(tile[pivot * rows + column], inverses[pivot])));
            }
            let to = entry(front, start + row, start + column);
            store(to, sub(load(to), sum));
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
        let children_end = at + 5u + CHILD_WORDS * word(at + 4u);
        for (at += 5u; at < children_end; at += CHILD_WORDS) {
            storageBarrier();
            pull(front, read_child(at));
        }
        var start = 0u;
        while start < pivots {
            let rows = corner - start;
            let count = min(min(pivots - start, PANEL), TILE / rows);
            storageBarrier();
            workgroupBarrier();
            factor_columns(front, start, count, rows);
            update_rest(front, start, count, rows);
            start += count;
        }
    }
}
