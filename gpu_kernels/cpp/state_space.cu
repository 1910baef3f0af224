// Filter and simulation smoother for a general model with M states, S shocks and N observations.
//
// This is Durbin and Koopman's (2002) smoother with the simulated prior path folded into the
// filter's mean. Each date's draw is its filtered mean plus P r, rather than the usual replay of
// the transition, which would amplify rounding under an explosive root.
constexpr int TEAM = team_for(M);
#include "kalman.h"
#include "random.h"

constexpr int NORMALS = S + N;
constexpr int RECORD = UPDATE_RECORD + M + TRIANGLE(M);
constexpr int TAPE = M + NORMALS + RECORD;  // the tape has one date to spare, for the first state

// A GPU thread keeps a small system in registers, where only a dense product can reach it.
constexpr bool IN_REGISTERS = ON_GPU && M * (M + S + N) <= 36;
#define FOR_STATES(i, count) GPU_UNROLL_BY(IN_REGISTERS ? count : 1) FOR_TEAM_ROLLED(i, count)

// System matrices are mostly zeros, which products skip without changing a bit of the result.
template <int ROWS, int COLUMNS>
struct Sparse {
    real values[ROWS][COLUMNS];
    int columns[ROWS][COLUMNS], counts[ROWS];

    template <class Entry>
    METHOD void load(Entry entry) {
        FOR_STATES(i, ROWS) {
            int count = 0;
            for (int j = 0; j < COLUMNS; ++j) {
                values[i][j] = entry(i, j);
                if (!IN_REGISTERS && any(values[i][j] != 0.0)) columns[i][count++] = j;
            }
            counts[i] = count;
        }
        SYNC();
    }
    template <class Matrices>
    METHOD void follow(const Matrices& matrices, int t, bool first) {
        if (first || matrices.varies_by_date()) load([&](int i, int j) { return matrices(t, i, j); });
    }
    template <class Entry>
    METHOD real row_times(int i, Entry entry) const {
        real sum = splat(0.0);
        if constexpr (IN_REGISTERS) {
            UNROLL for (int j = 0; j < COLUMNS; ++j) sum += values[i][j] * entry(j);
        } else {
            GPU_UNROLL_BY(1)
            for (int n = 0; n < counts[i]; ++n) sum += values[i][columns[i][n]] * entry(columns[i][n]);
        }
        return sum;
    }
};

struct Workspace {
    Filter filter;
    Sparse<N, M> design;
    Sparse<M, M> transition;
    Sparse<M, S> loading;
    real product[M][M], scale[S], pull[M];
};

DEVICE void forecast(const Args& args, Workspace& work, int t, Tape normals) {
    Filter& filter = work.filter;
    work.design.follow(args.design, t, t == 0);
    FOR_STATES(i, M)
        for (int e = 0; e < N; ++e)
            filter.gain[i][e] =
                work.design.row_times(e, [&](int j) { return filter.covariance[either(i, j)]; });
    SYNC();
    FOR_TEAM(e, N) {
        filter.error[e] = args.y(t, e) - work.design.row_times(e, [&](int j) { return filter.mean[j]; });
        for (int f = 0; f <= e; ++f)
            filter.variance[lower(e, f)] =
                work.design.row_times(e, [&](int j) { return filter.gain[j][f]; });
        add_noise(args, filter, t, e, normals + S);
    }
    SYNC();
}

