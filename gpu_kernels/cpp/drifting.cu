// Filter, likelihood and simulation smoother for regressions whose coefficients are random walks.
#include "smoother.h"

typedef Walk Workspace;

DEVICE void run(const Args& args, Workspace& work, Tape tape) {
    const Smoother smoother(args, work, tape);
    const real log_likelihood = smoother.filter();
    if (IS_LEADER) args.log_likelihood.put(log_likelihood);
    if (!args.path.given) return clear_states_from(args, smoother.dates);
    smoother.smooth();
    smoother.put_path();
}
