// Each block's probability of a move: drawn given its indicators, or proposed with new indicators.
#include "solo.h"
#include "random.h"
#include "switches.h"

DEVICE void run(const Args& args, Workspace&, Tape) {
    const Random random(args);
    const real length = args.length();
    real old[J], drawn[J];
    Gammas gammas;
    UNROLL_BY(1) GPU_UNROLL_BY(1) for (int j = 0; j < J; ++j) {
        if constexpr (decltype(Args::probability)::given) {
            old[j] = args.probability(j);
            drawn[j] = propose_probability(random, gammas, j, args.shapes(j, 0), args.shapes(j, 1), old[j]);
        } else {
            real moves = splat(0.0);
            for (int t = 1, dates = largest(length); t < dates; ++t) moves += select(length > (double)t, args.moved(t, j), 0.0);
            drawn[j] = draw_beta(random, gammas, j, args.shapes(j, 0) + moves, args.shapes(j, 1) + (length - 1.0 - moves));
        }
        args.new_probability.put(drawn[j], j);
    }
    gammas.report(args);
    if constexpr (decltype(Args::probability)::given)
        random.each<false>(args.dates * J, 0, [&](int i, real uniform) {
            const int t = i / J, j = i % J;
            args.new_moved.put(select(level(uniform, args.moved(t, j), old[j], t, length) < drawn[j], 1.0, 0.0), t, j);
        });
}
