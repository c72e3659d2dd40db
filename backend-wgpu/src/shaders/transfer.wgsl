// Moves numbers into and out of a factor's storage.
//
// Arguments: 1 the number of elements, 2 the mode, 3 the indices, 4 and 5 the source, 6 and 7 the destination.

const THREADS = 256u;
const CLEAR = 0u;
const SCATTER = 1u;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let element = group_index(id) * THREADS + thread;
    if group_index(id) >= argument(0u) || element >= argument(1u) { return; }
    let source = vector_argument(4u, member_index(id));
    let destination = vector_argument(6u, member_index(id));
    if argument(2u) == CLEAR {
        store(destination + element, ZERO);
    } else if argument(2u) == SCATTER {
        store(destination + word(argument(3u) + element), load(source + element));
    } else {
        store(destination + element, load(source + word(argument(3u) + element)));
    }
}
