// Indices drawn in proportion to exp(log_weights).
#include "solo.h"
#include "random.h"

DEVICE void run(const Args& args, Workspace&, Tape) {
    Random(args).each<false>(args.dates, 0, [&](int i, real uniform) {
        real peak = args.log_weights(i, 0), cumulative[J], total = splat(0.0), index = splat(0.0);
        for (int j = 1; j < J; ++j) peak = maximum(peak, args.log_weights(i, j));
        for (int j = 0; j < J; ++j) cumulative[j] = total += exp(args.log_weights(i, j) - peak);
        for (int j = 0; j < J - 1; ++j) index += select(cumulative[j] < uniform * total, 1.0, 0.0);
        args.indices.put(select(total > 0.0, index, not_a_number()), i);
    });
}
