// Does once what the other shaders rely on, for the host to check. One workgroup runs it.
//
// Arguments: 1 and 2 a table with a row for each operand and each result, and a column for each thread; 3 the length
// of the loop. The rows are listed in self_test/primitives.rs.

const THREADS = 256u;
const EXCHANGES = 4u;

var<workgroup> passed: array<Real, THREADS>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let table = vector_argument(1u, member_index(id));
    let at = table + thread;
    let a = load(at);
    let b = load(at + THREADS);
    let nan = load(at + 2u * THREADS);
    store(at + 3u * THREADS, add(a, b));
    store(at + 4u * THREADS, mul(a, b));
    store(at + 5u * THREADS, div(a, b));
    store(at + 6u * THREADS, square_root(magnitude(a)));
    store(at + 7u * THREADS, keep(sub(keep(add(a, b)), a)));

    let passed_on = is_nan(mul(nan, a)) & is_nan(add(a, nan)) & is_nan(least(nan, a)) & is_nan(greatest(a, nan));
    let unordered = !(less(nan, a) | less_equal(a, nan) | equal(nan, nan));
    store(at + 8u * THREADS, flag(passed_on & unordered & !is_nan(a) & less(a, infinity())));

    passed[thread] = a;
    workgroupBarrier();
    store(at + 9u * THREADS, passed[THREADS - 1u - thread]);

    // Each thread takes over the value of one in another wave, again and again. It has read every place before that
    // place's owner changes it, so a cache that is not coherent gives it the old value.
    var held = a;
    for (var exchange = 1u; exchange <= EXCHANGES; exchange++) {
        let partner = table + 10u * THREADS + (thread + 32u * exchange + 1u) % THREADS;
        let old = load(partner);
        storageBarrier();
        store(at + 10u * THREADS, held);
        storageBarrier();
        held = select(load(partner), old, hidden_zero() != 0u);
    }
    storageBarrier();
    store(at + 10u * THREADS, held);

    var state = 0u;
    for (var step = 0u; step < select(0u, argument(3u), thread == 0u); step++) { state = (state * 75u + 74u) % 65537u; }
    store(at + 11u * THREADS, from_f32(f32(state)));
}
