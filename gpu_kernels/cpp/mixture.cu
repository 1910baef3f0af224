// The normal mixture that stands in for the log chi-square density: draws its indicators, and
// weighs the exact density against it.
#include "solo.h"
#include "random.h"

// Shocks go through each stage a few at a time, so that their long chains of dependent
// operations overlap.
constexpr int BATCH = 2 * INTERLEAVE;

// Densities are taken relative to the last and widest component's, which keeps them in range.
struct Mixture {
    real mean[J], sd[J], constant[J], linear[J], quadratic[J];

    METHOD explicit Mixture(const Args& args) {
        for (int j = J - 1; j >= 0; --j) {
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
        real log_square[BATCH], x[BATCH], below[BATCH][J], total[BATCH], uniforms[BATCH];
        mask inside[BATCH], seen[BATCH];
        UNROLL for (int n = 0; n < BATCH; ++n) {
            const int index = first + n < count ? first + n : first, t = index / N, e = index % N;
            const real shock = args.shocks(t, e);
            inside[n] = length > (double)((first + n) / N);
            seen[n] = inside[n] & (shock == shock);
            log_square[n] = log(shock * shock + args.offset(e));
            x[n] = select(seen[n], log_square[n] - args.log_variance(t, e), 0.0);
            total[n] = splat(0.0);
        }
        UNROLL_BY(1) for (int j = 0; j < J - 1; ++j)
            UNROLL for (int n = 0; n < BATCH; ++n)
                below[n][j] = total[n] += exp_in_range(maximum(splat(-700.0), mixture.exponent(j, x[n])));
        if (WEIGH) {
            real densities = splat(1.0);
            UNROLL for (int n = 0; n < BATCH; ++n) {
                const real exact = 0.5 * (x[n] - exp(x[n]));
                log_weight += select(seen[n], exact - mixture.exponent(J - 1, x[n]), 0.0);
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
                const mask beyond = below[n][j - 1] < threshold;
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
