// A stand-in for the CUDA driver. Device memory is host memory that it keeps track of, and a block's threads are
// fibers that take turns between barriers. Fresh device and shared memory hold NaNs. It shows the races that depend on
// the order of threads or blocks, and nothing of caches, of PTX or of speed.
#include <cuda.h>
#include <dlfcn.h>
#include <link.h>
#include <ucontext.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "order.h"
#include "stand_in.h"

struct Index { unsigned x, y, z; };
extern "C" { __thread Index threadIdx, blockIdx; }
struct CUfunc_st { void (*entry)(void *); int *layout; bool has_barriers; char *(*within_shared_memory)(); };
struct CUmod_st { void *library; std::map<std::string, CUfunc_st> functions; };

namespace {
const size_t MEMORY = size_t(8) << 30, STACK = 64 << 10;
std::recursive_mutex mutex;
using Lock = std::lock_guard<std::recursive_mutex>;
thread_local CUcontext current;

struct Registry {
    std::map<const char *, size_t> allocations;
    std::map<const void *, std::string> objects;
    int calls = 0;
    ~Registry() {
        for (auto &[object, kind] : objects) fprintf(stderr, "stand-in: leaked a %s\n", kind.c_str());
        if (!objects.empty()) _exit(70);
    }
} registry;

struct Fibers {
    ucontext_t scheduler;
    std::vector<ucontext_t> threads;
    std::vector<char> stacks;
    CUfunc_st *function;
    void *arguments;
    unsigned ended;
};
thread_local Fibers fibers;

struct Bytes { char *start; size_t size; };

// The thread-local storage of a kernel's library.
Bytes shared_memory(CUfunc_st *function) {
    Bytes found = {function->within_shared_memory(), 0};
    dl_iterate_phdr([](dl_phdr_info *library, size_t, void *data) {
        Bytes &found = *(Bytes *)data;
        char *start = (char *)library->dlpi_tls_data;
        for (auto part = library->dlpi_phdr; start && part < library->dlpi_phdr + library->dlpi_phnum; part++) {
            if (part->p_type == PT_TLS && start <= found.start && found.start < start + part->p_memsz) return found = {start, part->p_memsz}, 1;
        }
        return 0;
    }, &found);
    stand_in_require(found.size, "a kernel's shared memory is found");
    return found;
}

void run_block(CUfunc_st *function, void *arguments, unsigned threads, Order &order) {
    if (!function->has_barriers) {
        for (size_t thread : order.next()) threadIdx.x = thread, function->entry(arguments);
        return;
    }
    fibers.threads.resize(threads), fibers.stacks.resize(threads * STACK);
    fibers.function = function, fibers.arguments = arguments, fibers.ended = 0;
    for (unsigned thread = 0; thread < threads; thread++) {
        ucontext_t &fiber = fibers.threads[thread];
        getcontext(&fiber);
        fiber.uc_stack = {&fibers.stacks[thread * STACK], 0, STACK}, fiber.uc_link = &fibers.scheduler;
        makecontext(&fiber, [] { fibers.function->entry(fibers.arguments), fibers.ended++; }, 0);
    }
    while (!fibers.ended) {
        for (size_t thread : order.next()) threadIdx.x = thread, swapcontext(&fibers.scheduler, &fibers.threads[thread]);
    }
    stand_in_require(fibers.ended == threads, "all threads of a block meet the same barriers");
}

// Checks a copy's stream and the kind of memory at each end.
CUresult copy(void *to, bool to_device, const void *from, bool from_device, size_t bytes, CUstream stream) {
    stand_in_require_context(), stand_in_use(stream, "stream");
    if (!bytes) return CUDA_SUCCESS;
    stand_in_require(stand_in_is_device(to, bytes) == to_device && stand_in_is_device(from, bytes) == from_device,
                     "each end of a copy lies in the memory that the call names");
    memmove(to, from, bytes);
    return CUDA_SUCCESS;
}
}  // namespace

