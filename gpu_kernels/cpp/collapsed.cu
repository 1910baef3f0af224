// Metropolis moves on the covariance of a random walk's steps, with the walk integrated out.
// collapsed.py explains the proposals. The leader does their small algebra; the team filters.
#include "drifting.h"

struct Workspace {
    Walk walk;
    real scale_root[TRIANGLE(M)], current[TRIANGLE(M)], proposal[TRIANGLE(M)];
    real minus[TRIANGLE(M)], factor[TRIANGLE(M)];
};

DEVICE void multiply(real* product, const real* left, const real* right) {
    for (int i = 0; i < M; ++i)
        for (int j = 0; j <= i; ++j) {
            real sum = splat(0.0);
            for (int k = j; k <= i; ++k) sum += left[lower(i, k)] * right[lower(k, j)];
            product[lower(i, j)] = sum;
        }
}

// Replaces `matrix` by divisor^-1 matrix.
DEVICE void divide(real* matrix, const real* divisor) {
    for (int i = 0; i < M; ++i)
        for (int j = 0; j <= i; ++j) {
            real rest = matrix[lower(i, j)];
            for (int k = j; k < i; ++k) rest -= divisor[lower(i, k)] * matrix[lower(k, j)];
            matrix[lower(i, j)] = rest / divisor[lower(i, i)];
        }
}

DEVICE real log_prior(const real* white, real degrees, real* inverse) {
    real density = splat(0.0);
    for (int i = 0; i < M; ++i) {
        density -= (degrees + (1.0 + i)) * log(white[lower(i, i)]);
        for (int j = 0; j <= i; ++j) inverse[lower(i, j)] = splat(i == j ? 1.0 : 0.0);
    }
    divide(inverse, white);
    return density - 0.5 * dot(inverse, inverse, TRIANGLE(M));
}

// Fills the proposal, and returns its log Jacobian less the log of the uniform that judges it.
DEVICE real propose(const Random& random, Workspace& work, int move) {
    constexpr int POSITIONS = 1 + (TRIANGLE(M) + 1) / 2;
    const bool from_left = move % 2 == 0;
    real uniforms[2];
    random.uniforms<1>(move * POSITIONS, uniforms);
    const real width = uniforms[0] * ((from_left ? 1.9 : 2.9) / (M + 0.5));
    real allowance = -log(uniforms[1]);
    for (int i = 0, k = 0; i < M; ++i) {
        for (int j = 0; j <= i; ++j, ++k) {
            if (k % 2 == 0) random.uniforms<1>(move * POSITIONS + 1 + k / 2, uniforms);
            const real half = width * ((k % 2 ? uniforms[1] : uniforms[0]) - 0.5);
            work.minus[k] = (i == j ? 1.0 : 0.0) - half;
            work.factor[k] = (i == j ? 1.0 : 0.0) + half;
        }
        allowance += (double)(from_left ? i + 1 : M - i) * log(work.factor[k - 1] / work.minus[k - 1]);
    }
    divide(work.factor, work.minus);
    if (from_left) multiply(work.proposal, work.factor, work.current);
    else multiply(work.proposal, work.current, work.factor);
    return allowance;
}

DEVICE void run(const Args& args, Workspace& work, Tape unused) {
    const Random random(args);
    load_lower<M>(work.scale_root, args.scale_root);
    load_lower<M>(work.proposal, args.drift_root);
    if (IS_LEADER) divide(work.proposal, work.scale_root);
    real density = splat(0.0), likelihood = splat(0.0), accepted = splat(0.0);
    // The pass before the first move scores the starting point.
    for (int move = -1; move < MOVES; ++move) {
        real allowance = splat(0.0);
        if (IS_LEADER) {
            if (move >= 0) allowance = propose(random, work, move);
            multiply(work.walk.drift, work.scale_root, work.proposal);
        }
        SYNC();
        const real new_likelihood = forward(args, work.walk, unused, unused);
        if (!IS_LEADER) continue;
        const real new_density = new_likelihood + log_prior(work.proposal, args.degrees(), work.minus);
        const mask taken = (splat((double)move) < 0.0) | !(new_density - density + allowance <= 0.0);
        for (int k = 0; k < TRIANGLE(M); ++k)
            work.current[k] = move < 0 ? work.proposal[k] : select(taken, work.proposal[k], work.current[k]);
        density = select(taken, new_density, density);
        likelihood = select(taken, new_likelihood, likelihood);
        if (move >= 0) accepted += select(taken, 1.0, 0.0);
    }
    if (IS_LEADER) {
        multiply(work.proposal, work.scale_root, work.current);
        // A density that is not a number must fail the chain, and not pass for a rejection.
        work.proposal[0] += 0.0 * density;
        args.log_likelihood.put(likelihood);
        args.accepted.put(accepted);
    }
    SYNC();
    store_lower<M>(args.root, work.proposal);
}
