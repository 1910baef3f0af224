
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

// One launch. Its problem is a place in the list PROBLEMS of launches.py.
static struct {
    device::Launch launch;
    int blocks, threads, shared, problem;
    unsigned long long routes[device::BLOCK];
} grid;
static char* const memory = (char*)device::shared_memory;

// Fills shared memory with NaN, so that a read before a write shows.
static void begin_block() {
    __builtin_memset(memory, 0xff, grid.shared + device::GUARD);
    ASAN_POISON_MEMORY_REGION(memory + grid.shared, device::GUARD);
}

static void end_block() {
    ASAN_UNPOISON_MEMORY_REGION(memory + grid.shared, device::GUARD);
    for (int at = grid.shared; at < grid.shared + device::GUARD; ++at)
        if (memory[at] != (char)0xff) grid.problem = 3;
    for (int index = 1; index < grid.threads; ++index)
        if (grid.routes[index] != grid.routes[0]) grid.problem = 4;
}

// A thread has the same place in every block, since starting one costs more than its work.
static void* run_thread(void* index) {
    threadIdx.x = (unsigned long)index;
    for (blockIdx.x = 0; blockIdx.x < grid.blocks; ++blockIdx.x) {
        if (may_wait && threadIdx.x == 0) begin_block();
        if (may_wait) pthread_barrier_wait(&barrier);
        route = 0;
        device::manychain_run(grid.launch);
        grid.routes[threadIdx.x] = route;
        if (may_wait) pthread_barrier_wait(&barrier);
        if (may_wait && threadIdx.x == 0) end_block();
    }
    return nullptr;
}

EXPORT int launch_manychain_run(const char* argument, int size, int blocks, int threads, int shared) {
    if (size != sizeof(device::Launch)) return 1;
    if (threads > device::BLOCK) return 2;
    if (shared > device::SHARED) return 3;
    grid = {{}, blocks, threads, shared};
    __builtin_memcpy(&grid.launch, argument, size);
    // Where threads may leave early, a barrier would be undefined behaviour on a GPU.
    may_wait = device::TEAM > 1;
    pthread_t team[device::BLOCK];
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 1 << 18);
    pthread_barrier_init(&barrier, nullptr, threads);
    alarm(240);  // a barrier that some thread never reaches ends the process
    for (long index = 0; index < threads; ++index) {
        if (SIDE_BY_SIDE) pthread_create(team + index, &small, run_thread, (void*)index);
        else run_thread((void*)index);
    }
    for (int index = 0; SIDE_BY_SIDE && index < threads; ++index) pthread_join(team[index], nullptr);
    alarm(0);
    pthread_barrier_destroy(&barrier);
    return grid.problem;
}

EXPORT int launch_manychain_describe(const char* argument, int size, int, int, int) {
    long long* facts;
    if (size != sizeof facts) return 1;
    __builtin_memcpy(&facts, argument, size);
    device::manychain_describe(facts);
    return 0;
}
