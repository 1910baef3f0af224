// The normal mixture that stands in for the log chi-square density: draws its indicators, and
// weighs the exact density against it.
#include "solo.h"
#include "random.h"

struct Mixture {
    real log_height[J], mean[J], half_precision[J], sd[J];

    METHOD explicit Mixture(const Args& args) {
        for (int j = 0; j < J; ++j) {
            mean[j] = args.table(j, 1);
            sd[j] = sqrt(args.table(j, 2));
            half_precision[j] = 0.5 / args.table(j, 2);
            log_height[j] = log(args.table(j, 0) / sd[j]);
        }
    }

    // Cumulative densities at x, over exp(the value returned) so that they cannot all underflow.
    METHOD real cumulate(real x, real* cumulative) const {
        real exponents[J];
        UNROLL for (int j = 0; j < J; ++j)
            exponents[j] = log_height[j] - half_precision[j] * (x - mean[j]) * (x - mean[j]);
        real peak = exponents[0], total = splat(0.0);
        UNROLL for (int j = 1; j < J; ++j) peak = maximum(exponents[j], peak);
        UNROLL for (int j = 0; j < J; ++j)
            cumulative[j] = total += exp_in_range(maximum(splat(-700.0), exponents[j] - peak));
        return peak;
    }
};

DEVICE void run(const Args& args, Workspace&, Tape) {
    const Mixture mixture(args);
    const Random random(args);
    const real length = args.length();
    real log_weights[N], uniforms[2 * INTERLEAVE];
    for (int e = 0; e < N; ++e) log_weights[e] = splat(0.0);
    for (int t = 0; t < args.dates; ++t)
        for (int e = 0; e < N; ++e) {
            const int index = t * N + e;
            const mask inside = length > (double)t;
            const real shock = args.shocks(t, e);
            const mask seen = inside & (shock == shock);
            const real log_square = log(shock * shock + args.offset(e));
            const real x = select(seen, log_square - args.log_variance(t, e), 0.0);
            real cumulative[J];
            const real peak = mixture.cumulate(x, cumulative), total = cumulative[J - 1];
            if (WEIGH)
                log_weights[e] += select(seen, 0.5 * (x - exp(x)) - peak - log_positive(total), 0.0);
            if (!args.observations.given) continue;

            if (index % (2 * INTERLEAVE) == 0) random.uniforms<INTERLEAVE>(index / 2, uniforms);
            const real threshold = uniforms[index % (2 * INTERLEAVE)] * total;
            real mean = mixture.mean[0], sd = mixture.sd[0];
            UNROLL for (int j = 1; j < J; ++j) {
                const mask beyond = cumulative[j - 1] < threshold;
                mean = select(beyond, mixture.mean[j], mean);
                sd = select(beyond, mixture.sd[j], sd);
            }
            args.observations.put(select(inside, log_square - mean, 0.0), t, e);
            args.noise_sd.put(select(inside, sd, 1.0), t, e);
        }
    for (int e = 0; e < N; ++e) args.log_weight.put(log_weights[e], e);
}