DEVICE void advance(const Args& args, Workspace& work, int t, Tape normals) {
    Filter& filter = work.filter;
    work.transition.follow(args.transition, t, t == 1);
    work.loading.follow(args.shock_loading, t, t == 1);
    FOR_STATES(s, S) work.scale[s] = args.shock_sd.given ? args.shock_sd(t, s) : splat(1.0);
    SYNC();
    FOR_STATES(i, M) {
        real mean = args.state_intercept(t, i) +
                    work.transition.row_times(i, [&](int j) { return filter.mean[j]; });
        if (SIMULATE) mean += work.loading.row_times(i, [&](int s) { return work.scale[s] * normals[s]; });
        filter.spare[i] = mean;
        for (int j = 0; j < M; ++j)
            work.product[i][j] =
                work.transition.row_times(i, [&](int k) { return filter.covariance[either(k, j)]; });
    }
    SYNC();
    FOR_STATES(i, M) {
        filter.mean[i] = filter.spare[i];
        for (int j = 0; j <= i; ++j)
            filter.covariance[lower(i, j)] =
                work.transition.row_times(j, [&](int k) { return work.product[i][k]; }) +
                work.loading.row_times(j, [&](int s) {
                    return work.loading.values[i][s] * work.scale[s] * work.scale[s];
                });
    }
    SYNC();
}

DEVICE void finish_update(const Args& args, Filter& filter, Tape moments) {
    if (args.filtered_mean.given) SYNC();  // `store_filtered` shares out the rows in another way
    FOR_TOGETHER(i, M) {
        if (args.path.given && IS_LEADER) moments[i] = filter.mean[i];
        FOR_TEAM_ROLLED(j, i + 1) {
            filter.covariance[lower(i, j)] = filter.updated_covariance(i, j);
            if (args.path.given) moments[M + lower(i, j)] = filter.covariance[lower(i, j)];
        }
    }
    SYNC();
}

// Stores date t's state, then carries the pull of the later data back to the date before.
DEVICE void retreat(const Args& args, Workspace& work, int t, bool first, mask inside, Tape record) {
    Filter& filter = work.filter;
    const Tape moments = record + UPDATE_RECORD;
    FOR_STATES(i, M) {
        real state = moments[i];
        for (int j = 0; j < M; ++j) state += moments[M + either(i, j)] * work.pull[j];
        args.path.put(select(inside, state, 0.0), t, i);
    }
    if (t == 0) return;
    real errors[N];
    smoothing_errors(filter, work.pull, record, errors);
    work.design.follow(args.design, t, false);
    if (first || args.transition.varies_by_date())
        work.transition.load([&](int i, int j) { return args.transition(t, j, i); });
    FOR_STATES(i, M) {
        real pull = work.pull[i];
        // A row of the design may be missing where its observation is.
        UNROLL for (int e = 0; e < N; ++e)
            pull += select(errors[e] == 0.0, 0.0, work.design.values[e][i] * errors[e]);
        filter.spare[i] = pull;
    }
    SYNC();
    FOR_STATES(i, M)
        work.pull[i] =
            select(inside, work.transition.row_times(i, [&](int j) { return filter.spare[j]; }), 0.0);
    SYNC();
}

DEVICE void run(const Args& args, Workspace& work, Tape tape) {
    const real length = args.length();
    const int dates = largest(length);
    const Tape normals = tape + M, records = normals + (long long)dates * NORMALS;
    Filter& filter = work.filter;

    if (SIMULATE) Random(args).fill_normals(tape, M + dates * NORMALS);
    start(args, filter, tape);

    real log_likelihood = splat(0.0);
    for (int t = 0; t < dates; ++t) {
        const mask inside = length > (double)t;
        const Tape record = records + (long long)t * RECORD;
        mask seen[N];
        find_observed(args, t, inside, seen);
        if (t > 0) advance(args, work, t, normals + t * NORMALS);
        forecast(args, work, t, normals + t * NORMALS);
        log_likelihood += absorb(args, filter, seen, record);
        store_filtered(args, filter, t, inside);
        finish_update(args, filter, record + UPDATE_RECORD);
    }
    if (IS_LEADER) args.log_likelihood.put(log_likelihood);
    clear_states_from(args, dates);
    if (!args.path.given) return;

    FOR_STATES(i, M) work.pull[i] = splat(0.0);
    SYNC();
    for (int t = dates - 1; t >= 0; --t)
        retreat(args, work, t, t == dates - 1, length > (double)t, records + (long long)t * RECORD);
}
