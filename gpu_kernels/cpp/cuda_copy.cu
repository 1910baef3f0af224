// Copies up to PARTS strided arrays in one launch, and notes the chains whose values have failed.
// It is for the GPU alone, and cuda_copy.py packs `Launch` field for field.

struct Part {
    const double* source;
    double* target;  // null for a contiguous source that is only to be checked
    long long first_block, size, chain_axis;
    long long shape[4], source_strides[4], target_strides[4];  // the fastest axis first
};

struct Launch {
    unsigned long long* failed_at;  // the bits of doubles; null if nothing is to be checked
    double sweep;
    long long count;
    Part parts[PARTS];
};

constexpr int TEAM = 1, BLOCK = 128, CHAINS_PER_BLOCK = 1, GLOBAL_REALS = 0, TAPE = 0, SHARED = 0;
#include "cuda_facts.h"

// As on the host, a value has failed once its square is not finite.
static __device__ bool is_sound(double value) { return fabs(value) < 0x1p512; }

// A block takes SPAN elements of one part.
extern "C" __global__ void __launch_bounds__(BLOCK) manychain_run(const Launch launch) {
    int own = 0;
    while (own + 1 < launch.count && launch.parts[own + 1].first_block <= blockIdx.x) ++own;
    const Part& part = launch.parts[own];
    const long long first = (blockIdx.x - part.first_block) * SPAN;
#pragma unroll 1
    for (long long element = first + threadIdx.x; element < first + SPAN && element < part.size; element += BLOCK) {
        if (!part.target && is_sound(part.source[element])) continue;
        long long rest = element, from = 0, to = 0, chain = 0;
        for (int axis = 0; rest > 0; ++axis) {
            const long long index = rest % part.shape[axis];
            rest /= part.shape[axis];
            from += index * part.source_strides[axis];
            to += index * part.target_strides[axis];
            if (axis == part.chain_axis) chain = index;
        }
        const double value = part.source[from];
        if (part.target) part.target[to] = value;
        if (launch.failed_at && !is_sound(value))
            atomicCAS(launch.failed_at + chain, 0ULL, (unsigned long long)__double_as_longlong(launch.sweep));
    }
}
