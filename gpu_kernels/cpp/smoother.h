// Simulation smoother for regressions whose coefficients are random walks.
//
// This is Durbin and Koopman's (2002) smoother with the simulated prior path folded into the
// filter's mean. Whatever need not go date by date is a pass of its own over the tape, on several
// dates at once.
#include "drifting.h"

// A tile of a product with the drift: so many rows of it, for so many dates.
constexpr int TILE_ROWS = INTERLEAVE == 1 ? 1 : 3, TILE_DATES = INTERLEAVE == 1 ? 1 : 4;

// Products with the drift's root L, for each date after the first.
enum Product {
    SIMULATED,  // L z from the date's normals, to the head of its record, where the filter takes it
    PULLED,     // w = z + L' r in their place, for the later data's pull r at the head of the record
    STEPS,      // L w in its place
};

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

    // A product's factors and results, by date.
    template <Product PRODUCT>
    METHOD Tape from(int t) const { return PRODUCT == PULLED ? record(t) : step(t); }
    template <Product PRODUCT>
    METHOD Tape to(int t) const { return PRODUCT == SIMULATED ? record(t) : step(t); }

    // Past a sample the results are zero.
    template <Product PRODUCT, int ROWS>
    METHOD void multiply_tile(int first, const int* when) const {
        real sums[ROWS][TILE_DATES];
        UNROLL for (int r = 0; r < ROWS; ++r)
            UNROLL for (int d = 0; d < TILE_DATES; ++d)
                sums[r][d] = SIMULATE && PRODUCT == PULLED ? step(when[d])[first + r] : splat(0.0);
        const auto add = [&](int j, int from_row, int to_row, auto place) {
            real entries[ROWS];
            UNROLL for (int r = from_row; r < to_row; ++r) entries[r] = held(walk.drift[place(first + r)]);
            UNROLL for (int d = 0; d < TILE_DATES; ++d) {
                const real factor = held(from<PRODUCT>(when[d])[j]);
                UNROLL for (int r = from_row; r < to_row; ++r) sums[r][d] += entries[r] * factor;
            }
        };
        if constexpr (PRODUCT == PULLED) {
            EACH(c, ROWS) add(first + c, 0, c + 1, [&](int i) { return lower(first + c, i); });
            for (int j = first + ROWS, row = lower(j, 0); j < M; row += ++j) add(j, 0, ROWS, [&](int i) { return row + i; });
        } else {
            for (int j = 0; j < first; ++j) add(j, 0, ROWS, [&](int i) { return lower(i, j); });
            EACH(c, ROWS) add(first + c, c, ROWS, [&](int i) { return lower(i, first + c); });
        }
        UNROLL for (int d = 0; d < TILE_DATES; ++d)
            UNROLL for (int r = 0; r < ROWS; ++r)
                to<PRODUCT>(when[d])[first + r] = PRODUCT == STEPS ? sums[r][d] : select(inside(when[d]), sums[r][d], 0.0);
    }

    // The same for a team, which takes one date at a time so that its accesses to the tape coalesce.
    template <Product PRODUCT>
    METHOD void multiply_together() const {
        GPU_UNROLL_BY(1) for (int t = 1; t < dates; ++t) {
            const Tape factors = from<PRODUCT>(t);
            FOR_TEAM_ROLLED(i, M) {
                real sum = SIMULATE && PRODUCT == PULLED ? step(t)[i] : splat(0.0);
                for (int j = PRODUCT == PULLED ? i : 0; j < (PRODUCT == PULLED ? M : i + 1); ++j)
                    sum += walk.drift[PRODUCT == PULLED ? lower(j, i) : lower(i, j)] * factors[j];
                walk.pull[i] = sum;
            }
            if (PRODUCT == STEPS) SYNC();
            FOR_TEAM_ROLLED(i, M) to<PRODUCT>(t)[i] = walk.pull[i];
        }
        SYNC();
    }

    // From the last rows up, since a row of the root needs no factor below it. A last tile that is
    // short of dates repeats one.
    template <Product PRODUCT>
    METHOD void multiply_alone() const {
        GPU_UNROLL_BY(1) for (int tile = 0; tile < (dates + TILE_DATES - 2) / TILE_DATES; ++tile) {
            int when[TILE_DATES];
            UNROLL for (int d = 0; d < TILE_DATES; ++d) {
                const int t = 1 + tile * TILE_DATES + d;
                when[d] = t < dates ? t : dates - 1;
            }
            if constexpr (M >= TILE_ROWS)
                for (int first = M - TILE_ROWS; first >= 0; first -= TILE_ROWS)
                    multiply_tile<PRODUCT, TILE_ROWS>(first, when);
            if constexpr (M % TILE_ROWS > 0) multiply_tile<PRODUCT, M % TILE_ROWS>(0, when);
        }
    }

    template <Product PRODUCT>
    METHOD void multiply() const {
        if constexpr (DENSE && TEAM > 1) multiply_together<PRODUCT>();
        else if constexpr (DENSE) multiply_alone<PRODUCT>();
    }

    METHOD real filter() const {
        if (SIMULATE) Random(args).fill_normals(steps, dates * NORMALS);
        if constexpr (DENSE) load_lower<M>(walk.drift, args.drift_root);
        if constexpr (SIMULATE) multiply<SIMULATED>();
        return forward(args, walk, steps, records);
    }

    METHOD void add_pull(int t, int i, real regressor, real error) const {
        // A regressor may be missing where its observation is.
        const real pull = walk.pull[i] += select(error == 0.0, 0.0, regressor * error);
        if (t == 0) return;
        const real scaled = SCALED ? pull * drift_scale(args, t, i, inside(t)) : pull;
        if (DENSE) record(t)[i] = scaled;
        else step(t)[i] = SIMULATE ? step(t)[i] + scaled : scaled;
    }

    // The noise R (z + R' u) that the draw leaves, which needs no path. A missing y leaves NaN.
    METHOD void put_residuals(int t, const real* errors) const {
        real white[N];
        EACH(k, N) {
            white[k] = SIMULATE ? step(t)[M + k] : splat(0.0);
            if (!args.noise_root.given) white[k] += args.noise_sd(t, k) * errors[k];
            else UNROLL for (int e = k; e < N; ++e) white[k] += args.noise_root(t, e, k) * errors[e];
        }
        EACH(e, N) {
            real residual = 0.0 * args.y(t, e);
            if (!args.noise_root.given) residual += args.noise_sd(t, e) * white[e];
            else EACH(k, e + 1) residual += args.noise_root(t, e, k) * white[k];
            args.residuals.put(select(inside(t), residual, 0.0), t, e);
        }
    }

    // After `filter`. Leaves each date's step on the tape, divided by the drift's root and scale.
    METHOD void smooth() const {
        FOR_TEAM(i, M) walk.pull[i] = splat(0.0);
        SYNC();
        for (int t = dates - 1; t >= 0; --t) {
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
            if (IS_LEADER) put_residuals(t, errors);
            SYNC();
        }
        GPU_UNROLL_BY(1) for (int t = dates; t < args.dates; ++t) FOR_TEAM(e, N) args.residuals.put(splat(0.0), t, e);
        if constexpr (DENSE) load_lower<M>(walk.drift, args.drift_root);
        multiply<PULLED>();
    }

    // After `smooth`. The filter's mean is the last date's draw, and the steps walk it back.
    METHOD void put_path() const {
        multiply<STEPS>();
        real* state = walk.filter.mean;
        for (int t = args.dates - 1; t >= 0; --t) {
            const mask within = inside(t);
            FOR_TEAM(i, M) {
                const real innovation = t > 0 && t < dates ? step(t)[i] : splat(0.0);
                args.path.put(select(within, state[i], 0.0), t, i);
                args.innovations.put(select(within, innovation, 0.0), t, i);
                state[i] -= SCALED ? innovation * drift_scale(args, t, i, within) : innovation;
            }
        }
        SYNC();
    }
};
