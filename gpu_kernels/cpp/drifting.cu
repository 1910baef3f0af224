// Filter and simulation smoother for regressions whose coefficients are random walks.
//
// This is Durbin and Koopman's (2002) smoother with the simulated prior path folded into the
// filter's mean. That mean is the draw at the last date, and the backward pass walks it back.
#include "drifting.h"

typedef Walk Workspace;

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
        const real innovation = SIMULATE ? correction + steps[i] : correction;
        args.innovations.put(select(inside, innovation, 0.0), t, i);
        filter.mean[i] -= SCALED ? innovation * work.scale[i] : innovation;
    }
    SYNC();
}

DEVICE void run(const Args& args, Workspace& work, Tape normals) {
    const real length = args.length();
    const int dates = largest(length);
    const Tape records = normals + (long long)dates * NORMALS;
    Filter& filter = work.filter;

    if (SIMULATE) Random(args).fill_normals(normals, dates * NORMALS);
    if (DENSE) load_lower<M>(work.drift_root, args.drift_root);
    const real log_likelihood = forward(args, work, normals, records);
    if (IS_LEADER) args.log_likelihood.put(log_likelihood);
    clear_states_from(args, dates);
    if (!args.path.given) return;

    for (int t = dates; t < args.dates; ++t)
        FOR_TEAM(e, N) args.residuals.put(splat(0.0), t, e);
    FOR_TEAM_ROLLED(i, M) {
        work.pull[i] = splat(0.0);
        args.innovations.put(splat(0.0), 0, i);
        for (int t = dates; t < args.dates; ++t) args.innovations.put(splat(0.0), t, i);
    }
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
