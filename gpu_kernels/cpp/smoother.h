// Simulation smoother for regressions whose coefficients are random walks.
//
// This is Durbin and Koopman's (2002) smoother with the simulated prior path folded into the
// filter's mean. That mean is the draw at the last date, and the steps then walk it back. Whatever
// need not go date by date is a pass of its own over the tape, on several dates at once.
#include "drifting.h"

// A tile of a product with the drift: so many rows of it, for so many dates.
constexpr int TILE_ROWS = INTERLEAVE == 1 ? 1 : 3, TILE_DATES = INTERLEAVE == 1 ? 1 : 4;

struct Smoother {
    const Args& args;
    Walk& walk;
    const real length;
    const int dates;
    const Tape steps, records;

    METHOD Smoother(const Args& args, Walk& walk, Tape tape)
        : args(args), walk(walk), length(args.length()), dates(largest(length)), steps(tape),
          records(tape + (long long)dates * NORMALS) {}

    METHOD mask inside(int t) const { return length > (double)t; }
    METHOD Tape step(int t) const { return steps + t * NORMALS; }
    METHOD Tape record(int t) const { return records + (long long)t * UPDATE_RECORD; }

    // With ROOT, replaces the normals by the drift's root times them; and otherwise adds the drift
    // times the pull to the steps. Past a sample they are zero.
    template <bool ROOT, int ROWS>
    METHOD void multiply_tile(int first, const int* when) const {
        real sums[ROWS][TILE_DATES];
        UNROLL for (int r = 0; r < ROWS; ++r)
            UNROLL for (int d = 0; d < TILE_DATES; ++d)
                sums[r][d] = SIMULATE && !ROOT ? step(when[d])[first + r] : splat(0.0);
        const auto add = [&](int j, int from_row, auto place) {
            real entries[ROWS];
            UNROLL for (int r = from_row; r < ROWS; ++r) entries[r] = held(walk.drift[place(first + r)]);
            UNROLL for (int d = 0; d < TILE_DATES; ++d) {
                const real factor = held((ROOT ? step(when[d]) : record(when[d]))[j]);
                UNROLL for (int r = from_row; r < ROWS; ++r) sums[r][d] += entries[r] * factor;
            }
        };
        for (int j = 0; j < first; ++j) add(j, 0, [&](int i) { return lower(i, j); });
        UNROLL for (int c = 0; c < ROWS; ++c)
            add(first + c, ROOT ? c : 0, [&](int i) { return either(i, first + c); });
        if (!ROOT)
            for (int j = first + ROWS, row = lower(j, 0); j < M; row += ++j)
                add(j, 0, [&](int i) { return row + i; });
        UNROLL for (int d = 0; d < TILE_DATES; ++d)
            UNROLL for (int r = 0; r < ROWS; ++r)
                step(when[d])[first + r] = ROOT ? select(inside(when[d]), sums[r][d], 0.0) : sums[r][d];
    }

    // The same for a team, which takes one date at a time so that its accesses to the tape coalesce.
    template <bool ROOT>
    METHOD void multiply_together() const {
        GPU_UNROLL_BY(1) for (int t = 1; t < dates; ++t) {
            const Tape factors = ROOT ? step(t) : record(t);
            FOR_TEAM_ROLLED(i, M) {
                real sum = SIMULATE && !ROOT ? step(t)[i] : splat(0.0);
                for (int j = 0; j < (ROOT ? i + 1 : M); ++j) sum += walk.drift[either(i, j)] * factors[j];
                walk.pull[i] = sum;
            }
            if (ROOT) SYNC();
            FOR_TEAM_ROLLED(i, M) step(t)[i] = walk.pull[i];
        }
        SYNC();
    }

    // From the last rows up, since a row of the root needs no normal below it. A last tile that is
    // short of dates repeats one.
    template <bool ROOT>
    METHOD void multiply_alone() const {
        GPU_UNROLL_BY(1) for (int tile = 0; tile < (dates + TILE_DATES - 2) / TILE_DATES; ++tile) {
            int when[TILE_DATES];
            UNROLL for (int d = 0; d < TILE_DATES; ++d) {
                const int t = 1 + tile * TILE_DATES + d;
                when[d] = t < dates ? t : dates - 1;
            }
            if constexpr (M >= TILE_ROWS)
                for (int first = M - TILE_ROWS; first >= 0; first -= TILE_ROWS)
                    multiply_tile<ROOT, TILE_ROWS>(first, when);
            if constexpr (M % TILE_ROWS > 0) multiply_tile<ROOT, M % TILE_ROWS>(0, when);
        }
    }

    template <bool ROOT>
    METHOD void multiply() const {
        if constexpr (TEAM > 1) multiply_together<ROOT>();
        else multiply_alone<ROOT>();
    }

    METHOD real filter() const {
        if (SIMULATE) Random(args).fill_normals(steps, dates * NORMALS);
        if constexpr (DENSE) load_lower<M>(walk.drift, args.drift_root);
        if constexpr (DENSE && SIMULATE) multiply<true>();
        return forward(args, walk, steps, records);
    }

    METHOD void add_pull(int t, int i, real regressor, real error) const {
        // A regressor may be missing where its observation is.
        const real pull = walk.pull[i] += select(error == 0.0, 0.0, regressor * error);
        record(t)[i] = SCALED ? pull * drift_scale(args, t, i, inside(t)) : pull;
        if (!DENSE) step(t)[i] = SIMULATE ? step(t)[i] + record(t)[i] : record(t)[i];
    }

    // Leaves each date's pull r from the later data, scaled, at the head of its record.
    METHOD void pull_back() const {
        FOR_TEAM(i, M) walk.pull[i] = splat(0.0);
        SYNC();
        for (int t = dates - 1; t > 0; --t) {
            real x[K], errors[N];
            if (TEAM == 1) load_regressors(args, t, inside(t), x);
            smoothing_errors(walk.filter, walk.pull, record(t), errors);
            if constexpr (TEAM == 1) {
                UNROLL for (int e = 0; e < N; ++e)
                    UNROLL for (int k = 0; k < K; ++k) add_pull(t, e * K + k, x[k], errors[e]);
            } else FOR_TEAM(i, M) {
                real error = errors[0];
                UNROLL for (int e = 1; e < N; ++e) error = i >= e * K ? errors[e] : error;
                add_pull(t, i, args.x.given ? args.x(t, i % K) : splat(1.0), error);
            }
            SYNC();
        }
    }

    METHOD void walk_back() const {
        real* state = walk.filter.mean;
        for (int t = args.dates - 1; t >= 0; --t) {
            const mask within = inside(t);
            if (t > 1) args.path.expect(t - 2, M);
            FOR_TEAM(e, N) {
                real residual = args.y(t, e);
                if (!args.x.given) residual -= state[e];
                if (args.x.given)
                    UNROLL for (int k = 0; k < K; ++k) residual -= args.x(t, k) * state[e * K + k];
                args.residuals.put(select(within, residual, 0.0), t, e);
            }
            SYNC();
            FOR_TEAM(i, M) {
                const real innovation = t > 0 && t < dates ? step(t)[i] : splat(0.0);
                args.path.put(select(within, state[i], 0.0), t, i);
                args.innovations.put(select(within, innovation, 0.0), t, i);
                state[i] -= SCALED ? innovation * drift_scale(args, t, i, within) : innovation;
            }
            SYNC();
        }
    }

    // After `filter`. The tape is left with each date's innovation.
    METHOD void smooth() const {
        pull_back();
        if constexpr (DENSE) multiply<false>();
        walk_back();
    }
};
