// The lower-triangular root (I - a)^-1 diag(exp(h / 2)) of a VAR's residual covariance.
#include "solo.h"

DEVICE void run(const Args& args, Workspace&, Tape) {
    for (int t = 0; t < args.dates; ++t) {
        real root[N][N], sd[N];
        EACH(i, N) sd[i] = 0.5 * args.log_variance(t, i);
        exps<N>(sd);
        UNROLL_BY(8) for (int i = 0; i < N; ++i) {
            UNROLL_BY(8) for (int j = 0; j < N; ++j) root[i][j] = splat(0.0);
            root[i][i] = sd[i];
            UNROLL_BY(8) for (int k = 0; k < i; ++k) {
                const real relation = args.relations(t, i * (i - 1) / 2 + k);
                UNROLL_BY(8) for (int j = 0; j <= k; ++j) root[i][j] += relation * root[k][j];
            }
            UNROLL_BY(8) for (int j = 0; j < N; ++j) args.roots.put(root[i][j], t, i, j);
        }
    }
}
