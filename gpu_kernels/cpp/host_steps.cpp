// For the CPU alone: what makes a stretch of launches, and the copies that go between its kernels.
#include "host_lanes.h"
#include "arrays.h"

// The last has no data, and its strides are the sizes of the other arrays' axes.
enum { SOURCE, TARGET, FLAGS, FAILED_AT, SIZES };

// A value has failed once its square is not finite.
static bool is_sound(const double* values, long long count) {
    typedef double loose __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
    mask sound = splat(0.0) == 0.0;
    long long i = 0;
    for (; i + LANES <= count; i += LANES) sound &= fabs(*(const loose*)(values + i)) < 0x1p512;
    for (; i < count; ++i) sound &= fabs(splat(values[i])) < 0x1p512;
    return !any(!sound);
}

// Copies, or adds if `block` is set, for the chains whose flag is not zero. A target that is to be
// checked is contiguous.
extern "C" __attribute__((visibility("default"))) void manychain_copy(const char* packed) {
    Launch launch;
    __builtin_memcpy(&launch, packed, sizeof launch);
    const long long *from = launch.strides[SOURCE], *to = launch.strides[TARGET], *sizes = launch.strides[SIZES];
    for (long long chain = 0; chain < launch.chains; ++chain) {
        const auto own = [&](int array) { return launch.data[array] + chain * launch.strides[array][0]; };
        if (launch.data[FLAGS] && *own(FLAGS) == 0.0) continue;
        for (long long i = 0; i < sizes[1]; ++i)
            for (long long j = 0; j < sizes[2]; ++j) {
                const double* source = own(SOURCE) + i * from[1] + j * from[2];
                double* target = own(TARGET) + i * to[1] + j * to[2];
                if (launch.block)
                    for (long long k = 0; k < sizes[3]; ++k) target[k * to[3]] += source[k * from[3]];
                else if (from[3] == 1 && to[3] == 1) __builtin_memmove(target, source, sizes[3] * sizeof(double));
                else for (long long k = 0; k < sizes[3]; ++k) target[k * to[3]] = source[k * from[3]];
            }
        if (launch.data[FAILED_AT] && *own(FAILED_AT) == 0.0 && !is_sound(own(TARGET), sizes[1] * sizes[2] * sizes[3]))
            *own(FAILED_AT) = launch.sweep;
    }
}

struct Step {
    void (*entry)(const Launch*);
    Launch* launch;
    long long* sweep;
};

extern "C" __attribute__((visibility("default"))) void manychain_repeat(const Step* steps, long long count,
                                                                        long long sweep) {
    for (const Step* step = steps; step < steps + count; ++step) {
        *step->sweep = sweep;
        step->entry(step->launch);
    }
}
