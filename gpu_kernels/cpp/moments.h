// Cross-products of the C columns [x y] of M regressions on the same K regressors.
static_assert(C == K + M, "the moments are those of x and y side by side");
constexpr int TEAM = team_for(C);
#include "packed.h"

#define COLUMN_LOOP UNROLL_BY(C <= 16 ? 16 : 1)

DEVICE real column(const Args& args, int t, int i) { return i < K ? args.x(t, i) : args.y(t, i - K); }

DEVICE void add_date(const Args& args, int t, mask inside, real* row, real* sums) {
    COLUMN_LOOP FOR_TEAM_ROLLED(i, C) row[i] = select(inside, column(args, t, i), 0.0);
    SYNC();
    COLUMN_LOOP FOR_TEAM_ROLLED(i, C) {
        const real own = row[i];
        COLUMN_LOOP for (int j = 0; j <= i; ++j) sums[lower(i, j)] += own * row[j];
    }
    SYNC();
}
