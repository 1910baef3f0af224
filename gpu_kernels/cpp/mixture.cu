// The normal mixture that stands in for the log chi-square density: draws its indicators, and
// weighs the exact density against it.
#include "solo.h"
#include "random.h"

// Shocks go through each stage a few at a time, so that their long chains of dependent
// operations overlap.
constexpr int BATCH = 2 * INTERLEAVE;
constexpr double LOG2_E = 1.4426950408889634;

// Densities are taken relative to the last and widest component's, which keeps them in range.
// Their exponents are in base 2, and the widest one's own in base e.
struct Mixture {
    real mean[J], sd[J], constant[J], linear[J], quadratic[J], offset[N];

    METHOD explicit Mixture(const Args& args) {
        for (int e = 0; e < N; ++e) offset[e] = args.offset(e);
        GPU_UNROLL_BY(1) for (int j = J - 1; j >= 0; --j) {
            const real variance = args.table(j, 2);
            mean[j] = args.table(j, 1);
            sd[j] = sqrt(variance);
            constant[j] = log(args.table(j, 0) / sd[j]) - 0.5 * mean[j] * mean[j] / variance;
            linear[j] = mean[j] / variance;
            quadratic[j] = -0.5 / variance;
            if (j == J - 1) continue;
            constant[j] -= constant[J - 1];
            linear[j] -= linear[J - 1];
            quadratic[j] -= quadratic[J - 1];
            constant[j] *= LOG2_E;
            linear[j] *= LOG2_E;
            quadratic[j] *= LOG2_E;
        }
    }

    METHOD real exponent(int j, real x) const { return (quadratic[j] * x + linear[j]) * x + constant[j]; }
};

DEVICE void run(const Args& args, Workspace&, Tape) {
    const Mixture mixture(args);
    const Random random(args);
    const real length = args.length();
    const int count = args.dates * N;
    real log_weight = splat(0.0);
    for (int first = 0; first < count; first += BATCH) {
        real square[BATCH], log_square[BATCH], x[BATCH], below[J][BATCH], total[BATCH], uniforms[BATCH];
        mask inside[BATCH], seen[BATCH];
        EACH(n, BATCH) {
            const int index = first + n < count ? first + n : first, t = index / N, e = index % N;
            const real shock = args.shocks(t, e);
            inside[n] = length > (double)((first + n) / N);
            seen[n] = inside[n] & (shock == shock);
            log_square[n] = square[n] = shock * shock + mixture.offset[e];
            x[n] = args.log_variance(t, e);
            total[n] = splat(0.0);
        }
        logs_of_positives<BATCH>(log_square);
        EACH(n, BATCH) {
            // A missing shock stays missing, and one of zero with no offset fails the chain.
            log_square[n] = select(square[n] < 1e-300, -infinity(), log_square[n] + 0.0 * square[n]);
            x[n] = select(seen[n], log_square[n] - x[n], 0.0);
        }
        UNROLL_BY(1) GPU_UNROLL_BY(1) for (int j = 0; j < J - 1; ++j) {
            real density[BATCH];
            EACH(n, BATCH) density[n] = maximum(splat(-1000.0), mixture.exponent(j, x[n]));
            quick_exp2s<BATCH>(density);
            EACH(n, BATCH) below[j][n] = total[n] += density[n];
        }
        if (WEIGH) {
            real densities = splat(1.0);
            EACH(n, BATCH) square[n] = -maximum(splat(-1000.0), -maximum(splat(-1000.0), LOG2_E * x[n]));
            quick_exp2s<BATCH>(square);
            EACH(n, BATCH) {
                log_weight += select(seen[n], 0.5 * (x[n] - square[n]) - mixture.exponent(J - 1, x[n]), 0.0);
                densities *= select(seen[n], total[n] + 1.0, 1.0);
            }
            log_weight -= log_positive(densities);
        }
        if (!args.observations.given) continue;

        random.uniforms<INTERLEAVE>(first / 2, uniforms);
        for (int n = 0; n < BATCH && first + n < count; ++n) {
            const real threshold = uniforms[n] * (total[n] + 1.0);
            real mean = mixture.mean[0], sd = mixture.sd[0];
            UNROLL for (int j = 1; j < J; ++j) {
                const mask beyond = below[j - 1][n] < threshold;
                mean = select(beyond, mixture.mean[j], mean);
                sd = select(beyond, mixture.sd[j], sd);
            }
            const int t = (first + n) / N, e = (first + n) % N;
            args.observations.put(select(inside[n], log_square[n] - mean, 0.0), t, e);
            args.noise_sd.put(select(inside[n], sd, 1.0), t, e);
        }
    }
    args.log_weight.put(log_weight);
}
