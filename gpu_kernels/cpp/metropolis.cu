// The Metropolis-Hastings decision, and its count.
#include "solo.h"
#include "random.h"

DEVICE void run(const Args& args, Workspace&, Tape) {
    real uniforms[2];
    Random(args).uniforms<1>(0, uniforms);
    const real accepted = select(log_positive(uniforms[0]) >= args.log_ratio(), 0.0, 1.0);
    args.accepted.put(accepted);
    args.new_counts.put(args.counts(0) + accepted, 0);
    args.new_counts.put(args.counts(1) + 1.0, 1);
}
