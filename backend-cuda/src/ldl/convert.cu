// Copies each active member's reals into cuDSS's memory, or out of it.
//
// Pointers: 1 the device's vector, 2 cuDSS's, 3 each member's scale. A scale of 0 leaves the member alone.
// Numbers: 0 the elements, 1 the distance between members in 1, 2 whether cuDSS's are floats, 3 whether they go in.

extern "C" __global__ void __launch_bounds__(THREADS) run(const Arguments a) {
    const unsigned long long element = 1ull * blockIdx.x * THREADS + threadIdx.x, member = member_of(a);
    const double scale = ((const double *)a.pointers[3])[member];
    if (element >= a.numbers[0] || scale == 0.0) return;
    double *ours = (double *)a.pointers[1] + member * a.numbers[1] + element;
    const unsigned long long theirs = member * a.numbers[0] + element;
    if (scale != scale) {
        // It has no factor.
        if (!a.numbers[3]) *ours = scale;
    } else if (!a.numbers[3]) {
        *ours = a.numbers[2] ? ((const float *)a.pointers[2])[theirs] : ((const double *)a.pointers[2])[theirs];
    } else if (a.numbers[2]) {
        ((float *)a.pointers[2])[theirs] = (float)(*ours * scale);
    } else {
        ((double *)a.pointers[2])[theirs] = *ours * scale;
    }
}
