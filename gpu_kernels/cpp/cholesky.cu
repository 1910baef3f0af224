// Cholesky factors. The axis called `dates` counts the matrices of a chain.
constexpr int TEAM = team_for(M);
constexpr int TAPE = 0;
#include "packed.h"

struct Workspace {
    real packed[TRIANGLE(M)], spare[M];
};

DEVICE void run(const Args& args, Workspace& work, Tape) {
    for (int t = 0; t < args.dates; ++t) {
        load_lower<M>(work.packed, [&](int i, int j) { return args.matrices(t, i, j); });
        cholesky_in_place<M, SINGULAR>(work.packed, work.spare);
        FOR_TOGETHER(i, M)
            FOR_TEAM_ROLLED(j, M)
                args.roots.put(j <= i ? work.packed[lower(i, j)] : splat(0.0), t, i, j);
    }
}
