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
    FOR_TEAM(i, M)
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

// Moves the filter on to date t, and leaves the simulated step on the tape in place of its normals.
DEVICE void advance(const Args& args, Workspace& work, int t, mask inside, Tape normals) {
    Filter& filter = work.filter;
    load_scale(args, work, t, inside);
    FOR_TEAM(i, M) {
        real gain[N];
        UNROLL for (int e = 0; e < N; ++e) gain[e] = filter.gain[i][e];
        UNROLL_BY(M <= 24 ? 24 : 4) for (int j = 0; j <= i; ++j) {
            real value = filter.covariance[lower(i, j)];
            if (DENSE) value += SCALED ? work.drift[lower(i, j)] * work.scale[i] * work.scale[j]
                                       : work.drift[lower(i, j)];
            UNROLL for (int e = 0; e < N; ++e) value -= gain[e] * filter.gain[j][e];
            filter.covariance[lower(i, j)] = value;
        }
        if (!DENSE) filter.covariance[lower(i, i)] += work.scale[i] * work.scale[i];
    }
    if (SIMULATE) {
        FOR_TEAM(i, M) {
            real step = DENSE ? work.drift_root[lower(i, i)] * normals[i] : normals[i];
            if (DENSE)
                UNROLL_BY(24) for (int j = 0; j < i; ++j) step += work.drift_root[lower(i, j)] * normals[j];
            filter.spare[i] = SCALED ? step * work.scale[i] : select(inside, step, 0.0);
        }
        SYNC();
        FOR_TEAM(i, M) {
            normals[i] = filter.spare[i];
            filter.mean[i] += filter.spare[i];
        }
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
    FOR_TEAM(i, M) {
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
        store_draw(args, filter, t, inside, x);
        if (t > 0)
            retreat(args, work, t, inside, x, normals + t * NORMALS,
                    records + (long long)t * UPDATE_RECORD);
    }
}
