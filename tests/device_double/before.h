// What CUDA gives a kernel, in host terms.
#include <math.h>
#include <pthread.h>
#include <string.h>
#include <unistd.h>

#define __global__
#define __device__
#define __host__
#define __shared__
#define __forceinline__ inline
#define __launch_bounds__(threads)

struct Index { unsigned x; };
static thread_local Index threadIdx, blockIdx;
static thread_local bool may_wait;
static pthread_barrier_t barrier;

static void __syncthreads() {
    if (!may_wait) __builtin_trap();
    pthread_barrier_wait(&barrier);
}
static double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }
static double sinpi(double x) { return sin(M_PI * x); }

// Keeps the kernel's own names apart from the C library's.
namespace device {
