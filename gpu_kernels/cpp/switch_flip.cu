// Moves on the dates at which blocks of coefficients change, given every date's innovation, and a
// draw of the innovations' covariance. switch_flip.py explains them.
constexpr int TEAM = team_for(M);
#include "packed.h"
#include "random.h"
#include "wishart.h"

constexpr int TAPE = M + J + N * N + 1;
// A date's uniforms are at its own position, far below this one.
constexpr unsigned WISHART_POSITION = 1u << 31;
#define SERIES_LOOP UNROLL_BY(N <= 4 ? 4 : 1)

// What the backward pass leaves for the forward one.
struct Date {
    Tape innovation, moved, precision, uniform;
    METHOD Date(Tape tape, long long t)
        : innovation(tape + t * TAPE), moved(innovation + M), precision(moved + J), uniform(precision + N * N) {}
};

struct Workspace {
    real square[M * (M + 1)];  // G, row by row; later the two triangles of the Wishart draw
    real members[J][M], log_odds[J], steps[M][CHUNK];
    real x[K], inverse[N][N], precision[N][N], weighted[N];
    real pull[M], change[M], effect[M];              // g, d and G d
    real state[M], carried[M], next[M], moved[J];    // `moved` belongs to the carried step
    real staying[N], swapping[N];                    // residuals
};

// The regressors, the noise's precision, and the precision times the residual.
DEVICE void load_measurement(const Args& args, Workspace& work, const Date& date, int t, mask inside) {
    FOR_TEAM(k, K) work.x[k] = select(inside, args.x(t, k), 0.0);
    FOR_TEAM(c, N)
        SERIES_LOOP for (int e = c; e < N; ++e) {
            real rest = splat(e == c ? 1.0 : 0.0);
            SERIES_LOOP for (int f = c; f < e; ++f) rest -= args.noise_root(t, e, f) * work.inverse[f][c];
            work.inverse[e][c] = select(inside, rest * (1.0 / args.noise_root(t, e, e)), 0.0);
        }
    SYNC();
    FOR_TEAM(e, N) {
        real weighted = splat(0.0);
        SERIES_LOOP for (int f = 0; f < N; ++f) {
            real sum = splat(0.0);
            SERIES_LOOP for (int c = e > f ? e : f; c < N; ++c) sum += work.inverse[c][e] * work.inverse[c][f];
            date.precision[e * N + f] = work.precision[e][f] = sum;
            weighted += sum * args.old_residuals(t, f);
        }
        work.weighted[e] = select(inside, weighted, 0.0);
    }
    SYNC();
}

// Adds a date to G and g, and multiplies the change by the new G.
DEVICE void accumulate(Workspace& work) {
    real x[K];
    UNROLL for (int k = 0; k < K; ++k) x[k] = work.x[k];
    FOR_TEAM_ROLLED(i, M) {
        const int e = i / K;
        const real own = work.x[i % K];
        real effect = splat(0.0);
        // Unrolled in a team, this would spill registers.
        UNROLL_BY(TEAM == 1 && N <= 4 ? 4 : 1) for (int f = 0; f < N; ++f) {
            real* entries = work.square + i * M + f * K;
            const real factor = work.precision[e][f] * own;
            real sum = splat(0.0);
            UNROLL for (int k = 0; k < K; ++k) sum += (entries[k] += factor * x[k]) * work.change[f * K + k];
            effect += sum;
        }
        work.pull[i] += own * work.weighted[e];
        work.effect[i] = effect;
    }
    SYNC();
}

// Returns the number of dates at which some block moves, and zeroes the others' innovations.
DEVICE real flip_backwards(const Args& args, Workspace& work, Tape tape, real length) {
    const Random random(args);
    FOR_TEAM_ROLLED(i, M * M) work.square[i] = splat(0.0);
    FOR_TEAM_ROLLED(i, M) work.pull[i] = splat(0.0);
    FOR_TEAM_ROLLED(j, J) work.log_odds[j] = log(args.probability(j) / (1.0 - args.probability(j)));
    SYNC();
    real active_dates = splat(0.0);
    for (int t = largest(length) - 1; t > 0; --t) {
        const mask inside = length > (double)t;
        const Date date(tape, t);
        const int block = (args.sweep + t) % J;
        const real sign = 1.0 - 2.0 * args.moved(t, block);
        real uniforms[2];
        random.uniforms<1>(t, uniforms);
        FOR_TEAM(i, M) {
            const real innovation = date.innovation[i] = select(inside, args.innovations(t, i), 0.0);
            work.change[i] = sign * work.members[block][i] * innovation;
        }
        load_measurement(args, work, date, t, inside);
        accumulate(work);
        real log_ratio = sign * work.log_odds[block];
        for (int i = 0; i < M; ++i) log_ratio += work.change[i] * (work.pull[i] - 0.5 * work.effect[i]);
        const mask flips = inside & (log_positive(uniforms[0]) < log_ratio);
        SYNC();
        real active = splat(0.0);
        UNROLL for (int j = 0; j < J; ++j) {
            const real moved = select(inside, args.moved(t, j) + select(flips, j == block ? sign : splat(0.0), 0.0), 0.0);
            if (IS_LEADER) date.moved[j] = moved;
            active = maximum(active, moved);
        }
        FOR_TEAM(i, M) {
            work.pull[i] -= select(flips, work.effect[i], 0.0);
            date.innovation[i] *= active;
        }
        if (IS_LEADER) date.uniform[0] = uniforms[1];
        active_dates += active;
    }
    SYNC();
    return active_dates;
}

