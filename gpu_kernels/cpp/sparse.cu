// Likelihood and simulation smoother for a small system whose zeros and ones are known when it is
// compiled; sparse.py explains the table of its entries. Every loop over entries is unrolled, so
// only the arithmetic that the system needs is left.
//
// The noises are independent, so observations are absorbed one at a time. The smoother is that of
// state_space.cu.
constexpr int TEAM = 1;
#include "packed.h"
#include "random.h"

enum Kind { ZERO, ONE_ITSELF, NUMBER, PATH };
constexpr int CONSTANT = M, SD = M + 1;

DEVICE constexpr int kind(int row, int column) {
    constexpr int CODES[] = {ROW0, ROW1, ROW2, ROW3, ROW4, ROW5, ROW6, ROW7, ROW8, ROW9};
    return CODES[row] >> 2 * column & 3;
}

constexpr int NORMALS = S + N;
// A date leaves each observation's gain and weighted error, and then the filtered moments.
constexpr int MOMENTS = N * (M + 1), RECORD = MOMENTS + M + TRIANGLE(M);
constexpr int TAPE = SIMULATE ? M + NORMALS + RECORD : 0;

struct Workspace {};

struct Moments {
    real mean[M], covariance[TRIANGLE(M)];
};

#define OR_PATH(n) number == n ? args.path##n(t):
DEVICE real path_at(const Args& args, int number, int t) {
    return OR_PATH(0) OR_PATH(1) OR_PATH(2) OR_PATH(3) OR_PATH(4) OR_PATH(5) OR_PATH(6) OR_PATH(7)
           OR_PATH(8) OR_PATH(9) OR_PATH(10) args.path11(t);
}

struct Table {
    real entries[N + M][M + 2];
    mask seen[N];

    METHOD explicit Table(const Args& args) {
        int number = 0;
        UNROLL for (int row = 0; row < N + M; ++row)
            UNROLL for (int j = 0; j <= SD; ++j)
                entries[row][j] = kind(row, j) == NUMBER ? args.numbers(number++) : splat(1.0 * (kind(row, j) != ZERO));
    }

    METHOD void move_to(const Args& args, int t, mask inside) {
        int number = 0;
        UNROLL for (int row = 0; row < N + M; ++row)
            UNROLL for (int j = 0; j <= SD; ++j)
                if (kind(row, j) == PATH) entries[row][j] = path_at(args, number++, t);
        UNROLL for (int e = 0; e < N; ++e) {
            seen[e] = inside & (entries[e][CONSTANT] == entries[e][CONSTANT]);
            // A weight may be missing where its observation is.
            UNROLL for (int j = 0; j < M; ++j)
                if (kind(e, j) == PATH) entries[e][j] = select(seen[e], entries[e][j], 0.0);
        }
    }

    // sum + entry * value. Sums start from minus zero, which a compiler may drop.
    METHOD real add(real sum, int row, int j, real value) const {
        return kind(row, j) == ZERO ? sum : kind(row, j) == ONE_ITSELF ? sum + value : sum + entries[row][j] * value;
    }
    METHOD real weigh(int row, const real* values) const {
        real sum = splat(-0.0);
        UNROLL for (int j = 0; j < M; ++j) sum = add(sum, row, j, values[j]);
        return sum;
    }
    // The covariances of a row's weighted sum with each state.
    METHOD void covary(int row, const Moments& moments, real* covariances) const {
        UNROLL for (int i = 0; i < M; ++i) covariances[i] = splat(-0.0);
        UNROLL for (int j = 0; j < M; ++j)
            UNROLL for (int i = 0; i < M; ++i)
                covariances[i] = add(covariances[i], row, j, moments.covariance[either(i, j)]);
    }
};

DEVICE Moments start(const Args& args, Tape normals) {
    Moments first;
    UNROLL for (int i = 0; i < M; ++i) first.mean[i] = args.initial_mean(i);
    UNROLL for (int at = 0; at < TRIANGLE(M); ++at) first.covariance[at] = splat(0.0);
    UNROLL_BY(1) GPU_UNROLL_BY(1) for (int k = 0; k < M; ++k) {
        real column[M];
        UNROLL for (int i = 0; i < M; ++i) {
            column[i] = args.initial_root(i, k);
            if (SIMULATE) first.mean[i] += column[i] * normals[k];
            UNROLL for (int j = 0; j <= i; ++j) first.covariance[lower(i, j)] += column[i] * column[j];
        }
    }
    return first;
}

template <int I = 0>
DEVICE void advance(const Table& table, const Moments& old, Moments& next, Tape normals) {
    constexpr int ROW = N + I;
    const real sd = table.entries[ROW][SD];
    real covariances[M];
    table.covary(ROW, old, covariances);
    UNROLL for (int j = 0; j <= I; ++j) next.covariance[lower(I, j)] = table.weigh(N + j, covariances);
    next.covariance[lower(I, I)] = table.add(next.covariance[lower(I, I)], ROW, SD, sd);
    next.mean[I] = table.add(table.weigh(ROW, old.mean), ROW, CONSTANT, splat(1.0));
    if (SIMULATE && kind(ROW, SD) != ZERO) next.mean[I] += sd * normals[0];
    if constexpr (I + 1 < M) advance<I + 1>(table, old, next, normals + (kind(ROW, SD) != ZERO));
}

