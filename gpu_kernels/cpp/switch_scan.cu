// The dates at which a random walk moves, and their likelihood, with the walk integrated out.
// switch_scan.py explains the forms that the passes carry.
constexpr int TEAM = team_for(M);
#include "packed.h"
#include "random.h"

constexpr bool DRAW = decltype(Args::new_moved)::given;
constexpr int FORM = TRIANGLE(M + 1), JOINT = 2 * M + 1;
constexpr int TAPE = DRAW ? FORM : 0;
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

DEVICE void run(const Args& args, Workspace& work, Tape tape) {
    const Random random(args);
    const real length = args.length(), prior_odds = log(args.probability() / (1.0 - args.probability()));
    const int dates = largest(length);
    const auto carried = [&](int i, int j) { return work.carried[lower(i, j)]; };
    load_lower<M>(work.drift, args.drift_root);
    real log_determinants = splat(0.0);
    // Back to fill the tape, and then forward and back again to draw. A likelihood needs only the second.
    UNROLL_BY(1) for (int pass = DRAW ? 0 : 1; pass < (DRAW ? 3 : 2); ++pass) {
        const bool forward = pass == 1;
        begin(args, work, forward);
        for (int n = 1; n < dates; ++n) {
            const int t = forward ? n : dates - n;
            const Tape other_side = tape + (long long)t * TAPE;
            observe(args, work, t - forward, length);
            const real log_determinant = take_step(work);
            real moved = args.moved(t);
            if (DRAW && pass > 0) {
                const real staying = deviance(work, [&](int i, int j) { return carried(i, j) + other_side[lower(i, j)]; });
                const real moving = deviance(work, [&](int i, int j) { return work.after_step(i, j) + other_side[lower(i, j)]; });
                const real evidence = 0.5 * (staying - moving - log_determinant);
                real uniforms[2];
                random.uniforms<1>(t, uniforms);
                const real u = forward ? uniforms[0] : uniforms[1];
                // Evidence that is not a number must fail the chain, and not pass for staying put.
                moved = select(log_positive(u / (1.0 - u)) < prior_odds + evidence, 1.0, 0.0) + 0.0 * evidence;
            }
            moved = select(length > (double)t, moved, 0.0);
            if (pass == 2 && IS_LEADER) args.new_moved.put(moved, t);
            log_determinants += select(moved > 0.0, log_determinant, 0.0);
            FOR_ROWS(i, M + 1)
                SHORT_LOOP for (int j = 0; j <= i; ++j) {
                    if (DRAW) other_side[lower(i, j)] = carried(i, j);
                    work.carried[lower(i, j)] = select(moved > 0.0, work.after_step(i, j), carried(i, j));
                }
            SYNC();
        }
    }
    if (DRAW) {
        FOR_TEAM_ROLLED(t, args.dates)
            if (t == 0 || t >= dates) args.new_moved.put(splat(0.0), t);
        return;
    }
    observe(args, work, dates - 1, length);
    const real log_likelihood = -0.5 * (log_determinants + deviance(work, carried));
    if (IS_LEADER) args.log_likelihood.put(log_likelihood);
}
