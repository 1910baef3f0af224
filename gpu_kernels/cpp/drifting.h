// The forward pass for N regressions on the same K regressors, whose M = N K coefficients are
// random walks. When simulating, a path drawn from the prior is folded into the filter's mean.
constexpr int TEAM = team_for(M);
#include "kalman.h"
#include "random.h"

// A date's normals are those of its step and then those of its noise.
constexpr int NORMALS = M + N;
constexpr int TAPE = decltype(Args::path)::given ? NORMALS + UPDATE_RECORD : 0;
constexpr bool DENSE = decltype(Args::drift_root)::given;
constexpr bool SCALED = decltype(Args::drift_scale)::given || !DENSE;
constexpr int DRIFT = DENSE ? TRIANGLE(M) : 1;

struct Walk {
    Filter filter;
    real drift[DRIFT];  // the drift's root, until `forward` squares it
    real scale[M], pull[M];
};

DEVICE void load_regressors(const Args& args, int t, mask inside, real* x) {
    UNROLL for (int k = 0; k < K; ++k) x[k] = args.x.given ? select(inside, args.x(t, k), 0.0) : splat(1.0);
}

// P Z' from a strip of P's columns, which begins at regressor FIRST of equation f. An entry below
// the diagonal is loaded once, and serves both its row's sum and its column's.
template <int FIRST>
DEVICE void add_strips(Filter& filter, int f, const real* x) {
    constexpr int LEFT = K - FIRST, WIDTH = LEFT <= 8 ? LEFT : 7;
    const int column = f * K + FIRST;
    real down[WIDTH];
    UNROLL for (int r = 0; r < WIDTH; ++r) {
        const real* entries = filter.covariance + lower(column + r, column);
        down[r] = entries[r] * x[FIRST + r];
        if (FIRST > 0) down[r] += filter.gain[column + r][f];
        UNROLL for (int c = 0; c < r; ++c) {
            down[r] += entries[c] * x[FIRST + c];
            down[c] += entries[c] * x[FIRST + r];
        }
    }
    for (int e = f; e < N; ++e) {
        const int from = e == f ? FIRST + WIDTH : 0;
        const real* entries = filter.covariance + lower(e * K + from, column);
        for (int k = from; k < K; entries += e * K + ++k) {
            real across = FIRST > 0 ? filter.gain[e * K + k][f] : splat(0.0);
            const real own = held(x[k]);
            UNROLL for (int c = 0; c < WIDTH; ++c) {
                const real entry = held(entries[c]);
                across += entry * x[FIRST + c];
                down[c] += entry * own;
            }
            filter.gain[e * K + k][f] = across;
        }
        UNROLL for (int c = 0; c < WIDTH; ++c) {
            filter.gain[column + c][e] = down[c];
            down[c] = splat(0.0);
        }
    }
    if constexpr (WIDTH < LEFT) add_strips<FIRST + WIDTH>(filter, f, x);
}

DEVICE void forecast(const Args& args, Filter& filter, int t, mask inside, Tape normals) {
    real x[K];
    load_regressors(args, t, inside, x);
    if constexpr (TEAM == 1 && M > 8) {
        UNROLL_BY(N <= 3 ? 3 : 1) for (int f = 0; f < N; ++f) add_strips<0>(filter, f, x);
    } else {
        FOR_TEAM(i, M)
            UNROLL_BY(32) GPU_UNROLL_BY(M > 32 ? 1 : N) for (int e = 0; e < N; ++e) {
                real sum = filter.covariance[either(i, e * K)] * x[0];
                UNROLL for (int k = 1; k < K; ++k) sum += filter.covariance[either(i, e * K + k)] * x[k];
                filter.gain[i][e] = sum;
            }
    }
    SYNC();
    FOR_TEAM(e, N) {
        real error = args.y(t, e);
        UNROLL for (int k = 0; k < K; ++k) error -= x[k] * filter.mean[e * K + k];
        filter.error[e] = error;
        UNROLL_BY(8) for (int f = 0; f <= e; ++f) {
            real sum = x[0] * filter.gain[e * K][f];
            UNROLL for (int k = 1; k < K; ++k) sum += x[k] * filter.gain[e * K + k][f];
            filter.variance[lower(e, f)] = sum;
        }
        add_noise(args, filter, t, e, normals + M);
    }
    SYNC();
}

