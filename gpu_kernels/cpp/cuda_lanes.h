// The GPU dialect: a `real` is one double, and a chain belongs to a thread or to a whole block.
// NVRTC has no standard headers, so none is used.

#define DEVICE static __device__ __forceinline__
#define METHOD __device__ __forceinline__
#define PRAGMA(text) _Pragma(#text)
// These counts suit the CPU. Here they would unroll the inner loop of a triangle before its length
// is known, and so push its arrays from registers into local memory.
#define UNROLL_BY(count)
#define GPU_UNROLL_BY(count) PRAGMA(unroll(count))
#define UNROLL _Pragma("unroll")
#define TEAM_RANK (TEAM > 1 ? (int)threadIdx.x : 0)
// Every member makes the same number of passes, so the compiler sees when that is just one.
#define FOR_TEAM_ROLLED(i, count)                                \
    for (int i##_base = 0; i##_base < (count); i##_base += TEAM) \
        if (const int i = i##_base + TEAM_RANK; i >= (count)) {  \
        } else
#define FOR_TEAM(i, count) FOR_TEAM_ROLLED(i, count)
#define EACH(n, count) UNROLL for (int n = 0; n < (count); ++n)
#define SYNC() do { if (TEAM > 1) __syncthreads(); } while (0)
#define IS_LEADER (TEAM_RANK == 0)

// A small state fits one thread's registers; a larger one gets about a thread for each row.
__host__ __device__ constexpr int team_for(int states) {
    return states <= SOLO_STATES ? 1 : states <= 32 ? 32 : states <= 64 ? 64 : 128;
}

constexpr bool ON_GPU = true;
constexpr int INTERLEAVE = 1;

typedef double real;
typedef unsigned long long word;
typedef bool mask;

DEVICE real splat(real x) { return x; }
DEVICE real held(real x) { return x; }
DEVICE real select(mask condition, real yes, real no) { return condition ? yes : no; }
DEVICE real maximum(real a, real b) { return a > b ? a : b; }
DEVICE bool any(mask condition) { return condition; }
DEVICE int largest(real x) { return (int)x; }
DEVICE word to_word(real whole) { return (word)whole; }
DEVICE word to_bits(real x) { return (word)__double_as_longlong(x); }
DEVICE real from_bits(word bits) { return __longlong_as_double((long long)bits); }
DEVICE word widening_product(word a, unsigned factor) { return (word)(unsigned)a * factor; }

// Inlined at every use, these two would be a third of a kernel's code.
static __device__ __noinline__ real log_positive(real x) { return log(x); }
static __device__ __noinline__ real small_sinpi(real x) { return sinpi(x); }

#define IN_PLACE(plural, function) \
    template <int COUNT>           \
    DEVICE void plural(real* x) { EACH(n, COUNT) x[n] = function(x[n]); }
IN_PLACE(exps, exp)
IN_PLACE(quick_exp2s, exp2)
IN_PLACE(logs_of_positives, log_positive)

template <int COUNT>
DEVICE void sincospis(real* x, real* cosines) {
    EACH(n, COUNT) {
        const real half = small_sinpi(0.5 * x[n]), square = half * half;
        cosines[n] = 1.0 - 2.0 * square;
        x[n] = half * sqrt(4.0 - 4.0 * square);
    }
}

struct Tape {
    real* data;
    long long stride;
    METHOD real& operator[](long long index) const { return data[index * stride]; }
    METHOD Tape operator+(long long offset) const { return {data + offset * stride, stride}; }
};
