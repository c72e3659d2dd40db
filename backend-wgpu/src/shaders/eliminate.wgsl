// Turns rows of a wide front's panel into rows of L, given its factored diagonal block. Both are in workgroup memory,
// and eight threads share a row.
//
// A step: the front, the panel's first column and width, the first row.

const ROWS = 32u;
const PARTS = 8u;
const THREADS = ROWS * PARTS;

// L of the diagonal block, with 1/D on its diagonal, and the rows as they become L D.
var<workgroup> block: array<Real, PANEL * (PANEL + 1u) / 2u>;
var<workgroup> rows: array<Real, PANEL * ROWS>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) local: u32) {
    let task = begin_task(id, local);
    if task.x == task.y { return; }
    let front = read_front(task.x);
    let start = word(task.x + FRONT_WORDS);
    let count = word(task.x + FRONT_WORDS + 1u);
    let own = thread % ROWS;
    let row = word(task.x + FRONT_WORDS + 2u) + own;
    let part = thread / ROWS;
    let end = select(0u, count, row < front.size);
    for (var column = part; column < count; column += PARTS) {
        if column <= own && own < count {
            block[packed(count, own, column)] = load(in_panel(front, start + own, start + column));
        }
        if column < end { rows[column * ROWS + own] = load(in_panel(front, row, start + column)); }
    }
    for (var pivot = 0u; pivot < count; pivot++) {
        workgroupBarrier();
        if pivot < end {
            let value = rows[pivot * ROWS + own];
            // The thread that loaded an entry replaces it, so that needs no storage barrier.
            if part == pivot % PARTS { store(in_panel(front, row, start + pivot), mul(value, block[packed(count, pivot, pivot)])); }
            for (var column = pivot + 1u + part; column < end; column += PARTS) {
                rows[column * ROWS + own] = sub(rows[column * ROWS + own], mul(value, block[packed(count, column, pivot)]));
            }
        }
    }
}
