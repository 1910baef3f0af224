// Standard normal or uniform variates. The axis called `dates` is just their count.
#include "solo.h"
#include "random.h"

DEVICE void run(const Args& args, Workspace&, Tape) {
    Random(args).each<NORMAL>(args.dates, 0, [&](int i, real value) { args.values.put(value, i); });
}