extern "C" {
void __syncthreads() { swapcontext(&fibers.threads[threadIdx.x], &fibers.scheduler); }

void stand_in_require(bool holds, const char *rule) {
    if (!holds) fprintf(stderr, "stand-in: broken rule: %s\n", rule), _exit(70);
}

void stand_in_require_context() { stand_in_require(current, "a context is current"); }

bool stand_in_is_device(const void *start, size_t bytes) {
    Lock lock(mutex);
    auto after = registry.allocations.upper_bound((const char *)start);
    return after != registry.allocations.begin() && (--after, (const char *)start + bytes <= after->first + after->second);
}

void stand_in_track(const void *object, const char *kind) { Lock lock(mutex); registry.objects[object] = kind; }

void stand_in_use(const void *object, const char *kind) {
    Lock lock(mutex);
    auto found = registry.objects.find(object);
    stand_in_require(found != registry.objects.end() && found->second == kind, (std::string("a live ") + kind + " is passed").c_str());
}

void stand_in_forget(const void *object, const char *kind) { Lock lock(mutex); stand_in_use(object, kind), registry.objects.erase(object); }

int stand_in_failure(const char *name) {
    char wanted[64];
    int nth, code;
    const char *setting = getenv("STAND_IN_FAIL");
    if (!setting || sscanf(setting, "%63[^:]:%d:%d", wanted, &nth, &code) != 3 || strcmp(wanted, name)) return 0;
    Lock lock(mutex);
    return ++registry.calls == nth ? code : 0;
}
}

CUresult cuInit(unsigned) { MAY_FAIL(CUresult); return CUDA_SUCCESS; }
CUresult cuDriverGetVersion(int *version) { return *version = CUDA_VERSION, CUDA_SUCCESS; }
CUresult cuDeviceGetCount(int *count) { return *count = 1, CUDA_SUCCESS; }
CUresult cuDeviceGet(CUdevice *device, int ordinal) { return *device = 0, ordinal ? CUDA_ERROR_INVALID_DEVICE : CUDA_SUCCESS; }
CUresult cuDeviceGetName(char *name, int size, CUdevice) { return snprintf(name, size, "%s", getenv("STAND_IN_NAME") ?: "CUDA stand-in"), CUDA_SUCCESS; }
CUresult cuDeviceTotalMem(size_t *bytes, CUdevice) { return *bytes = MEMORY, CUDA_SUCCESS; }

CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice) {
    return *value = attribute == CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR ? 9 : 0, CUDA_SUCCESS;
}

