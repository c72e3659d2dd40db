// Solves with L for a run of a front's rows, in workgroup memory. A small front is one run.
//
// A step: the front, the run's first and end row, the first and end of the solved columns to subtract, the end of the
// run's own pivots, the number of children, the children. A step with no columns to subtract is the run's first.

const THREADS = 64u;

var<workgroup> run: array<Real, 512>;

fn vector_at(front: Front, row: u32) -> u32 {
    return select(front.update + row - front.width, solution_at(front.first + row), row < front.width);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) local: u32) {
    let task = begin_task(id, local);
    var at = task.x;
    while at < task.y {
        let front = read_front(at);
        at += FRONT_WORDS;
        let start = word(at);
        let end = word(at + 1u);
        let solved = vec2(word(at + 2u), word(at + 3u));
        let pivots_end = word(at + 4u);
        let children_end = at + 6u + CHILD_WORDS * word(at + 5u);
        for (var row = start + thread; row < end; row += THREADS) {
            var value = ZERO;
            if row < front.width || solved.x < solved.y { value = load(vector_at(front, row)); }
            for (var column = solved.x; column < solved.y; column++) {
                value = sub(value, mul(load(in_panel(front, row, column)), load(solution_at(front.first + column))));
            }
            run[row - start] = value;
        }
        for (at += 6u; at < children_end; at += CHILD_WORDS) {
            let child = read_child(at);
            workgroupBarrier();
            for (var row = child.start + thread; row < child.end; row += THREADS) {
                let place = word(child.places + row) - start;
                run[place] = add(run[place], load(child.update + row));
            }
        }
        for (var pivot = start; pivot < pivots_end; pivot++) {
            workgroupBarrier();
            for (var row = pivot + 1u + thread; row < end; row += THREADS) {
                run[row - start] = sub(run[row - start], mul(load(in_panel(front, row, pivot)), run[pivot - start]));
            }
        }
        workgroupBarrier();
        for (var row = start + thread; row < end; row += THREADS) { store(vector_at(front, row), run[row - start]); }
        storageBarrier();
    }
}
