// Wishart and inverse-Wishart draws of size M, by Bartlett's decomposition.

constexpr int CHUNK = INTERLEAVE == 1 ? 2 : 6;  // dates for each pass over the scale matrix

template <int ROWS>
DEVICE void add_to_rows(real* scale, const real (*steps)[CHUNK], int first) {
    real own[ROWS][CHUNK];
    UNROLL for (int r = 0; r < ROWS; ++r)
        UNROLL for (int n = 0; n < CHUNK; ++n) own[r][n] = steps[first + r][n];
    const auto add_column = [&](int j, int from_row) {
        real sums[ROWS];
        UNROLL for (int r = from_row; r < ROWS; ++r) sums[r] = scale[lower(first + r, j)];
        UNROLL for (int n = 0; n < CHUNK; ++n) {
            const real other = held(steps[j][n]);
            UNROLL for (int r = from_row; r < ROWS; ++r) sums[r] += own[r][n] * other;
        }
        UNROLL for (int r = from_row; r < ROWS; ++r) scale[lower(first + r, j)] = sums[r];
    };
    for (int j = 0; j <= first; ++j) add_column(j, 0);
    UNROLL for (int r = 1; r < ROWS; ++r) add_column(first + r, r);
}

// Adds the outer products of step(t, i), for the dates after the first, to a packed scale.
template <class Step>
DEVICE void add_squares(real* scale, real (*steps)[CHUNK], int dates, Step step) {
    constexpr int ROWS = TEAM > 1 ? 1 : 2;
    GPU_UNROLL_BY(1) for (int first = 1; first < dates; first += CHUNK) {
        FOR_TEAM_ROLLED(i, M)
            UNROLL for (int n = 0; n < CHUNK; ++n) steps[i][n] = first + n < dates ? step(first + n, i) : splat(0.0);
        SYNC();
        if constexpr (M % ROWS > 0) add_to_rows<1>(scale, steps, 0);
        if constexpr (M >= ROWS) FOR_TEAM_ROLLED(pair, M / ROWS) add_to_rows<ROWS>(scale, steps, M % ROWS + pair * ROWS);
        SYNC();
    }
}

// Replaces a packed scale by the Cholesky factor of a draw. Its numbers begin at `position`.
template <bool INVERSE>
DEVICE void draw_wishart_root(const Args& args, unsigned position, real degrees, real* scale, real* bartlett,
                              real* spare_row) {
    // Indexed at run time, the factor would drag a GPU thread's whole workspace into local memory.
    real apart[ON_GPU && TEAM == 1 ? TRIANGLE(M) : 1];
    if (ON_GPU && TEAM == 1) bartlett = apart;
    cholesky_in_place<M, false>(scale, spare_row);
    const Random random(args);
    random.each<true>(TRIANGLE(M), position + M * GAMMA_POSITIONS, [&](int i, real z) { bartlett[i] = z; });
    SYNC();
    if (IS_LEADER) {
        Gammas gammas;
        for (int i = 0; i < M; ++i) {
            const real shape = 0.5 * (degrees - (double)(INVERSE ? M - 1 - i : i));
            const real half_log = 0.5 * gammas.draw_log(random, position / GAMMA_POSITIONS + i, shape);
            bartlett[lower(i, i)] = INVERSE ? 0.7071067811865476 * exp(-half_log) : 1.4142135623730951 * exp(half_log);
        }
        gammas.report(args);
    }
    SYNC();
    FOR_TEAM_ROLLED(i, M) {
        real* row = scale + lower(i, 0);
        if (INVERSE) {
            for (int j = i; j >= 0; --j) {
                const real solved = row[j] *= bartlett[lower(j, j)];  // the diagonal is inverted
                for (int k = 0; k < j; ++k) row[k] -= solved * bartlett[lower(j, k)];
            }
        } else {
            for (int j = 0; j <= i; ++j) {
                row[j] *= bartlett[lower(j, j)];
                for (int k = j + 1; k <= i; ++k) row[j] += row[k] * bartlett[lower(k, j)];
            }
        }
    }
}
