// What every kernel has. The host defines POINTERS and NUMBERS, which are at least 1.

#define THREADS 128

// Pointer 0 is the list of active members, and a block's y is its place in that list.
struct Arguments {
    void *pointers[POINTERS];
    unsigned long long numbers[NUMBERS];
};

__device__ inline unsigned long long member_of(const Arguments &a) { return ((const unsigned *)a.pointers[0])[blockIdx.y]; }

// fmin and fmax drop a NaN.
__device__ inline double least(double a, double b) { return a < b || a != a ? a : b; }
__device__ inline double greatest(double a, double b) { return a > b || a != a ? a : b; }
__device__ inline double plus(double a, double b) { return a + b; }

// Joins one value of each thread, always in the same order. Thread 0 gets the result.
template <double (*join)(double, double)> __device__ inline double reduce(double value) {
    __shared__ double totals[THREADS];
    totals[threadIdx.x] = value;
    for (unsigned half = THREADS / 2; half > 0; half /= 2) {
        __syncthreads();
        if (threadIdx.x < half) totals[threadIdx.x] = join(totals[threadIdx.x], totals[threadIdx.x + half]);
    }
    // Without this, the next call could overwrite totals[1] before thread 0 has read it.
    __syncthreads();
    return totals[threadIdx.x];
}
