// Metropolis moves on the probability that a random walk moves, which take its indicators and the
// size of its steps along. switch_leap.py explains them. All of a team make the same proposals.
#include "forms.h"
#include "switches.h"

constexpr int TAPE = 1;
constexpr int LEAPS = 3;
constexpr unsigned FIRST_VERDICT = 1u << 30;

// Both are accurate near zero.
DEVICE real one_less_exp_minus(real r) {
    return select(r < 1e-3, r * (1.0 - r / 2.0 * (1.0 - r / 3.0 * (1.0 - r / 4.0))), 1.0 - exp(-r));
}
DEVICE real log_one_plus(real x) {
    const real sum = 1.0 + x;
    return select(sum == 1.0, x, log(sum) * x / (sum - 1.0));
}

// The squared length r of each row of drift_root^-1 scale_root.
DEVICE void find_squares(const Args& args, real* squares) {
    real solved[M];
    for (int i = 0; i < M; ++i) squares[i] = splat(0.0);
    GPU_UNROLL_BY(1) for (int j = 0; j < M; ++j)
        for (int i = j; i < M; ++i) {
            real rest = args.scale_root(i, j);
            for (int k = j; k < i; ++k) rest -= args.drift_root(i, k) * solved[k];
            solved[i] = rest / args.drift_root(i, i);
            squares[i] += solved[i] * solved[i];
        }
}

// Fills each column's stretch for a ratio of counts of moves, and returns the log prior density.
DEVICE real slide(const Args& args, const real* squares, real ratio, real* stretch) {
    real log_prior = splat(0.0);
    GPU_UNROLL_BY(1) for (int i = 0; i < M; ++i) {
        const real r = squares[i] + log_one_plus(one_less_exp_minus(squares[i]) * (ratio - 1.0));
        stretch[i] = sqrt(squares[i] / r);
        log_prior += (0.5 * args.degrees(i) - 1.0) * log(r) - 0.5 * r + log(one_less_exp_minus(r));
    }
    return log_prior;
}

DEVICE real log_likelihood(const Args& args, Workspace& work, Tape levels, real probability, real length) {
    const int dates = largest(length);
    real log_determinants = splat(0.0);
    begin(args, work, true);
    for (int t = 1;; ++t) {
        observe(args, work, t - 1, length);
        if (t == dates) break;
        const mask moved = levels[t] < probability;
        if (!any(moved)) continue;
        log_determinants += select(moved, take_step(work), 0.0);
        keep_step(work, moved);
    }
    return -0.5 * (log_determinants + deviance(work, [&](int i, int j) { return work.carried[lower(i, j)]; }));
}

DEVICE void run(const Args& args, Workspace& work, Tape levels) {
    const Random random(args);
    const real length = args.length();
    real probability = args.probability(), squares[M], stretch[M], kept[M] = {};
    real first_count = splat(0.0), density = first_count, likelihood = first_count, accepted = first_count;
    Gammas gammas;
    random.each<false>(args.dates, 0, [&](int t, real u) { levels[t] = level(u, args.moved(t), probability, t, length); });
    SYNC();
    find_squares(args, squares);
    // The pass before the first leap scores the starting point.
    UNROLL_BY(1) GPU_UNROLL_BY(1) for (int leap = -1; leap < LEAPS; ++leap) {
        real proposal = probability, count = splat(1.0), uniforms[2];
        if (leap >= 0) proposal = propose_probability(random, gammas, leap, args.shapes(0), args.shapes(1), probability);
        for (int t = 1; t < args.dates; ++t) count += select(levels[t] < proposal, 1.0, 0.0);
        if (leap < 0) first_count = count;
        const real log_prior = slide(args, squares, count / first_count, stretch);
        load_lower<M>(work.drift, [&](int i, int j) { return args.drift_root(i, j) * stretch[j]; });
        const real proposed = log_likelihood(args, work, levels, proposal, length);
        random.uniforms<1>(FIRST_VERDICT + leap, uniforms);
        const mask taken = (splat((double)leap) < 0.0) | !(proposed + log_prior - density <= log_positive(uniforms[0]));
        // A density that was not a number must fail the chain.
        density = select(taken, proposed + log_prior + 0.0 * density, density);
        for (int i = 0; i < M; ++i) kept[i] = select(taken, stretch[i] + 0.0 * density, kept[i]);
        likelihood = select(taken, proposed, likelihood);
        probability = select(taken, proposal, probability);
        if (leap >= 0) accepted += select(taken, 1.0, 0.0);
    }
    FOR_TEAM_ROLLED(t, args.dates) args.new_moved.put(select(levels[t] < probability, 1.0, 0.0), t);
    FOR_TOGETHER(i, M) FOR_TEAM_ROLLED(j, M) args.root.put(j <= i ? args.drift_root(i, j) * kept[j] : splat(0.0), i, j);
    if (!IS_LEADER) return;
    args.new_probability.put(probability);
    args.log_likelihood.put(likelihood);
    args.accepted.put(accepted);
    gammas.report(args);
}
