// Filter and simulation smoother for N regressions on the same K regressors, whose M = N K
// coefficients are random walks.
//
// This is Durbin and Koopman's (2002) smoother with the simulated prior path folded into the
// filter's mean. That mean is the draw at the last date, and the backward pass walks it back.
constexpr int TEAM = team_for(M);
#include "kalman.h"
#include "random.h"

constexpr int NORMALS = M + N;
constexpr int TAPE = NORMALS + UPDATE_RECORD;
constexpr bool DENSE = decltype(Args::drift_root)::given;
constexpr bool SCALED = decltype(Args::drift_scale)::given || !DENSE;
constexpr int DRIFT = DENSE ? TRIANGLE(M) : 1;

struct Workspace {
    Filter filter;
    real drift_root[DRIFT], drift[DRIFT], scale[M], pull[M];
};

DEVICE void load_regressors(const Args& args, int t, mask inside, real* x) {
    UNROLL for (int k = 0; k < K; ++k) x[k] = args.x.given ? select(inside, args.x(t, k), 0.0) : splat(1.0);
}

DEVICE void forecast(const Args& args, Filter& filter, int t, mask inside, Tape normals) {
    real x[K];
    load_regressors(args, t, inside, x);
    FOR_TEAM_BLOCKS(i, N, K)
        UNROLL for (int e = 0; e < N; ++e) {
            real sum = filter.covariance[either(i, e * K)] * x[0];
            UNROLL for (int k = 1; k < K; ++k) sum += filter.covariance[either(i, e * K + k)] * x[k];
            filter.gain[i][e] = sum;
        }
    SYNC();
    FOR_TEAM(e, N) {
        real error = args.y(t, e);
        UNROLL for (int k = 0; k < K; ++k) error -= x[k] * filter.mean[e * K + k];
        filter.error[e] = error;
        for (int f = 0; f <= e; ++f) {
            real sum = x[0] * filter.gain[e * K][f];
            UNROLL for (int k = 1; k < K; ++k) sum += x[k] * filter.gain[e * K + k][f];
            filter.variance[lower(e, f)] = sum;
        }
        add_noise(args, filter, t, e, normals + M);
    }
    SYNC();
}

DEVICE void load_scale(const Args& args, Workspace& work, int t, mask inside) {
    if (!SCALED) return;
    FOR_TEAM_ROLLED(i, M)
        work.scale[i] = select(inside, args.drift_scale.given ? args.drift_scale(t, i) : splat(1.0), 0.0);
    SYNC();
}

// Carries ROWS rows of P over to the next date, and simulates their step, in one pass: rows that
// go together share the loads of each column.
template <int ROWS>
DEVICE void advance_rows(Workspace& work, int first, mask inside, Tape normals) {
    Filter& filter = work.filter;
    real gain[ROWS][N], step[ROWS];
    UNROLL for (int r = 0; r < ROWS; ++r) {
        step[r] = DENSE || !SIMULATE ? splat(0.0) : normals[first + r];
        UNROLL for (int e = 0; e < N; ++e) gain[r][e] = filter.gain[first + r][e];
    }
    const auto update_column = [&](int j, int from_row) {
        const real normal = DENSE && SIMULATE ? normals[j] : splat(0.0);
        real other[N];
        UNROLL for (int e = 0; e < N; ++e) other[e] = filter.gain[j][e];
        UNROLL for (int r = from_row; r < ROWS; ++r) {
            const int i = first + r, at = lower(i, j);
            real value = filter.covariance[at];
            if (DENSE) value += SCALED ? work.drift[at] * work.scale[i] * work.scale[j] : work.drift[at];
            UNROLL for (int e = 0; e < N; ++e) value -= gain[r][e] * other[e];
            filter.covariance[at] = value;
            if (DENSE && SIMULATE) step[r] += work.drift_root[at] * normal;
        }
    };
    UNROLL_BY(M <= 8 ? 8 : 1) for (int j = 0; j <= first; ++j) update_column(j, 0);
    UNROLL for (int r = 1; r < ROWS; ++r) update_column(first + r, r);
    UNROLL for (int r = 0; r < ROWS; ++r) {
        const int i = first + r;
        if (!DENSE) filter.covariance[lower(i, i)] += work.scale[i] * work.scale[i];
        filter.spare[i] = SCALED ? step[r] * work.scale[i] : select(inside, step[r], 0.0);
    }
}

