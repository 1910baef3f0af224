// The Cholesky factor of a Wishart or inverse-Wishart matrix, by Bartlett's decomposition.
// Given a path, the squares of its steps are first added to the scale.
constexpr int TEAM = team_for(M);
constexpr int TAPE = 0;
#include "packed.h"
#include "random.h"

constexpr int CHUNK = 8;  // dates for each pass over the scale matrix

struct Workspace {
    real scale[TRIANGLE(M)], bartlett[TRIANGLE(M)], steps[M][CHUNK], spare[M];
};

DEVICE void add_squared_steps(const Args& args, Workspace& work) {
    const real length = args.length();
    const int last = largest(length) - 1;
    for (int first = 0; first < last; first += CHUNK) {
        FOR_TEAM_ROLLED(i, M) {
            real before = args.path(first, i);
            UNROLL for (int n = 0; n < CHUNK; ++n) {
                const int t = first + n + 1;
                const real after = args.path(t < last ? t : last, i);
                work.steps[i][n] = select(length > (double)t, after - before, 0.0);
                before = after;
            }
        }
        SYNC();
        FOR_TEAM_ROLLED(i, M) {
            real own[CHUNK];
            UNROLL for (int n = 0; n < CHUNK; ++n) own[n] = work.steps[i][n];
            for (int j = 0; j <= i; ++j) {
                real sum = work.scale[lower(i, j)];
                UNROLL for (int n = 0; n < CHUNK; ++n) sum += own[n] * work.steps[j][n];
                work.scale[lower(i, j)] = sum;
            }
        }
        SYNC();
    }
}

DEVICE void draw_bartlett(const Args& args, real* bartlett) {
    const Random random(args);
    random.each<true>(TRIANGLE(M), M * GAMMA_POSITIONS, [&](int i, real z) { bartlett[i] = z; });
    SYNC();
    if (IS_LEADER) {
        Gammas gammas;
        for (int i = 0; i < M; ++i) {
            const real degrees = args.degrees() - (double)(INVERSE ? M - 1 - i : i);
            bartlett[lower(i, i)] = sqrt(2.0 * exp(gammas.draw_log(random, i, 0.5 * degrees)));
        }
        gammas.report(args);
    }
    SYNC();
}

DEVICE void run(const Args& args, Workspace& work, Tape) {
    load_lower<M>(work.scale, args.scale);
    if (args.path.given) add_squared_steps(args, work);
    cholesky_in_place<M, false>(work.scale, work.spare);
    draw_bartlett(args, work.bartlett);
    FOR_TEAM_ROLLED(i, M) {
        real* row = work.scale + lower(i, 0);
        if (INVERSE) {
            for (int j = i; j >= 0; --j) {
                const real solved = row[j] /= work.bartlett[lower(j, j)];
                for (int k = 0; k < j; ++k) row[k] -= solved * work.bartlett[lower(j, k)];
            }
        } else {
            for (int j = 0; j <= i; ++j) {
                row[j] *= work.bartlett[lower(j, j)];
                for (int k = j + 1; k <= i; ++k) row[j] += row[k] * work.bartlett[lower(k, j)];
            }
        }
    }
    store_lower<M>(args.root, work.scale);
}
