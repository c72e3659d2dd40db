// Solves with D and Lᵀ for a run of a front's columns, in workgroup memory. A small front is one run.
//
// A step: the front, the run's first and end column, the first and end of the solved rows to subtract, where the
// front's rows are listed, whether this is the run's first step, and whether its last.

const THREADS = 64u;
// The threads that share one column's sum.
const LANES = 8u;

var<workgroup> run: array<Real, 512>;
var<workgroup> sums: array<Real, THREADS>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) local: u32) {
    let task = begin_task(id, local);
    for (var step = task.x; step < task.y; step += FRONT_WORDS + 7u) {
        let front = read_front(step);
        let at = step + FRONT_WORDS;
        let start = word(at);
        let end = word(at + 1u);
        let solved_end = word(at + 3u);
        let rows = word(at + 4u);
        // The thread that reads an entry of the solution is the one that later overwrites it.
        for (var column = start + thread; column < end; column += THREADS) {
            var value = load(solution_at(front.first + column));
            if word(at + 5u) != 0u { value = mul(value, load(in_panel(front, column, column))); }
            run[column - start] = value;
        }
        for (var group = start; group < end; group += THREADS / LANES) {
            let column = group + thread / LANES;
            var sum = ZERO;
            for (var row = word(at + 2u) + thread % LANES; row < solved_end && column < end; row += LANES) {
                sum = add(sum, mul(load(in_panel(front, row, column)), load(solution_at(word(rows + row)))));
            }
            sums[thread] = sum;
            workgroupBarrier();
            if thread % LANES == 0u && column < end {
                var value = run[column - start];
                for (var lane = 0u; lane < LANES; lane++) { value = sub(value, sums[thread + lane]); }
                run[column - start] = value;
            }
            workgroupBarrier();
        }
        // The count goes up, since FXC takes the barrier of a downward loop to be in varying flow.
        let pivots = select(0u, end - start, word(at + 6u) != 0u);
        for (var done = 1u; done < pivots; done++) {
            let pivot = end - done;
            for (var column = start + thread; column < pivot; column += THREADS) {
                run[column - start] = sub(run[column - start], mul(load(in_panel(front, pivot, column)), run[pivot - start]));
            }
            workgroupBarrier();
        }
        for (var column = start + thread; column < end; column += THREADS) {
            store(solution_at(front.first + column), run[column - start]);
        }
        storageBarrier();
    }
}
