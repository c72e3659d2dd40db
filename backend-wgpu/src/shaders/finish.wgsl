// Joins the partial results that the workgroups of a kernel left. Each workgroup takes one reduction.
//
// Arguments: 1 the number of partial results, 2 and 3 where they are; then for each reduction its kind and its target.

const THREADS = 64u;
const MAX_REDUCTIONS = 32u;
const SUM = 0u;
const MIN = 1u;

var<workgroup> totals: array<Real, THREADS>;

fn join(kind: u32, a: Real, b: Real) -> Real {
    if kind == SUM { return add(a, b); }
    return select(greatest(a, b), least(a, b), kind == MIN);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let reduction = group_index(id);
    if reduction >= argument(0u) { return; }
    let member = member_index(id);
    let count = argument(1u);
    let partials = vector_argument(2u, member) + reduction * count;
    // FXC takes many seconds over an index that might reach any of the arguments.
    let own = 4u + 3u * min(reduction, MAX_REDUCTIONS - 1u);
    let kind = argument(own);
    var total = flag(kind == MIN);
    for (var index = thread; index < count; index += THREADS) {
        total = join(kind, total, load(partials + index));
    }
    totals[thread] = total;
    for (var half = THREADS / 2u; half > 0u; half /= 2u) {
        workgroupBarrier();
        if thread < half { totals[thread] = join(kind, totals[thread], totals[thread + half]); }
    }
    if thread == 0u { store(vector_argument(own + 1u, member), totals[0]); }
}
