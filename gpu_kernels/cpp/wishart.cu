// The Cholesky factor of a Wishart or inverse-Wishart matrix.
// Given a path, the squares of its steps are first added to the scale.
constexpr int TEAM = team_for(M);
constexpr int TAPE = 0;
#include "packed.h"
#include "random.h"
#include "wishart.h"

struct Workspace {
    real scale[TRIANGLE(M)], bartlett[TRIANGLE(M)], steps[M][CHUNK], spare[M];
};

DEVICE void run(const Args& args, Workspace& work, Tape) {
    const real length = args.length();
    load_lower<M>(work.scale, args.scale);
    if (args.path.given)
        add_squares(work.scale, work.steps, largest(length), [&](int t, int i) {
            return select(length > (double)t, args.path(t, i) - args.path(t - 1, i), 0.0);
        });
    draw_wishart_root<INVERSE>(args, 0, args.degrees(), work.scale, work.bartlett, work.spare);
    store_lower<M>(args.root, work.scale);
}
