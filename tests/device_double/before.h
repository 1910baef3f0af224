// What CUDA gives a kernel, in host terms. <math.h> would take longer to compile than most kernels.
#include <pthread.h>
#include <unistd.h>

#define __global__
#define __device__
#define __host__
#define __shared__
#define __forceinline__ inline
#define __noinline__
#define __launch_bounds__(...)
#define __syncthreads() wait_at(__LINE__)

struct Index { unsigned x; };
static thread_local Index threadIdx, blockIdx;
static thread_local unsigned long long route;  // a hash of the barriers that a thread has met
static bool may_wait;
static pthread_barrier_t barrier;

static void wait_at(int line) {
    if (!may_wait) __builtin_trap();
    route = route * 1000003 + line;
    pthread_barrier_wait(&barrier);
}

// Keeps the kernel's own names apart from the C library's.
namespace device {

#define FROM_C(name) static inline double name(double x) { return __builtin_##name(x); }
FROM_C(exp)
FROM_C(exp2)
FROM_C(fabs)
FROM_C(log)
FROM_C(log1p)
FROM_C(sqrt)
static inline double sinpi(double x) { return __builtin_sin(3.141592653589793 * x); }
static inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }
static inline long long __double_as_longlong(double x) { return __builtin_bit_cast(long long, x); }
template <class Word>
static inline Word atomicCAS(Word* address, Word old, Word value) {
    __atomic_compare_exchange_n(address, &old, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
    return old;
}
