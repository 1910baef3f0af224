// X'X over the dates of a chain's sample at which the whole row of X is known.
constexpr int TEAM = team_for(M);
constexpr int TAPE = 0;
#include "packed.h"

struct Workspace {
    real sums[TRIANGLE(M)], row[M];
};

DEVICE void run(const Args& args, Workspace& work, Tape) {
    const real length = args.length();
    load_lower<M>(work.sums, [](int, int) { return splat(0.0); });
    for (int t = 0, dates = largest(length); t < dates; ++t) {
        const real scale = args.noise_sd.given ? 1.0 / args.noise_sd(t) : splat(1.0);
        FOR_TEAM(i, M) work.row[i] = args.columns(t, i);
        SYNC();
        mask known = length > (double)t;
        for (int i = 0; i < M; ++i) known = known & (work.row[i] == work.row[i]);
        FOR_TEAM(i, M) {
            const real weighted = work.row[i] * scale * scale;
            for (int j = 0; j <= i; ++j)
                work.sums[lower(i, j)] += select(known, weighted * work.row[j], 0.0);
        }
        SYNC();
    }
    FOR_TOGETHER(i, M) FOR_TEAM_ROLLED(j, M) args.product.put(work.sums[either(i, j)], i, j);
}
