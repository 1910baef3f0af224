// The covariance and coefficients of the two regimes on either side of a break. See breaks.py.
#include "moments.h"
#include "random.h"
#include "wishart.h"

constexpr int TAPE = 0;
constexpr double LOG_SMALLEST_NUDGE = -4.0;
constexpr unsigned REGIME_POSITIONS = 1u << 28;

struct Workspace {
    real sums[2][TRIANGLE(C)], row[C];
    real gap[M][K], normals[M * K], root[TRIANGLE(M)], bartlett[TRIANGLE(M)];
};

// One pass serves both regimes: at a chain's break its sums are set aside, and start again.
DEVICE void add_up(const Args& args, Workspace& work, real length, real split) {
    real *early = work.sums[0], *running = work.sums[1];
    load_lower<C>(early, [](int, int) { return not_a_number(); });
    load_lower<C>(running, args.moments);
    GPU_UNROLL_BY(1) for (int t = 0, dates = largest(length); t < dates; ++t) {
        if (const mask breaks = split == (double)t; any(breaks))
            FOR_TEAM_ROLLED(i, C)
                for (int j = 0; j <= i; ++j) {
                    early[lower(i, j)] = select(breaks, running[lower(i, j)], early[lower(i, j)]);
                    running[lower(i, j)] = select(breaks, args.moments(i, j), running[lower(i, j)]);
                }
        add_date(args, t, length > (double)t, work.row, running);
    }
}

DEVICE void draw_root(const Args& args, Workspace& work, int regime, mask stepwise, real degrees) {
    const real* factor = work.sums[regime];
    FOR_TEAM_ROLLED(e, M)
        for (int k = 0; k < K; ++k) {
            real gap = -factor[lower(K + e, k)];
            for (int j = k; j < K; ++j) gap += args.coefficients(regime, e, j) * factor[lower(j, k)];
            work.gap[e][k] = select(stepwise, gap, 0.0);
        }
    SYNC();
    load_lower<M>(work.root, [&](int e, int f) {
        return dot(factor + lower(K + e, K), factor + lower(K + f, K), f + 1) + dot(work.gap[e], work.gap[f], K);
    });
    const unsigned position = regime * REGIME_POSITIONS + REGIME_POSITIONS / 2;
    draw_wishart_root<true>(args, position, degrees + select(stepwise, (double)K, 0.0), work.root, work.bartlett, work.row);
    FOR_TEAM_ROLLED(e, M)
        for (int f = 0; f < M; ++f) args.roots.put(f <= e ? work.root[lower(e, f)] : splat(0.0), regime, e, f);
}

DEVICE void propose_coefficients(const Args& args, Workspace& work, int regime, mask stepwise) {
    const real* factor = work.sums[regime];
    const Random random(args);
    real uniforms[2];
    random.uniforms<1>(regime * REGIME_POSITIONS, uniforms);
    random.each<true>(M * K, regime * REGIME_POSITIONS + 1, [&](int i, real z) { work.normals[i] = z; });
    SYNC();
    const real size = select(stepwise, exp(LOG_SMALLEST_NUDGE * uniforms[0]), 1.0), kept = sqrt(1.0 - size * size);
    FOR_TEAM_ROLLED(e, M) {
        real* proposal = work.gap[e];  // which it replaces, from the end
        real shrinkage = splat(0.0);
        GPU_UNROLL_BY(1) for (int k = K - 1; k >= 0; --k) {
            real rest = factor[lower(K + e, k)] + kept * work.gap[e][k];
            for (int f = 0; f <= e; ++f) rest += size * work.root[lower(e, f)] * work.normals[f * K + k];
            for (int j = k + 1; j < K; ++j) rest -= proposal[j] * factor[lower(j, k)];
            const real old = args.coefficients(regime, e, k);
            args.proposal.put(proposal[k] = rest / factor[lower(k, k)], regime, e, k);
            shrinkage += (old - proposal[k]) * (old + proposal[k]);
        }
        work.row[e] = shrinkage;
    }
    SYNC();
    real shrinkage = splat(0.0);
    for (int e = 0; e < M; ++e) shrinkage += work.row[e];
    if (IS_LEADER) args.log_ratios.put(0.5 * args.ridge() * shrinkage, regime);
    SYNC();
}

DEVICE void run(const Args& args, Workspace& work, Tape) {
    const real length = args.length(), split = args.split();
    const mask stepwise = args.stepwise() > 0.0;
    add_up(args, work, length, split);
    UNROLL_BY(1) GPU_UNROLL_BY(1) for (int regime = 0; regime < 2; ++regime) {
        cholesky_in_place<C, false>(work.sums[regime], work.row);
        draw_root(args, work, regime, stepwise, args.degrees() + (regime ? length - split : split));
        propose_coefficients(args, work, regime, stepwise);
    }
}
