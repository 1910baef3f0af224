// The log-likelihood of a break at each date, given both regimes, less that of one at the first.
constexpr int C = K + M;
#include "moments.h"

constexpr int TAPE = 1;

struct Workspace {
    real white[2][M][C];  // root^-1 [-B I], which turns a date's [x y] into its shocks
};

DEVICE void run(const Args& args, Workspace& work, Tape gains) {
    const real length = args.length();
    const int dates = largest(length);
    real log_ratio = splat(0.0);
    for (int regime = 0; regime < 2; ++regime)
        for (int e = 0; e < M; ++e) {
            const real inverse = 1.0 / args.roots(regime, e, e);
            log_ratio += (1.0 - 2 * regime) * log(inverse);
            FOR_TEAM_ROLLED(i, C) {
                real rest = i < K ? -args.coefficients(regime, e, i) : splat(i == K + e ? 1.0 : 0.0);
                for (int f = 0; f < e; ++f) rest -= args.roots(regime, e, f) * work.white[regime][f][i];
                work.white[regime][e][i] = rest * inverse;
            }
        }
    SYNC();
    GPU_UNROLL_BY(1) FOR_TEAM_ROLLED(t, dates) {
        real early[M] = {}, late[M] = {}, squares = splat(0.0);
        COLUMN_LOOP GPU_UNROLL_BY(TEAM > 1 ? 1 : C) for (int i = 0; i < C; ++i) {
            const real value = column(args, t, i);
            UNROLL for (int e = 0; e < M; ++e) {
                early[e] += work.white[0][e][i] * value;
                late[e] += work.white[1][e][i] * value;
            }
        }
        UNROLL for (int e = 0; e < M; ++e) squares += late[e] * late[e] - early[e] * early[e];
        gains[t] = log_ratio + 0.5 * squares;
    }
    SYNC();
    if (!IS_LEADER) return;
    real sum = splat(0.0);
    for (int t = 0; t < args.dates; ++t) {
        args.log_weights.put(select(length > (double)t, sum, 0.0), t);
        if (t < dates) sum += gains[t];
    }
}
