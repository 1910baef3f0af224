// Filters in information form for a random walk that moves only at some dates.
// switch_scan.py explains the forms that they carry.
constexpr int TEAM = team_for(M);
#include "packed.h"
#include "random.h"

constexpr int FORM = TRIANGLE(M + 1), JOINT = 2 * M + 1;
#define SHORT_LOOP UNROLL_BY(M <= 3 ? 8 : 1)
#define FOR_ROWS(i, count) SHORT_LOOP for (int i = TEAM_RANK; i < (count); i += TEAM)

struct Workspace {
    real drift[TRIANGLE(M)], rows[N][M + 1];
    real carried[FORM], both_sides[FORM];
    real joint[TRIANGLE(JOINT)];  // a form in a standard step and then the state

    METHOD real& after_step(int i, int j) { return joint[lower(M + i, M + j)]; }
};

// Integrates out a form's first M variables, and returns their log determinant.
template <int SIZE>
DEVICE real eliminate(real* form) {
    real log_determinant = splat(0.0), pivots = splat(1.0);
    SHORT_LOOP for (int j = 0; j < M; ++j) {
        const real pivot = form[lower(j, j)], inverse = 1.0 / pivot;
        FOR_ROWS(i, SIZE) {
            if (i <= j) continue;
            const real factor = form[lower(i, j)] * inverse;
            SHORT_LOOP for (int c = j + 1; c <= i; ++c) form[lower(i, c)] -= factor * form[lower(c, j)];
        }
        SYNC();
        // One logarithm serves a few pivots, but not so many that their product could overflow.
        pivots *= select(pivot > 0.0, pivot, not_a_number());
        if (j % 3 == 2 || j == M - 1) {
            log_determinant += log(pivots);
            pivots = splat(1.0);
        }
    }
    return log_determinant;
}

// Minus twice the log of a form's integral.
template <class Entry>
DEVICE real deviance(Workspace& work, Entry entry) {
    FOR_ROWS(i, M + 1)
        SHORT_LOOP for (int j = 0; j <= i; ++j) work.both_sides[lower(i, j)] = entry(i, j);
    SYNC();
    const real log_determinant = eliminate<M + 1>(work.both_sides), rest = work.both_sides[FORM - 1];
    SYNC();
    return log_determinant + rest;
}

// A forward pass begins with the first date's prior, which elimination inverts.
DEVICE void begin(const Args& args, Workspace& work, bool forward) {
    if (forward) {
        FOR_ROWS(i, JOINT)
            SHORT_LOOP for (int j = 0; j <= i; ++j) {
                real entry = splat(i == M + j && j < M ? 1.0 : 0.0);
                if (i == 2 * M && j < M) entry = args.initial_mean(j);
                if (i < M)
                    for (int k = 0; k <= j; ++k) entry += args.initial_root(i, k) * args.initial_root(j, k);
                work.joint[lower(i, j)] = entry;
            }
        SYNC();
        eliminate<JOINT>(work.joint);
    }
    FOR_ROWS(i, M + 1)
        SHORT_LOOP for (int j = 0; j <= i; ++j)
            work.carried[lower(i, j)] = forward ? -work.after_step(i, j) : splat(0.0);
    SYNC();
}

DEVICE void observe(const Args& args, Workspace& work, int t, real length) {
    SHORT_LOOP for (int e = 0; e < N; ++e) {
        const real y = args.y(t, e), weight = 1.0 / args.noise_sd(t, e);
        const mask seen = (length > (double)t) & (y == y);
        FOR_ROWS(i, M + 1) work.rows[e][i] = select(seen, weight * (i < M ? args.design(t, e, i) : y), 0.0);
    }
    SYNC();
    FOR_ROWS(i, M + 1)
        SHORT_LOOP for (int j = 0; j <= i; ++j) {
            real sum = work.rows[0][i] * work.rows[0][j];
            SHORT_LOOP for (int e = 1; e < N; ++e) sum += work.rows[e][i] * work.rows[e][j];
            work.carried[lower(i, j)] += sum;
        }
    SYNC();
}

// Fills `after_step` with the carried form as a move would leave it. Returns the log determinant.
DEVICE real take_step(Workspace& work) {
    FOR_ROWS(i, M + 1) {
        SHORT_LOOP for (int j = 0; j < M; ++j) {
            real sum = work.carried[either(i, j)] * work.drift[lower(j, j)];
            SHORT_LOOP for (int k = j + 1; k < M; ++k) sum += work.carried[either(i, k)] * work.drift[lower(k, j)];
            work.joint[lower(M + i, j)] = sum;
        }
        SHORT_LOOP for (int j = 0; j <= i; ++j) work.after_step(i, j) = work.carried[lower(i, j)];
    }
    SYNC();
    FOR_ROWS(i, M)
        SHORT_LOOP for (int j = 0; j <= i; ++j) {
            real sum = splat(i == j ? 1.0 : 0.0);
            SHORT_LOOP for (int k = i; k < M; ++k) sum += work.drift[lower(k, i)] * work.joint[lower(M + k, j)];
            work.joint[lower(i, j)] = sum;
        }
    SYNC();
    return eliminate<JOINT>(work.joint);
}

DEVICE void keep_step(Workspace& work, mask moved) {
    FOR_ROWS(i, M + 1)
        SHORT_LOOP for (int j = 0; j <= i; ++j)
            work.carried[lower(i, j)] = select(moved, work.after_step(i, j), work.carried[lower(i, j)]);
    SYNC();
}
