// Turns rows of a wide front's panel into rows of L, given its factored diagonal block. Each thread takes a row.
//
// A step: the front, the panel's first column and width, the first row.

const THREADS = 64u;

// D Lᵀ of the diagonal block, with 1/D on its diagonal.
var<workgroup> block: array<Real, PANEL * PANEL>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) local: u32) {
    let task = begin_task(id, local);
    if task.x == task.y { return; }
    let front = read_front(task.x);
    let start = word(task.x + FRONT_WORDS);
    let count = word(task.x + FRONT_WORDS + 1u);
    let row = word(task.x + FRONT_WORDS + 2u) + thread;
    for (var index = thread; index < count * count; index += THREADS) {
        let later = index % count;
        let earlier = index / count;
        if later >= earlier {
            let value = load(in_panel(front, start + later, start + earlier));
            block[index] = select(mul(value, load(pivot_at(front.first + start + earlier))), value, later == earlier);
        }
    }
    workgroupBarrier();
    if row >= front.size { return; }
    for (var column = 0u; column < count; column++) {
        var value = load(in_panel(front, row, start + column));
        for (var earlier = 0u; earlier < column; earlier++) {
            value = sub(value, mul(load(in_panel(front, row, start + earlier)), block[earlier * count + column]));
        }
        store(in_panel(front, row, start + column), mul(value, block[column * count + column]));
    }
}
