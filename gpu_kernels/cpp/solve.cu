// Solves L x = b, or L' x = b, for a lower-triangular L.
#include "solo.h"

DEVICE void run(const Args& args, Workspace&, Tape) {
    real solution[M];
    for (int n = 0; n < M; ++n) {
        const int i = TRANSPOSED ? M - 1 - n : n;
        real rest = args.vector(i);
        for (int k = 0; k < n; ++k) {
            const int j = TRANSPOSED ? M - 1 - k : k;
            rest -= (TRANSPOSED ? args.root(j, i) : args.root(i, j)) * solution[j];
        }
        solution[i] = rest / args.root(i, i);
        args.solution.put(solution[i], i);
    }
}
