// Moves numbers into a factor's storage, and between the members' copies of a vector and one run of the heap.
//
// Arguments: 1 the number of elements, 2 the mode, 3 the destinations of a scatter or the length of a member's copy,
// 4 and 5 the source, 6 and 7 the destination.

const THREADS = 256u;
const CLEAR = 0u;
const SCATTER = 1u;
const NOWHERE = 0xffffffffu;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let element = group_index(id) * THREADS + thread;
    if group_index(id) >= argument(0u) || element >= argument(1u) { return; }
    if argument(2u) == CLEAR {
        store(vector_argument(6u, member_index(id)) + element, ZERO);
    } else if argument(2u) == SCATTER {
        let place = word(argument(3u) + element);
        if place != NOWHERE {
            store(vector_argument(6u, member_index(id)) + place, load(vector_argument(4u, member_index(id)) + element));
        }
    } else {
        // One dispatch takes all members, active or not.
        let member = element / argument(3u);
        let within = element % argument(3u);
        store(vector_argument(6u, member) + within, load(vector_argument(4u, member) + within));
    }
}
