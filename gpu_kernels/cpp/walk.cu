// A draw of a random walk's path, and then of its steps' covariance, from the steps on the tape.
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
    real* scale = work.walk.filter.covariance;
    load_lower<M>(scale, args.scale);
    add_squares(scale, work.steps, smoother.dates, [&](int t, int i) { return smoother.step(t)[i]; });
    const real degrees = args.degrees() + smoother.length - 1.0;
    draw_wishart_root<true>(args, WISHART_POSITION, degrees, scale, work.walk.drift, work.walk.pull);
    store_lower<M>(args.root, scale);
}
