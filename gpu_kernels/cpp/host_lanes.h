// The CPU dialect: a `real` holds one double for each of LANES chains, and a team is one thread.
// Only compiler builtins are used, so that a bare compiler builds a kernel quickly.

#define DEVICE static inline __attribute__((always_inline))
#define METHOD inline __attribute__((always_inline))
#define PRAGMA(text) _Pragma(#text)
#ifdef __clang__
#define UNROLL_BY(count) PRAGMA(unroll(count))
#else
#define UNROLL_BY(count) PRAGMA(GCC unroll(count))
#endif
#define UNROLL UNROLL_BY(32)
#define GPU_UNROLL_BY(count)
// Only small loops are unrolled whole: a date's work must fit the CPU's cache of decoded code.
#define FOR_TEAM(i, count) UNROLL_BY(count <= 8 ? 8 : 1) for (int i = 0; i < (count); ++i)
#define FOR_TEAM_ROLLED(i, count) for (int i = 0; i < (count); ++i)
#define EACH(n, count) UNROLL for (int n = 0; n < (count); ++n)
#define SYNC()
#define TEAM_RANK 0
#define IS_LEADER true

constexpr bool ON_GPU = false;
constexpr int team_for(int) { return 1; }

#if defined(__AVX512DQ__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif
// Random blocks made side by side, to hide the latency of Philox's dependent rounds.
constexpr int INTERLEAVE = 3;

typedef double real __attribute__((vector_size(8 * LANES)));
typedef unsigned long long word __attribute__((vector_size(8 * LANES)));
typedef decltype(real{} < real{}) mask;

DEVICE real splat(real x) { return x; }
DEVICE real splat(double x) { return x - real{}; }

template <class A, class B>
DEVICE real select(mask condition, A yes, B no) {
    return condition ? splat(yes) : splat(no);
}

DEVICE bool any(mask condition) {
    long long found = 0;
    UNROLL for (int lane = 0; lane < LANES; ++lane) found |= condition[lane];
    return found != 0;
}

DEVICE int largest(real x) {
    double most = x[0];
    UNROLL for (int lane = 1; lane < LANES; ++lane) most = x[lane] > most ? x[lane] : most;
    return (int)most;
}

DEVICE word to_word(real whole) { return __builtin_convertvector(whole, word); }
DEVICE word to_bits(real x) { return (word)x; }
DEVICE real from_bits(word bits) { return (real)bits; }

// The 64-bit product of the low halves.
DEVICE word widening_product(word a, unsigned factor) {
#if LANES > 2
    word product;
    asm("vpmuludq %2, %1, %0" : "=v"(product) : "v"(a), "vm"(word{} + factor));
    return product;
#else
    return (a & 0xffffffffULL) * (unsigned long long)factor;
#endif
}

DEVICE real sqrt(real x) {
    real root;
#if LANES > 2
    asm("vsqrtpd %1, %0" : "=v"(root) : "v"(x));
#else
    UNROLL for (int lane = 0; lane < LANES; ++lane) root[lane] = __builtin_sqrt(x[lane]);
#endif
    return root;
}

// Computes a value here, into a register. The compiler would otherwise load it again for each use,
// or put off its chain of operations until the result is needed.
DEVICE real held(real x) {
#if LANES > 2
    asm volatile("" : "+v"(x));
#endif
    return x;
}

DEVICE real fabs(real x) { return (real)((word)x & 0x7fffffffffffffffULL); }

// The second, if either is NaN.
DEVICE real maximum(real a, real b) {
#if LANES > 2
    asm("vmaxpd %2, %1, %0" : "=v"(a) : "v"(a), "vm"(b));
    return a;
#else
    return select(a > b, a, b);
#endif
}

// What a forward pass over the dates leaves for the backward pass.
struct Tape {
    real* __restrict data;
    METHOD real& operator[](long long index) const { return data[index]; }
    METHOD Tape operator+(long long offset) const { return {data + offset}; }
};

#include "host_math.h"