DEVICE real drift_scale(const Args& args, int t, int i, mask inside) {
    return select(inside, args.drift_scale.given ? args.drift_scale(t, i) : splat(1.0), 0.0);
}

// Carries ROWS rows of P over to the next date. Rows that go together share each column's loads.
template <int ROWS>
DEVICE void advance_rows(Walk& walk, int first) {
    Filter& filter = walk.filter;
    real weighted[ROWS][N];
    UNROLL for (int r = 0; r < ROWS; ++r)
        UNROLL for (int e = 0; e < N; ++e) weighted[r][e] = filter.gain[first + r][e] * filter.precision[e];
    const auto update_column = [&](int j, int from_row) {
        real values[ROWS];
        UNROLL for (int r = from_row; r < ROWS; ++r) {
            const int at = lower(first + r, j);
            values[r] = filter.covariance[at];
            if (DENSE && SCALED) values[r] += walk.drift[at] * walk.scale[first + r] * walk.scale[j];
            else if (DENSE) values[r] += walk.drift[at];
        }
        UNROLL for (int e = 0; e < N; ++e) {
            const real other = held(filter.gain[j][e]);
            UNROLL for (int r = from_row; r < ROWS; ++r) values[r] -= weighted[r][e] * other;
        }
        UNROLL for (int r = from_row; r < ROWS; ++r) filter.covariance[lower(first + r, j)] = values[r];
    };
    UNROLL_BY(M <= 8 ? 8 : 1) for (int j = 0; j <= first; ++j) update_column(j, 0);
    UNROLL for (int r = 1; r < ROWS; ++r) update_column(first + r, r);
    if (DENSE) return;
    UNROLL for (int i = first; i < first + ROWS; ++i) filter.covariance[lower(i, i)] += walk.scale[i] * walk.scale[i];
}

// Moves the filter on to date t, and its mean by the simulated step, which is not yet scaled.
DEVICE void advance(const Args& args, Walk& walk, int t, mask inside, Tape steps) {
    constexpr int ROWS = TEAM > 1 || N > 6 ? 1 : N > 3 ? 2 : 3;
    FOR_TEAM(i, M) {
        if (SCALED) walk.scale[i] = drift_scale(args, t, i, inside);
        if (SIMULATE) walk.filter.mean[i] += SCALED ? steps[i] * walk.scale[i] : steps[i];
    }
    if (SCALED) SYNC();
    if constexpr (M % ROWS > 0) advance_rows<M % ROWS>(walk, 0);
    if constexpr (M >= ROWS) {
        constexpr int TILES = M / ROWS;
        UNROLL_BY(M <= 8 ? 8 : 1) FOR_TEAM_ROLLED(tile, TILES) advance_rows<ROWS>(walk, M % ROWS + tile * ROWS);
    }
    SYNC();
}

// Filters every date, with the drift's root already in the walk. Returns the log-likelihood.
DEVICE real forward(const Args& args, Walk& walk, Tape normals, Tape records) {
    const real length = args.length();
    Filter& filter = walk.filter;
    if constexpr (DENSE) square_in_place<M>(walk.drift, filter.spare);
    start(args, filter, normals);
    real log_likelihood = splat(0.0);
    for (int t = 0, dates = largest(length); t < dates; ++t) {
        const mask inside = length > (double)t;
        mask seen[N];
        find_observed(args, t, inside, seen);
        const Tape own = normals + t * NORMALS, record = records + (long long)t * UPDATE_RECORD;
        if (t > 0) advance(args, walk, t, inside, DENSE ? record : own);
        forecast(args, filter, t, inside, own);
        log_likelihood += absorb(args, filter, seen, record);
        store_filtered(args, filter, t, inside);
    }
    return log_likelihood;
}
