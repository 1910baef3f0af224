// Indices drawn in proportion to exp(log_weights). The axis called `dates` counts the choices.
constexpr int TEAM = 1;
constexpr int TAPE = 1;
#include "random.h"

struct Workspace {};

DEVICE void run(const Args& args, Workspace&, Tape tape) {
    const Random random(args);
    for (int i = 0; i < J; ++i) {
        real peak = -infinity(), total = splat(0.0), index = splat(0.0), uniforms[2];
        for (int j = 0; j < args.dates; ++j) {
            const real own = args.log_weights(j, i);
            peak = maximum(peak, tape[j] = args.allowed.given ? select(args.allowed(j) > 0.0, own, -infinity()) : own);
        }
        for (int j = 0; j < args.dates; ++j) tape[j] = total += exp(tape[j] - peak);
        random.uniforms<1>(i / 2, uniforms);
        const real threshold = (i % 2 ? uniforms[1] : uniforms[0]) * total;
        for (int j = 0; j < args.dates - 1; ++j) index += select(tape[j] < threshold, 1.0, 0.0);
        args.indices.put(select(total > 0.0, index, not_a_number()), i);
    }
}