// Moves the filter on to date t, and leaves the simulated step on the tape in place of its normals.
DEVICE void advance(const Args& args, Workspace& work, int t, mask inside, Tape normals) {
    constexpr int ROWS = TEAM == 1 && N <= 5 ? 2 : 1;
    load_scale(args, work, t, inside);
    if (M % ROWS) advance_rows<1>(work, 0, inside, normals);
    FOR_TEAM(pair, M / ROWS) advance_rows<ROWS>(work, M % ROWS + pair * ROWS, inside, normals);
    SYNC();
    if (!SIMULATE) return;
    FOR_TEAM(i, M) {
        normals[i] = work.filter.spare[i];
        work.filter.mean[i] += work.filter.spare[i];
    }
    SYNC();
}

DEVICE void store_draw(const Args& args, const Filter& filter, int t, mask inside, const real* x) {
    FOR_TEAM(i, M) args.path.put(select(inside, filter.mean[i], 0.0), t, i);
    FOR_TEAM(e, N) {
        real residual = args.y(t, e);
        UNROLL for (int k = 0; k < K; ++k) residual -= x[k] * filter.mean[e * K + k];
        args.residuals.put(select(inside, residual, 0.0), t, e);
    }
}

// From date t to the one before: takes off the simulated step and its smoothed correction Q r.
DEVICE void retreat(const Args& args, Workspace& work, int t, mask inside, const real* x,
                    Tape steps, Tape record) {
    Filter& filter = work.filter;
    real errors[N];
    load_scale(args, work, t, inside);
    smoothing_errors(filter, work.pull, record, errors);
    UNROLL for (int e = 0; e < N; ++e)
        UNROLL for (int k = 0; k < K; ++k)
            if ((e * K + k) % TEAM == TEAM_RANK) {
                const int i = e * K + k;
                // A regressor may be missing where its observation is.
                work.pull[i] += select(errors[e] == 0.0, 0.0, x[k] * errors[e]);
                filter.spare[i] = SCALED ? work.pull[i] * work.scale[i] : work.pull[i];
            }
    SYNC();
    FOR_TEAM_BLOCKS(i, N, K) {
        real correction = filter.spare[i];
        if (DENSE) {
            real halves[2] = {splat(0.0), splat(0.0)};
            UNROLL_BY(24) for (int j = 0; j < M; ++j) {
                const real term = halves[0] + work.drift[either(i, j)] * filter.spare[j];
                halves[0] = halves[1];
                halves[1] = term;
            }
            correction = halves[0] + halves[1];
        }
        if (SCALED) correction *= work.scale[i];
        filter.mean[i] -= SIMULATE ? correction + steps[i] : correction;
    }
    SYNC();
}

DEVICE void run(const Args& args, Workspace& work, Tape normals) {
    const real length = args.length();
    const int dates = largest(length);
    const Tape records = normals + (long long)dates * NORMALS;
    Filter& filter = work.filter;

    if (SIMULATE) Random(args).fill_normals(normals, dates * NORMALS);
    if (DENSE) {
        load_lower<M>(work.drift_root, args.drift_root);
        FOR_TEAM_ROLLED(k, DRIFT) work.drift[k] = work.drift_root[k];
        SYNC();
        square_in_place<M>(work.drift, filter.spare);
    }
    start(args, filter, normals);

    real log_likelihood = splat(0.0);
    for (int t = 0; t < dates; ++t) {
        const mask inside = length > (double)t;
        mask seen[N];
        find_observed(args, t, inside, seen);
        if (t > 0) advance(args, work, t, inside, normals + t * NORMALS);
        forecast(args, filter, t, inside, normals + t * NORMALS);
        log_likelihood += absorb(args, filter, seen, records + (long long)t * UPDATE_RECORD);
        store_filtered(args, filter, t, inside);
    }
    if (IS_LEADER) args.log_likelihood.put(log_likelihood);
    clear_states_from(args, dates);
    if (!args.path.given) return;

    for (int t = dates; t < args.dates; ++t)
        FOR_TEAM(e, N) args.residuals.put(splat(0.0), t, e);
    FOR_TEAM_ROLLED(i, M) work.pull[i] = splat(0.0);
    SYNC();
    for (int t = dates - 1; t >= 0; --t) {
        const mask inside = length > (double)t;
        real x[K];
        load_regressors(args, t, inside, x);
        if (t > 1) args.path.expect(t - 2, M);
        store_draw(args, filter, t, inside, x);
        if (t > 0)
            retreat(args, work, t, inside, x, normals + t * NORMALS,
                    records + (long long)t * UPDATE_RECORD);
    }
}
