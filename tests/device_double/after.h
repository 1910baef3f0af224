
constexpr int MOST_SHARED = 256 * 1024;
double shared_memory[MOST_SHARED / 8];
}  // namespace device

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size)
#define ASAN_UNPOISON_MEMORY_REGION(start, size)
#endif

#define EXPORT extern "C" __attribute__((visibility("default")))

struct Thread {
    pthread_t handle;
    device::Launch launch;
    unsigned index, block;
};

static void* run_thread(void* own) {
    const Thread& thread = *(Thread*)own;
    threadIdx.x = thread.index;
    blockIdx.x = thread.block;
    // Where threads may leave early, a barrier would be undefined behaviour on a GPU.
    may_wait = device::TEAM > 1;
    device::manychain_run(thread.launch);
    return nullptr;
}

EXPORT int launch_manychain_run(const char* argument, int size, int blocks, int threads, int shared) {
    if (size != sizeof(device::Launch)) return 1;
    if (threads > device::BLOCK) return 2;
    char* memory = (char*)device::shared_memory;
    Thread team[device::BLOCK];
    for (int block = 0; block < blocks; ++block) {
        memset(memory, 0xff, device::MOST_SHARED);  // NaN, so that a read before a write shows
        ASAN_POISON_MEMORY_REGION(memory + shared, device::MOST_SHARED - shared);
        pthread_barrier_init(&barrier, nullptr, threads);
        for (int index = 0; index < threads; ++index) {
            memcpy(&team[index].launch, argument, size);
            team[index].index = index;
            team[index].block = block;
            pthread_create(&team[index].handle, nullptr, run_thread, team + index);
        }
        alarm(120);  // a barrier that some thread never reaches ends the process
        for (int index = 0; index < threads; ++index) pthread_join(team[index].handle, nullptr);
        alarm(0);
        pthread_barrier_destroy(&barrier);
        ASAN_UNPOISON_MEMORY_REGION(memory, device::MOST_SHARED);
        for (int at = shared; at < shared + 4096; ++at)
            if (memory[at] != (char)0xff) return 3;
    }
    return 0;
}

EXPORT int launch_manychain_describe(const char* argument, int size, int, int, int) {
    long long* facts;
    if (size != sizeof facts) return 1;
    memcpy(&facts, argument, size);
    device::manychain_describe(facts);
    return 0;
}
