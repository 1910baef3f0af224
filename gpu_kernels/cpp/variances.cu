// Metropolis moves on a regression's drift variances and its shock's, with the coefficients
// integrated out. variances.py explains the proposals. The leader makes and judges them, and
// writes each into the outputs, from which the team's filter reads it.

// The filter asks for its step and noise sizes by date, and these outputs have just one row.
template <class Row>
struct AtEveryDate {
    static constexpr bool given = true;
    const Row& row;
    METHOD real operator()(int, int i) const { return row(0, i); }
    METHOD void put(real value, int i = 0) const { row.put(value, 0, i); }
};
struct Steady : Args {
    AtEveryDate<decltype(Args::drift_scale)> drift_scale;
    AtEveryDate<decltype(Args::noise_sd)> noise_sd;
    METHOD Steady(const Launch& launch, long long chain, real** room = nullptr)
        : Args(launch, chain, room), drift_scale{Args::drift_scale}, noise_sd{Args::noise_sd} {}
};
#define Args Steady
#include "drifting.h"

static_assert(N == 1 && J == D + 1, "one regression has its drifts' variances and its shock's");
typedef Walk Workspace;

constexpr int GROUPS = J > 12 ? (J + 3) / 4 : 3, FRESH = GROUPS - GROUPS / 3, EXCHANGES = 3;
constexpr double STEP = 0.4;

// Two uniforms and a normal, from past the positions of the gammas.
struct Variates {
    real uniforms[2], normals[2];
    METHOD Variates(const Random& random, int number) {
        word bits[4];
        real logs[1];
        random.uniforms<1>(J * GAMMA_POSITIONS + 2 * number, uniforms);
        random.words<1>(J * GAMMA_POSITIONS + 2 * number + 1, bits);
        Random::to_logs<1>(bits, logs);
        Random::to_normals<1>(bits, logs, normals);
    }
};

// Gives each s.d. a place among the groups, and the value that it is offered in its group's turn.
DEVICE void deal(const Args& args, const Random& random, const real* sd, real* place, real* offered) {
    Gammas gammas;
    GPU_UNROLL_BY(1) for (int j = 0; j < J; ++j) {
        const Variates own(random, j);
        const real fresh = sqrt(0.5 * args.squares(j) * exp(-gammas.draw_log(random, j, 0.5 * args.degrees(j))));
        place[j] = (double)GROUPS * own.uniforms[0];
        offered[j] = select(place[j] < (double)FRESH, fresh, sd[j] * exp(STEP * own.normals[0]));
    }
    gammas.report(args);
}

DEVICE void exchange(const Args& args, const Variates& variates, bool swaps, const real* sd, real* proposal) {
    const auto part = [&](int j) { return sd[j] * args.sizes(j) * sd[j] * args.sizes(j); };
    real total = splat(0.0), sum = total, one = total, other = total, own = total, others = total;
    GPU_UNROLL_BY(1) for (int j = 0; j < J; ++j) total += part(j);
    GPU_UNROLL_BY(1) for (int j = 1; j < J; ++j) {
        one += select((sum += part(j - 1)) < variates.uniforms[0] * total, 1.0, 0.0);
        other += select((double)D * variates.uniforms[1] >= (double)j, 1.0, 0.0);
    }
    other += select(other >= one, 1.0, 0.0);
    GPU_UNROLL_BY(1) for (int j = 0; j < J; ++j) {
        own = select(one == (double)j, part(j), own);
        others = select(other == (double)j, part(j), others);
    }
    const real odds = (swaps ? others / own : own / others) * exp((swaps ? 0.8 : 3.0) * variates.normals[0]);
    GPU_UNROLL_BY(1) for (int j = 0; j < J; ++j) {
        const real traded = (own + others) / (1.0 + odds) * select(one == (double)j, odds, 1.0);
        proposal[j] = select((one == (double)j) | (other == (double)j), sqrt(traded) / args.sizes(j), sd[j]);
    }
}

DEVICE void write_system(const Args& args, const real* sd) {
    args.noise_sd.put(sd[D]);
    GPU_UNROLL_BY(1) for (int i = 0; i < M; ++i) {
        args.drift_scale.put(i < D ? sd[i] : splat(0.0), i);
        for (int j = 0; j < M; ++j) args.initial_root.put(args.prior_root(i, j) * (i < D ? splat(1.0) : sd[D]), i, j);
    }
}

DEVICE real log_prior(const Args& args, const real* sd) {
    real density = splat(0.0);
    GPU_UNROLL_BY(1) for (int j = 0; j < J; ++j) density -= args.degrees(j) * log(sd[j]) + 0.5 * args.squares(j) / (sd[j] * sd[j]);
    return density;
}

DEVICE void run(const Args& args, Workspace& walk, Tape unused) {
    const Random random(args);
    real sd[J], proposal[J], place[J], offered[J], accepted[3] = {}, likelihood = splat(0.0), prior = likelihood;
    if (IS_LEADER) {
        for (int j = 0; j < J; ++j) proposal[j] = sd[j] = j < D ? args.drift_sd(j) : args.shock_sd();
        deal(args, random, sd, place, offered);
    }
    // The pass before the first move scores the starting point.
    GPU_UNROLL_BY(1) for (int move = -1; move < GROUPS + EXCHANGES; ++move) {
        if (IS_LEADER) {
            if (move >= GROUPS) exchange(args, Variates(random, J + 2 * move + 1), move == GROUPS, sd, proposal);
            else for (int j = 0; j < J; ++j)
                proposal[j] = select((place[j] >= (double)move) & (place[j] < move + 1.0), offered[j], sd[j]);
            write_system(args, proposal);
        }
        SYNC();
        const real new_likelihood = forward(args, walk, unused, unused);
        SYNC();
        if (!IS_LEADER) continue;
        const real new_prior = log_prior(args, proposal);
        mask taken = splat((double)move) < 0.0;
        if (move >= 0) {
            const real log_ratio = new_likelihood - likelihood + (move < FRESH ? splat(0.0) : new_prior - prior);
            taken = !(log_ratio <= log_positive(Variates(random, J + 2 * move).uniforms[0]));
            accepted[(move >= FRESH) + (move >= GROUPS)] += select(taken, 1.0, 0.0);
        }
        for (int j = 0; j < J; ++j) sd[j] = select(taken, proposal[j], sd[j]);
        // A likelihood that was not a number must fail the chain.
        likelihood = select(taken, new_likelihood + 0.0 * likelihood, likelihood);
        prior = select(taken, new_prior, prior);
    }
    if (!IS_LEADER) return;
    for (int j = 0; j < J; ++j) sd[j] += 0.0 * likelihood;
    write_system(args, sd);
    args.log_likelihood.put(likelihood);
    for (int kind = 0; kind < 3; ++kind) args.accepted.put(accepted[kind], kind);
}