// Builds the path. Each date takes either the step that is carried or the next date's.
DEVICE void swap_forwards(const Args& args, Workspace& work, Tape tape, real length) {
    const int dates = largest(length);
    FOR_TEAM(i, M) {
        work.state[i] = args.first(i);
        work.carried[i] = splat(0.0);
    }
    FOR_TEAM(j, J) work.moved[j] = splat(0.0);
    for (int t = 0; t < args.dates; ++t) {
        const mask inside = length > (double)t;
        const bool has_next = t + 1 < dates;
        const Date date(tape, t), later(tape, t + 1);
        real moves_next[J];
        UNROLL for (int j = 0; j < J; ++j) moves_next[j] = has_next ? later.moved[j] : splat(0.0);
        FOR_TEAM(i, M) {
            real on = splat(0.0);
            UNROLL for (int j = 0; j < J; ++j) on += moves_next[j] * work.members[j][i];
            work.next[i] = has_next ? on * later.innovation[i] : splat(0.0);
        }
        FOR_TEAM(k, K) work.x[k] = args.x(t, k);
        SYNC();
        FOR_TEAM(e, N) {
            real staying = args.y(t, e), swapping = staying;
            UNROLL for (int k = 0; k < K; ++k) {
                staying -= work.x[k] * (work.state[e * K + k] + work.carried[e * K + k]);
                swapping -= work.x[k] * (work.state[e * K + k] + work.next[e * K + k]);
            }
            work.staying[e] = staying;
            work.swapping[e] = swapping;
        }
        SYNC();
        mask swaps = length < 0.0;
        if (t > 0 && has_next) {
            real gain = splat(0.0);
            SERIES_LOOP for (int e = 0; e < N; ++e) {
                real sum = splat(0.0);
                SERIES_LOOP for (int f = 0; f < N; ++f) sum += date.precision[e * N + f] * (work.staying[f] + work.swapping[f]);
                gain += sum * (work.staying[e] - work.swapping[e]);
            }
            const real u = date.uniform[0];
            swaps = (length > t + 1.0) & (log_positive(u / (1.0 - u)) < 0.5 * gain);
        }
        FOR_TEAM(e, N) args.residuals.put(select(inside, select(swaps, work.swapping[e], work.staying[e]), 0.0), t, e);
        FOR_TEAM(i, M) {
            work.state[i] += select(swaps, work.next[i], work.carried[i]);
            work.carried[i] = select(swaps, work.carried[i], work.next[i]);
            args.path.put(select(inside, work.state[i], 0.0), t, i);
        }
        UNROLL for (int j = 0; j < J; ++j) {
            if (j % TEAM != TEAM_RANK) continue;
            args.new_moved.put(select(swaps, moves_next[j], work.moved[j]), t, j);
            work.moved[j] = select(swaps, work.moved[j], moves_next[j]);
        }
    }
}

DEVICE void run(const Args& args, Workspace& work, Tape tape) {
    const real length = args.length();
    FOR_TEAM_ROLLED(i, M)
        for (int j = 0; j < J; ++j) work.members[j][i] = args.membership(j, i);
    const real degrees = args.degrees() + flip_backwards(args, work, tape, length);
    swap_forwards(args, work, tape, length);
    real* scale = work.square;
    load_lower<M>(scale, args.scale);
    add_squares(scale, work.steps, largest(length), [&](int t, int i) { return Date(tape, t).innovation[i]; });
    draw_wishart_root<true>(args, WISHART_POSITION, degrees, scale, scale + TRIANGLE(M), work.pull);
    store_lower<M>(args.root, scale);
}
