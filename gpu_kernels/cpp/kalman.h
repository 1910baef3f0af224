// The measurement update for M states and N observations, shared by every Kalman kernel.
//
// With F = Z P Z' + H = L D L' for a unit-triangular L, a date leaves G = P Z' L'^-1, L, D^-1 and
// w = L^-1 v on the tape. There is no square root, which would hold up every date.
// A missing observation gets a zero column of G, so it changes nothing.
#include "packed.h"

constexpr int UPDATE_RECORD = M * N + TRIANGLE(N) + N;

struct Filter {
    real mean[M], covariance[TRIANGLE(M)];
    real gain[M][N];              // P Z' before `absorb`, and G after it
    real variance[TRIANGLE(N)];   // F
    real error[N];                // v; the backward pass keeps G' r here
    real precision[N];            // D^-1
    real spare[M];

    METHOD real updated_covariance(int i, int j) const {
        real value = covariance[lower(i, j)];
        UNROLL for (int e = 0; e < N; ++e) value -= gain[i][e] * precision[e] * gain[j][e];
        return value;
    }
};

// Starts at the first date's prior, moved by a draw from it when simulating.
DEVICE void start(const Args& args, Filter& filter, Tape normals) {
    load_lower<M>(filter.covariance, args.initial_root);
    FOR_TEAM_ROLLED(i, M) {
        real mean = args.initial_mean(i);
        if (SIMULATE)
            for (int j = 0; j <= i; ++j) mean += filter.covariance[lower(i, j)] * normals[j];
        filter.mean[i] = mean;
    }
    SYNC();
    square_in_place<M>(filter.covariance, filter.spare);
}

DEVICE void find_observed(const Args& args, int t, mask inside, mask* seen) {
    UNROLL for (int e = 0; e < N; ++e) {
        const real y = args.y(t, e);
        seen[e] = inside & (y == y);
    }
}

// Adds the measurement noise to row e of F and, when simulating, takes a draw of it from v.
DEVICE void add_noise(const Args& args, Filter& filter, int t, int e, Tape normals) {
    if (args.noise_sd.given && !args.noise_root.given) {
        const real sd = args.noise_sd(t, e);
        filter.variance[lower(e, e)] += sd * sd;
        if (SIMULATE) filter.error[e] -= sd * normals[e];
    }
    if (args.noise_root.given)
        UNROLL_BY(8) for (int k = 0; k <= e; ++k) {
            const real own = args.noise_root(t, e, k);
            UNROLL_BY(8) for (int f = k; f <= e; ++f)
                filter.variance[lower(e, f)] += own * (f == e ? own : args.noise_root(t, f, k));
            if (SIMULATE) filter.error[e] -= own * normals[k];
        }
}

// Updates the mean and returns the date's log-likelihood. Each member of a team factors the
// small F for itself, which is cheaper than waiting for one that does.
DEVICE real absorb(const Args& args, Filter& filter, const mask* seen, Tape record) {
    real unit[TRIANGLE(N)], precision[N], errors[N];
    real log_likelihood = splat(0.0), precisions = splat(1.0);
    UNROLL for (int e = 0; e < N; ++e) {
        real pivot = filter.variance[lower(e, e)], error = filter.error[e], row[N];
        UNROLL for (int f = 0; f < e; ++f) {
            row[f] = filter.variance[lower(e, f)];
            UNROLL for (int k = 0; k < f; ++k) row[f] -= row[k] * unit[lower(f, k)];
            row[f] = select(seen[e] & seen[f], row[f], 0.0);
            unit[lower(e, f)] = row[f] * precision[f];
            pivot -= row[f] * unit[lower(e, f)];
            error -= unit[lower(e, f)] * errors[f];
        }
        precision[e] = select(seen[e] & (pivot > 0.0), 1.0 / pivot, select(seen[e], not_a_number(), 0.0));
        errors[e] = select(seen[e], error, 0.0);
        if (!args.log_likelihood.given) continue;
        log_likelihood -= select(seen[e], 0.5 * (1.8378770664093453 + error * error * precision[e]), 0.0);
        // One logarithm serves a few pivots, but not so many that their product could overflow.
        precisions *= select(seen[e], precision[e], 1.0);
        if (e % 3 == 2 || e == N - 1) {
            log_likelihood += 0.5 * log(precisions);
            precisions = splat(1.0);
        }
    }
    FOR_TEAM(i, M) {
        real gain[N], mean = filter.mean[i];
        UNROLL for (int e = 0; e < N; ++e) {
            real entry = filter.gain[i][e];
            UNROLL for (int f = 0; f < e; ++f) entry -= gain[f] * unit[lower(e, f)];
            filter.gain[i][e] = gain[e] = select(seen[e], entry, 0.0);
            mean += gain[e] * (errors[e] * precision[e]);
            if (args.path.given) record[e * M + i] = gain[e];
        }
        filter.mean[i] = mean;
    }
    if (IS_LEADER)
        UNROLL for (int e = 0; e < N; ++e) {
            filter.precision[e] = precision[e];
            if (!args.path.given) continue;
            UNROLL for (int f = 0; f <= e; ++f) record[M * N + lower(e, f)] = f < e ? unit[lower(e, f)] : precision[e];
            record[M * N + TRIANGLE(N) + e] = errors[e];
        }
    SYNC();
    return log_likelihood;
}

DEVICE void store_filtered(const Args& args, const Filter& filter, int t, mask inside) {
    if (!args.filtered_mean.given) return;
    FOR_TEAM_ROLLED(i, M) {
        args.filtered_mean.put(select(inside, filter.mean[i], 0.0), t, i);
        for (int j = 0; j <= i; ++j) {
            const real value = select(inside, filter.updated_covariance(i, j), 0.0);
            args.filtered_cov.put(value, t, i, j);
            args.filtered_cov.put(value, t, j, i);
        }
    }
}

// The smoother's u = L'^-1 D^-1 (w - G' r): the pull r of later dates grows by Z' u at this one.
DEVICE void smoothing_errors(Filter& filter, const real* pull, Tape record, real* errors) {
    FOR_TEAM(e, N) {
        real halves[2] = {record[M * N + TRIANGLE(N) + e], splat(0.0)};
        UNROLL_BY(8) for (int i = 0; i < M; ++i) {
            const real sum = halves[0] - record[e * M + i] * pull[i];
            halves[0] = halves[1];
            halves[1] = sum;
        }
        filter.error[e] = (halves[0] + halves[1]) * record[M * N + lower(e, e)];
    }
    SYNC();
    UNROLL for (int e = N - 1; e >= 0; --e) {
        errors[e] = filter.error[e];
        UNROLL for (int f = e + 1; f < N; ++f) errors[e] -= record[M * N + lower(f, e)] * errors[f];
    }
}

// Zeros at the dates that no lane's sample reaches.
DEVICE void clear_states_from(const Args& args, int first) {
    GPU_UNROLL_BY(1) for (int t = first; t < args.dates; ++t)
        FOR_TEAM_ROLLED(i, M) {
            args.path.put(splat(0.0), t, i);
            args.filtered_mean.put(splat(0.0), t, i);
            for (int j = 0; j < M; ++j) args.filtered_cov.put(splat(0.0), t, i, j);
        }
}
