// Joins the partial results that the workgroups of a kernel left. Each workgroup takes one reduction.
//
// Arguments, from `first` on: 1 the number of partial results, 2 and 3 where they are; then for each reduction its kind
// and its target.

const MAX_REDUCTIONS = 32u;
const REDUCE_SUM = 0u;
const REDUCE_MIN = 1u;

fn join(kind: u32, a: Real, b: Real) -> Real {
    if kind == REDUCE_SUM { return add(a, b); }
    return select(greatest(a, b), least(a, b), kind == REDUCE_MIN);
}

fn finish(first: u32, reduction: u32, thread: u32, member: u32) {
    let count = argument(first + 1u);
    let partials = vector_argument(first + 2u, member) + reduction * count;
    // FXC takes many seconds over an index that might reach any of the arguments.
    let own = first + 4u + 3u * min(reduction, MAX_REDUCTIONS - 1u);
    let kind = argument(own);
    var total = flag(kind == REDUCE_MIN);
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
