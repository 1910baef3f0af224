// The measurement update for M states and N observations, shared by every Kalman kernel.
//
// With F = Z P Z' + H = C C', a date leaves G = P Z' C'^-1, C and w = C^-1 v on the tape.
// A missing observation gets a zero column of G, so it changes nothing.
#include "packed.h"

constexpr int UPDATE_RECORD = M * N + TRIANGLE(N) + N;

struct Filter {
    real mean[M], covariance[TRIANGLE(M)];
    real gain[M][N];              // P Z' before `absorb`, and G after it
    real variance[TRIANGLE(N)];   // F
    real error[N];                // v; the backward pass keeps G' r here
    real spare[M];

    METHOD real updated_covariance(int i, int j) const {
        real value = covariance[lower(i, j)];
        UNROLL for (int e = 0; e < N; ++e) value -= gain[i][e] * gain[j][e];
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
        for (int k = 0; k <= e; ++k) {
            const real own = args.noise_root(t, e, k);
            for (int f = k; f <= e; ++f)
                filter.variance[lower(e, f)] += own * (f == e ? own : args.noise_root(t, f, k));
            if (SIMULATE) filter.error[e] -= own * normals[k];
        }
}

// Updates the mean and returns the date's log-likelihood. Each member of a team factors the
// small F for itself, which is cheaper than waiting for one that does.
DEVICE real absorb(const Args& args, Filter& filter, const mask* seen, Tape record) {
    real root[TRIANGLE(N)], white[N];  // root's diagonal is inverted
    real log_likelihood = splat(0.0), inverses = splat(1.0);
    UNROLL for (int e = 0; e < N; ++e) {
        real pivot = filter.variance[lower(e, e)], error = filter.error[e];
        UNROLL for (int f = 0; f < e; ++f) {
            real entry = filter.variance[lower(e, f)];
            UNROLL for (int k = 0; k < f; ++k) entry -= root[lower(e, k)] * root[lower(f, k)];
            entry = root[lower(e, f)] = select(seen[e] & seen[f], entry * root[lower(f, f)], 0.0);
            pivot -= entry * entry;
            error -= entry * white[f];
        }
        const real inverse = select(pivot > 0.0, 1.0 / sqrt(pivot), not_a_number());
        root[lower(e, e)] = select(seen[e], inverse, 0.0);
        white[e] = select(seen[e], error * inverse, 0.0);
        if (!args.log_likelihood.given) continue;
        log_likelihood -= select(seen[e], 0.5 * (1.8378770664093453 + white[e] * white[e]), 0.0);
        // One logarithm serves a few pivots, but not so many that their product could overflow.
        inverses *= select(seen[e], inverse, 1.0);
        if (e % 4 == 3 || e == N - 1) {
            log_likelihood += log(inverses);
            inverses = splat(1.0);
        }
    }
    FOR_TEAM_ROLLED(i, M) {
        real gain[N], mean = filter.mean[i];
        UNROLL for (int e = 0; e < N; ++e) {
            real entry = filter.gain[i][e];
            UNROLL for (int f = 0; f < e; ++f) entry -= gain[f] * root[lower(e, f)];
            filter.gain[i][e] = gain[e] = select(seen[e], entry * root[lower(e, e)], 0.0);
            mean += gain[e] * white[e];
            if (args.path.given) record[e * M + i] = gain[e];
        }
        filter.mean[i] = mean;
    }
    if (args.path.given && IS_LEADER) {
        UNROLL for (int k = 0; k < TRIANGLE(N); ++k) record[M * N + k] = root[k];
        UNROLL for (int e = 0; e < N; ++e) record[M * N + TRIANGLE(N) + e] = white[e];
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

// The smoother's u = C'^-1 (w - G' r): the pull r of later dates grows by Z' u at this one.
DEVICE void smoothing_errors(Filter& filter, const real* pull, Tape record, real* errors) {
    FOR_TEAM(e, N) {
        real sum = record[M * N + TRIANGLE(N) + e];
        UNROLL_BY(8) for (int i = 0; i < M; ++i) sum -= record[e * M + i] * pull[i];
        filter.error[e] = sum;
    }
    SYNC();
    UNROLL for (int e = N - 1; e >= 0; --e) {
        real rest = filter.error[e];
        UNROLL for (int f = e + 1; f < N; ++f) rest -= record[M * N + lower(f, e)] * errors[f];
        errors[e] = rest * record[M * N + lower(e, e)];
    }
}

// Zeros at the dates that no lane's sample reaches.
DEVICE void clear_states_from(const Args& args, int first) {
    for (int t = first; t < args.dates; ++t)
        FOR_TEAM_ROLLED(i, M) {
            args.path.put(splat(0.0), t, i);
            args.filtered_mean.put(splat(0.0), t, i);
            for (int j = 0; j < M; ++j) args.filtered_cov.put(splat(0.0), t, i, j);
        }
}
