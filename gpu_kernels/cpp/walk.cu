// A draw of a random walk's path, and then of its steps' covariance, from the steps on the tape.
// The path is added up from them only if it is wanted.
#include "smoother.h"
#include "wishart.h"

// The smoother's normals end far below this position.
constexpr unsigned WISHART_POSITION = 1u << 31;

struct Workspace {
    Walk walk;
    real steps[M][CHUNK];
};

DEVICE void run(const Args& args, Workspace& work, Tape tape) {
    const Smoother smoother(args, work.walk, tape);
    smoother.filter();
    smoother.smooth();
    real *squares = work.walk.filter.covariance, *scale = work.walk.drift;
    FOR_TEAM_ROLLED(k, TRIANGLE(M)) squares[k] = splat(0.0);
    SYNC();
    add_squares(squares, work.steps, smoother.dates, [&](int t, int i) { return smoother.step(t)[i]; });
    if (args.path.wanted()) smoother.put_path();
    sandwich_in_place<M>(scale, squares, work.walk.pull, work.walk.filter.spare);
    FOR_TOGETHER(i, M) FOR_TEAM_ROLLED(j, i + 1) scale[lower(i, j)] += args.scale(i, j);
    SYNC();
    const real degrees = args.degrees() + smoother.length - 1.0;
    draw_wishart_root<true>(args, WISHART_POSITION, degrees, scale, squares, work.walk.pull);
    store_lower<M>(args.root, scale);
}
