// A bounded search for rotations that meet sign restrictions; rotation.py explains the weights.
// The axis called `dates` counts the restricted responses.
constexpr int TEAM = 1;
constexpr int TAPE = N + S;
#include "random.h"

constexpr int FOR_NORMALS = (N * N + 3) / 4, FOR_UNIFORMS = S / 2 + 1;
constexpr bool FIRST_FOUND = decltype(Args::largest_weight)::given;

struct Workspace {
    real rotation[N][N];   // column by column
    real direction[N][S];  // 1 or -1 where a column, or its opposite, has a shock's signs
    real chosen[S][N];
};

// Gram and Schmidt's process turns independent normals into a Haar rotation.
DEVICE void draw_rotation(const Random& random, unsigned position, Workspace& work) {
    random.each<true>(N * N, position, [&](int i, real z) { work.rotation[i / N][i % N] = z; });
    for (int c = 0; c < N; ++c) {
        real column[N], squares = splat(0.0);
        UNROLL for (int k = 0; k < N; ++k) column[k] = work.rotation[c][k];
        for (int earlier = 0; earlier < c; ++earlier) {
            real overlap = splat(0.0);
            UNROLL for (int k = 0; k < N; ++k) overlap += column[k] * work.rotation[earlier][k];
            UNROLL for (int k = 0; k < N; ++k) column[k] -= overlap * work.rotation[earlier][k];
        }
        UNROLL for (int k = 0; k < N; ++k) squares += column[k] * column[k];
        const real scale = 1.0 / sqrt(squares);
        UNROLL for (int k = 0; k < N; ++k) work.rotation[c][k] = column[k] * scale;
    }
}

// Returns whether every shock has some column that fits it.
DEVICE mask find_directions(Workspace& work, Tape rows, int count) {
    real fitting[S];
    UNROLL for (int s = 0; s < S; ++s) fitting[s] = splat(0.0);
    for (int c = 0; c < N; ++c) {
        real above[S], below[S];
        UNROLL for (int s = 0; s < S; ++s) above[s] = below[s] = splat(0.0);
        for (int r = 0; r < count; ++r) {
            real value = splat(0.0);
            UNROLL for (int k = 0; k < N; ++k) value += rows[r * TAPE + k] * work.rotation[c][k];
            UNROLL for (int s = 0; s < S; ++s) {
                const real signed_value = value * rows[r * TAPE + N + s];
                above[s] = maximum(above[s], signed_value);
                below[s] = maximum(below[s], -signed_value);
            }
        }
        UNROLL for (int s = 0; s < S; ++s) {
            work.direction[c][s] = select(above[s] > 0.0, 1.0, 0.0) - select(below[s] > 0.0, 1.0, 0.0);
            fitting[s] += fabs(work.direction[c][s]);
        }
    }
    mask all = fitting[0] > 0.0;
    UNROLL for (int s = 1; s < S; ++s) all = all & (fitting[s] > 0.0);
    return all;
}

// Gives each shock one of the free columns that fit it, and returns the number of ways to do so.
DEVICE real assign(Workspace& work, const real* uniforms) {
    real weight = splat(1.0);
    for (int s = 0; s < S; ++s) {
        real choices = splat(0.0), passed = splat(0.0);
        for (int c = 0; c < N; ++c) choices += fabs(work.direction[c][s]);
        const real threshold = uniforms[s] * choices;
        for (int k = 0; k < N; ++k) work.chosen[s][k] = splat(0.0);
        for (int c = 0; c < N; ++c) {
            const real direction = work.direction[c][s], before = passed;
            passed += fabs(direction);
            const mask picked = (before < threshold) & (threshold <= passed);
            for (int k = 0; k < N; ++k) work.chosen[s][k] += select(picked, direction * work.rotation[c][k], 0.0);
            for (int later = s + 1; later < S; ++later)
                work.direction[c][later] = select(picked, 0.0, work.direction[c][later]);
        }
        weight *= choices;
    }
    return weight;
}

DEVICE void run(const Args& args, Workspace& work, Tape rows) {
    const Random random(args);
    for (int r = 0; r < args.dates; ++r) {
        for (int k = 0; k < N; ++k) rows[r * TAPE + k] = args.responses(r, k);
        for (int s = 0; s < S; ++s) rows[r * TAPE + N + s] = args.signs(r, s);
    }
    for (int i = 0; i < N * S; ++i) args.columns.put(splat(0.0), i / S, i % S);
    const real tries = args.tries();
    real total = splat(0.0), hits = splat(0.0), used = splat(0.0);
    for (unsigned attempt = 0;; ++attempt) {
        const mask live = (tries > (double)attempt) & (total < (FIRST_FOUND ? 1.0 : 1e300));
        if (!any(live)) break;
        used += select(live, 1.0, 0.0);
        const unsigned position = attempt * (FOR_NORMALS + FOR_UNIFORMS);
        draw_rotation(random, position, work);
        if (!any(live & find_directions(work, rows, args.dates))) continue;

        real uniforms[2 * FOR_UNIFORMS];
        random.uniforms<FOR_UNIFORMS>(position + FOR_NORMALS, uniforms);
        const real weight = select(live, assign(work, uniforms), 0.0);
        const mask taken = uniforms[S] * (FIRST_FOUND ? args.largest_weight() : total + weight) < weight;
        total += FIRST_FOUND ? select(taken, 1.0, 0.0) : weight;
        hits += select(weight > 0.0, 1.0, 0.0);
        for (int i = 0; i < N * S; ++i) {
            const int k = i / S, s = i % S;
            args.columns.put(select(taken, work.chosen[s][k], args.columns(k, s)), k, s);
        }
    }
    args.weight.put(total);
    args.hits.put(hits);
    args.used.put(used);
}
