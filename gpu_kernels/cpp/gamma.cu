// Gamma(shape, 1) or Beta(shape, other_shape) variates, or the roots of squares / chi-square(degrees).
#include "solo.h"
#include "random.h"

DEVICE void run(const Args& args, Workspace&, Tape) {
    const Random random(args);
    Gammas gammas;
    for (int i = 0; i < args.dates; ++i) {
        if (args.other_shape.given) {
            const real first = gammas.draw_log(random, 2 * i, args.shape(i));
            const real second = gammas.draw_log(random, 2 * i + 1, args.other_shape(i));
            args.values.put(1.0 / (1.0 + exp(second - first)), i);
        } else if (args.squares.given) {
            args.values.put(sqrt(args.squares(i) / (2.0 * exp(gammas.draw_log(random, i, 0.5 * args.degrees(i))))), i);
        } else {
            args.values.put(exp(gammas.draw_log(random, i, args.shape(i))), i);
        }
    }
    gammas.report(args);
}
