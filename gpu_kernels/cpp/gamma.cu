// Gamma(shape, 1) variates, or the roots of squares / chi-square(degrees).
#include "solo.h"
#include "random.h"

DEVICE void run(const Args& args, Workspace&, Tape) {
    const Random random(args);
    Gammas gammas;
    for (int i = 0; i < args.dates; ++i) {
        const real value = exp(gammas.draw_log(random, i, args.squares.given ? 0.5 * args.degrees(i) : args.shape(i)));
        args.values.put(args.squares.given ? sqrt(args.squares(i) / (2.0 * value)) : value, i);
    }
    gammas.report(args);
}
