// Draws the dates at which a random walk moves, one by one, with the walk integrated out.
#include "forms.h"

constexpr int TAPE = FORM;

DEVICE void run(const Args& args, Workspace& work, Tape tape) {
    const Random random(args);
    const real length = args.length(), prior_odds = log(args.probability() / (1.0 - args.probability()));
    const int dates = largest(length);
    load_lower<M>(work.drift, args.drift_root);
    // Back to fill the tape, and then forward and back again to draw.
    UNROLL_BY(1) for (int pass = 0; pass < 3; ++pass) {
        const bool forward = pass == 1;
        begin(args, work, forward);
        for (int n = 1; n < dates; ++n) {
            const int t = forward ? n : dates - n;
            const Tape other_side = tape + (long long)t * TAPE;
            observe(args, work, t - forward, length);
            const real log_determinant = take_step(work);
            real moved = args.moved(t);
            if (pass > 0) {
                const real staying = deviance(work, [&](int i, int j) { return work.carried[lower(i, j)] + other_side[lower(i, j)]; });
                const real moving = deviance(work, [&](int i, int j) { return work.after_step(i, j) + other_side[lower(i, j)]; });
                const real evidence = 0.5 * (staying - moving - log_determinant);
                real uniforms[2];
                random.uniforms<1>(t, uniforms);
                const real u = forward ? uniforms[0] : uniforms[1];
                // Evidence that is not a number must fail the chain, and not pass for staying put.
                moved = select(log_positive(u / (1.0 - u)) < prior_odds + evidence, 1.0, 0.0) + 0.0 * evidence;
            }
            moved = select(length > (double)t, moved, 0.0);
            if (pass == 2 && IS_LEADER) args.new_moved.put(moved, t);
            FOR_ROWS(i, M + 1)
                SHORT_LOOP for (int j = 0; j <= i; ++j) other_side[lower(i, j)] = work.carried[lower(i, j)];
            keep_step(work, moved > 0.0);
        }
    }
    FOR_TEAM_ROLLED(t, args.dates)
        if (t == 0 || t >= dates) args.new_moved.put(splat(0.0), t);
}