// The primary context is counted: each retain adds an object that a release must take away.
static std::vector<char *> retains;

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice) {
    MAY_FAIL(CUresult);
    Lock lock(mutex);
    retains.push_back(new char), stand_in_track(retains.back(), "context");
    return *context = (CUcontext)&retains, CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRelease(CUdevice) {
    Lock lock(mutex);
    stand_in_require(!retains.empty(), "a context is released as often as it was retained");
    stand_in_forget(retains.back(), "context"), delete retains.back(), retains.pop_back();
    return current = nullptr, CUDA_SUCCESS;
}

CUresult cuCtxSetCurrent(CUcontext context) { return current = context, CUDA_SUCCESS; }

CUresult cuStreamCreate(CUstream *stream, unsigned) {
    stand_in_require_context();
    MAY_FAIL(CUresult);
    return stand_in_track(*stream = (CUstream) new char, "stream"), CUDA_SUCCESS;
}

CUresult cuStreamDestroy(CUstream stream) { return stand_in_forget(stream, "stream"), delete (char *)stream, CUDA_SUCCESS; }
CUresult cuStreamSynchronize(CUstream stream) { stand_in_use(stream, "stream"); MAY_FAIL(CUresult); return CUDA_SUCCESS; }

CUresult cuMemAlloc(CUdeviceptr *address, size_t bytes) {
    stand_in_require_context(), stand_in_require(bytes, "an allocation is not empty");
    MAY_FAIL(CUresult);
    char *memory = bytes <= MEMORY ? (char *)malloc(bytes) : nullptr;
    if (!memory) return CUDA_ERROR_OUT_OF_MEMORY;
    Lock lock(mutex);
    memset(memory, 0xff, bytes), registry.allocations[memory] = bytes, stand_in_track(memory, "device allocation");
    return *address = (CUdeviceptr)memory, CUDA_SUCCESS;
}

CUresult cuMemFree(CUdeviceptr address) {
    Lock lock(mutex);
    stand_in_require_context(), stand_in_forget((void *)address, "device allocation");
    return registry.allocations.erase((char *)address), free((void *)address), CUDA_SUCCESS;
}

CUresult cuMemsetD8Async(CUdeviceptr address, unsigned char value, size_t bytes, CUstream stream) {
    stand_in_use(stream, "stream"), stand_in_require(stand_in_is_device((void *)address, bytes), "a fill lies in device memory");
    MAY_FAIL(CUresult);
    return memset((void *)address, value, bytes), CUDA_SUCCESS;
}

CUresult cuMemcpyHtoDAsync(CUdeviceptr to, const void *from, size_t bytes, CUstream stream) { MAY_FAIL(CUresult); return copy((void *)to, true, from, false, bytes, stream); }
CUresult cuMemcpyDtoHAsync(void *to, CUdeviceptr from, size_t bytes, CUstream stream) { MAY_FAIL(CUresult); return copy(to, false, (void *)from, true, bytes, stream); }

CUresult cuMemcpy2DAsync(const CUDA_MEMCPY2D *job, CUstream stream) {
    MAY_FAIL(CUresult);
    const bool to_device = job->dstMemoryType == CU_MEMORYTYPE_DEVICE, from_device = job->srcMemoryType == CU_MEMORYTYPE_DEVICE;
    stand_in_require(to_device != from_device && !job->srcXInBytes && !job->srcY && !job->dstXInBytes && !job->dstY, "a rectangle goes to or from the host, from its corner");
    stand_in_require(job->Height && job->WidthInBytes <= std::min(job->srcPitch, job->dstPitch), "a rectangle's rows fit its pitches");
    char *to = to_device ? (char *)job->dstDevice : (char *)job->dstHost;
    const char *from = from_device ? (const char *)job->srcDevice : (const char *)job->srcHost;
    for (size_t row = 0; row < job->Height; row++) copy(to + row * job->dstPitch, to_device, from + row * job->srcPitch, from_device, job->WidthInBytes, stream);
    return CUDA_SUCCESS;
}

CUresult cuModuleLoadData(CUmodule *module, const void *image) {
    stand_in_require_context();
    MAY_FAIL(CUresult);
    void *library = dlopen((const char *)image, RTLD_NOW);
    if (!library) return fprintf(stderr, "stand-in: %s\n", dlerror()), CUDA_ERROR_INVALID_IMAGE;
    return stand_in_track(*module = new CUmod_st{library, {}}, "module"), CUDA_SUCCESS;
}

CUresult cuModuleUnload(CUmodule module) { return stand_in_forget(module, "module"), dlclose(module->library), delete module, CUDA_SUCCESS; }

CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name) {
    stand_in_use(module, "module");
    auto find = [&](const std::string &symbol) { return dlsym(module->library, symbol.c_str()); };
    *function = &(module->functions[name] = {(void (*)(void *))find(name + std::string("_entry")), (int *)find(name + std::string("_layout")), find("has_barriers") != nullptr,
                                              (char *(*)())find("within_shared_memory")});
    return (*function)->entry ? CUDA_SUCCESS : CUDA_ERROR_NOT_FOUND;
}

#ifndef INCOMPLETE
CUresult cuLaunchKernel(CUfunction function, unsigned x, unsigned y, unsigned z, unsigned threads, unsigned threads_y, unsigned threads_z,
                        unsigned, CUstream stream, void **parameters, void **) {
    stand_in_require_context(), stand_in_use(stream, "stream");
    MAY_FAIL(CUresult);
    stand_in_require(x && x < 1u << 31 && y && y <= 65535 && z == 1, "a grid is within the limits");
    stand_in_require(int(threads) == function->layout[1] && threads_y * threads_z == 1, "a block has the kernel's size");
    for (int index = 0; index < function->layout[0]; index++) {
        void *pointer = ((void **)parameters[0])[index];
        stand_in_require(!pointer || stand_in_is_device(pointer, 0), "a kernel's pointers lie in device memory");
    }
    const Bytes shared = shared_memory(function);
    Order of_blocks(size_t(x) * y), of_threads(threads);
    for (size_t block : of_blocks.next()) {
        blockIdx.x = block % x, blockIdx.y = block / x;
        memset(shared.start, 0xff, shared.size), run_block(function, parameters[0], threads, of_threads);
    }
    return CUDA_SUCCESS;
}
#endif
