// Lets the host's compiler build a kernel's own source.
#include <math.h>

struct Index { unsigned x, y, z; };
extern "C" __thread Index threadIdx, blockIdx;
extern "C" void __syncthreads();

#define __device__
#define __global__
#define __launch_bounds__(...)
#define __shared__ static thread_local

// Shared memory is all of this library's thread-local storage, which the driver finds by this address within it.
extern "C" char *within_shared_memory() {
    __shared__ char anchor;
    return &anchor;
}

// The driver finds these beside each kernel.
#define ENTRY(name) \
    extern "C" { \
    void name##_entry(void *arguments) { name(*(Arguments *)arguments); } \
    int name##_layout[] = {POINTERS, THREADS}; \
    }
