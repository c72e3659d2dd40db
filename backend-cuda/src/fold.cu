// One level of a segmented fold. Each thread takes a piece: a short segment, or a part of a long one.
//
// Pointers: 1 the pieces' starts, 2 their targets, 3 and 4 the left operand and its indices, 5 and 6 the right's,
// 7 the output, 8 the partial results. Those that are absent are null.
// Numbers: 0 the pieces, 1 the kind of fold, 2 to 5 the distance between members in 3, 5, 7 and 8.

__device__ inline double operand(const void *values, const void *indices, unsigned long long first, unsigned term) {
    return ((const double *)values)[first + (indices ? ((const unsigned *)indices)[term] : term)];
}

extern "C" __global__ void __launch_bounds__(THREADS) run(const Arguments a) {
    const unsigned SUM = 0, MAX_ABS = 2, PARTIAL = 1u << 31;
    const unsigned piece = blockIdx.x * THREADS + threadIdx.x, *starts = (const unsigned *)a.pointers[1];
    if (piece >= a.numbers[0]) return;
    const unsigned long long member = member_of(a);
    double total = 0.0;
    for (unsigned term = starts[piece]; term < starts[piece + 1]; term++) {
        double value = operand(a.pointers[3], a.pointers[4], member * a.numbers[2], term);
        if (a.pointers[5]) value *= operand(a.pointers[5], a.pointers[6], member * a.numbers[3], term);
        if (a.numbers[1] != SUM) value = fabs(value);
        total = a.numbers[1] == MAX_ABS ? greatest(total, value) : total + value;
    }
    const unsigned place = a.pointers[2] ? ((const unsigned *)a.pointers[2])[piece] : piece;
    if (place >= PARTIAL) {
        ((double *)a.pointers[8])[member * a.numbers[5] + (place - PARTIAL)] = total;
    } else {
        ((double *)a.pointers[7])[member * a.numbers[4] + place] = total;
    }
}
