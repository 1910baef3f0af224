// The forward pass for N regressions on the same K regressors, whose M = N K coefficients are
// random walks. When simulating, a path drawn from the prior is folded into the filter's mean.
constexpr int TEAM = team_for(M);
#include "kalman.h"
#include "random.h"

constexpr int NORMALS = M + N;
constexpr int TAPE = decltype(Args::path)::given ? NORMALS + UPDATE_RECORD : 0;
constexpr bool DENSE = decltype(Args::drift_root)::given;
constexpr bool SCALED = decltype(Args::drift_scale)::given || !DENSE;
constexpr int DRIFT = DENSE ? TRIANGLE(M) : 1;

struct Walk {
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

DEVICE void load_scale(const Args& args, Walk& walk, int t, mask inside) {
    if (!SCALED) return;
    FOR_TEAM_ROLLED(i, M)
        walk.scale[i] = select(inside, args.drift_scale.given ? args.drift_scale(t, i) : splat(1.0), 0.0);
    SYNC();
}

// Carries ROWS rows of P over to the next date, and simulates their step, in one pass: rows that
// go together share the loads of each column.
template <int ROWS>
DEVICE void advance_rows(Walk& walk, int first, mask inside, Tape normals) {
    Filter& filter = walk.filter;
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
            if (DENSE) value += SCALED ? walk.drift[at] * walk.scale[i] * walk.scale[j] : walk.drift[at];
            UNROLL for (int e = 0; e < N; ++e) value -= gain[r][e] * other[e];
            filter.covariance[at] = value;
            if (DENSE && SIMULATE) step[r] += walk.drift_root[at] * normal;
        }
    };
    UNROLL_BY(M <= 8 ? 8 : 1) for (int j = 0; j <= first; ++j) update_column(j, 0);
    UNROLL for (int r = 1; r < ROWS; ++r) update_column(first + r, r);
    UNROLL for (int r = 0; r < ROWS; ++r) {
        const int i = first + r;
        if (!DENSE) filter.covariance[lower(i, i)] += walk.scale[i] * walk.scale[i];
        filter.spare[i] = select(inside, step[r], 0.0);
    }
}

// Moves the filter on to date t, and leaves the unscaled step on the tape in place of its normals.
DEVICE void advance(const Args& args, Walk& walk, int t, mask inside, Tape normals) {
    constexpr int ROWS = TEAM == 1 && N <= 5 ? 2 : 1;
    load_scale(args, walk, t, inside);
    if (M % ROWS) advance_rows<1>(walk, 0, inside, normals);
    FOR_TEAM(pair, M / ROWS) advance_rows<ROWS>(walk, M % ROWS + pair * ROWS, inside, normals);
    SYNC();
    if (!SIMULATE) return;
    FOR_TEAM(i, M) {
        normals[i] = walk.filter.spare[i];
        walk.filter.mean[i] += SCALED ? walk.filter.spare[i] * walk.scale[i] : walk.filter.spare[i];
    }
    SYNC();
}

// Filters every date, with the drift's root already in the walk. Returns the log-likelihood.
DEVICE real forward(const Args& args, Walk& walk, Tape normals, Tape records) {
    const real length = args.length();
    Filter& filter = walk.filter;
    if (DENSE) {
        FOR_TEAM_ROLLED(k, DRIFT) walk.drift[k] = walk.drift_root[k];
        SYNC();
        square_in_place<M>(walk.drift, filter.spare);
    }
    start(args, filter, normals);
    real log_likelihood = splat(0.0);
    for (int t = 0, dates = largest(length); t < dates; ++t) {
        const mask inside = length > (double)t;
        mask seen[N];
        find_observed(args, t, inside, seen);
        if (t > 0) advance(args, walk, t, inside, normals + t * NORMALS);
        forecast(args, filter, t, inside, normals + t * NORMALS);
        log_likelihood += absorb(args, filter, seen, records + (long long)t * UPDATE_RECORD);
        store_filtered(args, filter, t, inside);
    }
    return log_likelihood;
}