// Minus twice the log-likelihood is `sum` and the logarithm of `variances`.
struct Deviance {
    real sum = splat(0.0), variances = splat(1.0);

    // One logarithm serves many dates. It is taken before the product can overflow.
    METHOD void keep_in_range() {
        const mask far = (variances < 1e-100) | (variances > 1e100);
        if (!any(far)) return;
        sum += select(far, log(variances), 0.0);
        variances = select(far, 1.0, variances);
    }
};

template <int E = 0>
DEVICE void absorb(const Table& table, Moments& moments, Deviance& deviance, Tape normals, Tape record) {
    const mask seen = table.seen[E];
    real covariances[M];
    table.covary(E, moments, covariances);
    const real variance = table.add(table.weigh(E, covariances), E, SD, table.entries[E][SD]);
    const real precision = select(seen & (variance > 0.0), 1.0 / variance, select(seen, not_a_number(), 0.0));
    real fitted = table.weigh(E, moments.mean);
    if (SIMULATE) fitted = table.add(fitted, E, SD, normals[E]);
    const real error = select(seen, table.entries[E][CONSTANT] - fitted, 0.0);
    deviance.sum += select(seen, 1.8378770664093453, 0.0) + error * error * precision;
    deviance.variances *= select(seen, variance, 1.0);
    if (SIMULATE) record[M] = error * precision;
    UNROLL for (int i = 0; i < M; ++i) {
        const real gain = covariances[i] * precision;
        if (SIMULATE) record[i] = gain;
        moments.mean[i] += gain * error;
        UNROLL for (int j = 0; j <= i; ++j) moments.covariance[lower(i, j)] -= gain * covariances[j];
    }
    if constexpr (E + 1 < N) absorb<E + 1>(table, moments, deviance, normals, record + (M + 1));
}

// Stores date t's state, then carries the pull of the later data back to the date before.
DEVICE void retreat(const Args& args, const Table& table, int t, mask inside, Tape record, real* pull) {
    UNROLL for (int i = 0; i < M; ++i) {
        real state = record[MOMENTS + i];
        UNROLL for (int j = 0; j < M; ++j) state += record[MOMENTS + M + either(i, j)] * pull[j];
        args.states.put(select(inside, state, 0.0), t, i);
    }
    UNROLL for (int e = N - 1; e >= 0; --e) {
        real error = record[e * (M + 1) + M];
        UNROLL for (int i = 0; i < M; ++i) error -= record[e * (M + 1) + i] * pull[i];
        UNROLL for (int i = 0; i < M; ++i) pull[i] = table.add(pull[i], e, i, error);
    }
    real earlier[M];
    UNROLL for (int j = 0; j < M; ++j) {
        earlier[j] = splat(-0.0);
        UNROLL for (int i = 0; i < M; ++i) earlier[j] = table.add(earlier[j], N + i, j, pull[i]);
    }
    UNROLL for (int j = 0; j < M; ++j) pull[j] = select(inside, earlier[j], 0.0);
}

DEVICE void run(const Args& args, Workspace&, Tape tape) {
    const real length = args.length();
    const int dates = largest(length);
    const Tape normals = tape + M, records = normals + (long long)dates * NORMALS;
    if (SIMULATE) Random(args).fill_normals(tape, M + dates * NORMALS);

    Table table(args);
    Moments moments = start(args, tape);
    Deviance deviance;
    GPU_UNROLL_BY(1) for (int t = 0; t < dates; ++t) {
        const Tape record = records + (long long)t * RECORD;
        table.move_to(args, t, length > (double)t);
        if (t > 0) advance(table, Moments(moments), moments, normals + t * NORMALS);
        absorb(table, moments, deviance, normals + (t * NORMALS + S), record);
        if (SIMULATE) {
            UNROLL for (int i = 0; i < M; ++i) {
                record[MOMENTS + i] = moments.mean[i];
                UNROLL for (int j = 0; j <= i; ++j) record[MOMENTS + M + lower(i, j)] = moments.covariance[lower(i, j)];
            }
        } else {
            deviance.keep_in_range();
        }
    }
    const real log_prior = args.numbers(P - 1), log_likelihood = -0.5 * (deviance.sum + log(deviance.variances));
    args.log_density.put(select(log_prior == -infinity(), log_prior, log_prior + log_likelihood));
    if (!SIMULATE) return;

    real pull[M];
    UNROLL for (int i = 0; i < M; ++i) pull[i] = splat(0.0);
    GPU_UNROLL_BY(1) for (int t = args.dates - 1; t >= dates; --t)
        for (int i = 0; i < M; ++i) args.states.put(splat(0.0), t, i);
    GPU_UNROLL_BY(1) for (int t = dates - 1; t >= 0; --t) {
        table.move_to(args, t, length > (double)t);
        retreat(args, table, t, length > (double)t, records + (long long)t * RECORD, pull);
    }
}
