
constexpr int GUARD = 4096;
double shared_memory[(SHARED + GUARD) / 8];
}  // namespace device

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size)
#define ASAN_UNPOISON_MEMORY_REGION(start, size)
#endif

// Threads that never meet may run in turn, unless the point is to find a race between them.
#ifdef __SANITIZE_THREAD__
constexpr bool SIDE_BY_SIDE = true;
#else
constexpr bool SIDE_BY_SIDE = device::TEAM > 1;
#endif

#define EXPORT extern "C" __attribute__((visibility("default")))

struct Thread {
    pthread_t handle;
    const device::Launch* launch;
    unsigned index, block;
    unsigned long long route;
};

static void* run_thread(void* own) {
    Thread& thread = *(Thread*)own;
    threadIdx.x = thread.index;
    blockIdx.x = thread.block;
    route = 0;
    device::manychain_run(*thread.launch);
    thread.route = route;
    return nullptr;
}

// Returns the place of any fault in the list PROBLEMS of launches.py.
EXPORT int launch_manychain_run(const char* argument, int size, int blocks, int threads, int shared) {
    if (size != sizeof(device::Launch)) return 1;
    if (threads > device::BLOCK) return 2;
    if (shared > device::SHARED) return 3;
    device::Launch launch;
    __builtin_memcpy(&launch, argument, size);
    // Where threads may leave early, a barrier would be undefined behaviour on a GPU.
    may_wait = device::TEAM > 1;
    char* memory = (char*)device::shared_memory;
    Thread team[device::BLOCK];
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 1 << 20);
    for (unsigned block = 0; block < blocks; ++block) {
        __builtin_memset(memory, 0xff, shared + device::GUARD);  // NaN, so that a read before a write shows
        ASAN_POISON_MEMORY_REGION(memory + shared, device::GUARD);
        pthread_barrier_init(&barrier, nullptr, threads);
        alarm(120);  // a barrier that some thread never reaches ends the process
        for (unsigned index = 0; index < threads; ++index) {
            team[index] = {{}, &launch, index, block};
            if (SIDE_BY_SIDE) pthread_create(&team[index].handle, &small, run_thread, team + index);
            else run_thread(team + index);
        }
        for (int index = 0; SIDE_BY_SIDE && index < threads; ++index) pthread_join(team[index].handle, nullptr);
        alarm(0);
        pthread_barrier_destroy(&barrier);
        ASAN_UNPOISON_MEMORY_REGION(memory + shared, device::GUARD);
        for (int at = shared; at < shared + device::GUARD; ++at)
            if (memory[at] != (char)0xff) return 3;
        for (int index = 1; index < threads; ++index)
            if (team[index].route != team[0].route) return 4;
    }
    return 0;
}

EXPORT int launch_manychain_describe(const char* argument, int size, int, int, int) {
    long long* facts;
    if (size != sizeof facts) return 1;
    __builtin_memcpy(&facts, argument, size);
    device::manychain_describe(facts);
    return 0;
}
