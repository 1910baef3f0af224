// The log-likelihood of a break at each date, with both regimes' parameters integrated out.
#include "moments.h"

constexpr int TAPE = 1;

struct Workspace {
    real sums[TRIANGLE(C)], factor[TRIANGLE(C)], row[C];
};

DEVICE real one_side(Workspace& work, real degrees) {
    load_lower<C>(work.factor, [&](int i, int j) { return work.sums[lower(i, j)]; });
    cholesky_in_place<C, false>(work.factor, work.row);
    real evidence = splat(0.0);
    FOR_TOGETHER(i, C) evidence -= (i < K ? splat((double)M) : degrees) * log(work.factor[lower(i, i)]);
    return evidence;
}

DEVICE void run(const Args& args, Workspace& work, Tape early) {
    const real length = args.length();
    const int dates = largest(length);
    // The first regime grows forwards, and then the second backwards.
    UNROLL_BY(1) GPU_UNROLL_BY(1) for (int late = 0; late < 2; ++late) {
        load_lower<C>(work.sums, args.moments);
        GPU_UNROLL_BY(1) for (int n = 0; n < dates; ++n) {
            const int t = late ? dates - 1 - n : n, added = late ? t : t - 1;
            if (added >= 0) add_date(args, added, length > (double)added, work.row, work.sums);
            const real own = one_side(work, args.degrees() + (late ? length - (double)t : splat((double)t)));
            if (IS_LEADER && late) args.log_weights.put(select(length > (double)t, early[t] + own, 0.0), t);
            if (IS_LEADER && !late) early[t] = own;
        }
    }
    FOR_TEAM_ROLLED(n, args.dates - dates) args.log_weights.put(splat(0.0), dates + n);
}
