// Metropolis moves on a walk's step s.d., which may be zero, with the walk integrated out.
// step_sd.py explains the proposals. The leader makes and judges them; the team filters.
#include "drifting.h"

typedef Walk Workspace;

constexpr double WITHIN = 0.35, JUMP = 0.6, TURNS_OFF = 1.0 / 3.0;
constexpr double HALF_NORMAL_FACTOR = 0.7978845608028654;

struct Proposal {
    real sd, log_ratio;  // all of the ratio but the likelihood
};

DEVICE Proposal propose(const Args& args, real sd, const real* uniforms) {
    const real inclusion = args.inclusion(), slab_sd = args.slab_sd(), typical = args.typical();
    const mask was_off = sd == 0.0;
    const mask turns_off = (sd != 0.0) & (uniforms[0] < TURNS_OFF) & (inclusion < 1.0);
    const real change = select(was_off, JUMP, WITHIN) * log(uniforms[1] / (1.0 - uniforms[1]));
    const real moved = select(was_off, typical, sd) * exp(change);
    const real within = change - 0.5 * (moved * moved - sd * sd) / (slab_sd * slab_sd);

    const real end = select(was_off, moved, sd);
    const real standard = end / slab_sd, odds = exp(log(end / typical) / JUMP);
    const real factor = HALF_NORMAL_FACTOR * JUMP * TURNS_OFF * inclusion / (1.0 - inclusion);
    const real jump = log(factor * standard * (2.0 + odds + 1.0 / odds)) - 0.5 * standard * standard;
    return {select(turns_off, 0.0, moved), select(was_off, jump, select(turns_off, -jump, within))};
}

DEVICE void run(const Args& args, Workspace& walk, Tape unused) {
    const Random random(args);
    real sd = args.step_sd(), current = splat(0.0), accepted = splat(0.0);
    // The pass before the first move scores the starting point.
    for (int move = -1; move < MOVES; ++move) {
        Proposal proposal = {sd, splat(0.0)};
        real uniforms[2] = {splat(0.5), splat(0.5)};
        if (IS_LEADER) {
            if (move >= 0) {
                random.uniforms<1>(2 * move, uniforms);
                proposal = propose(args, sd, uniforms);
                random.uniforms<1>(2 * move + 1, uniforms);
            }
            for (int i = 0; i < M; ++i)
                for (int j = 0; j <= i; ++j) walk.drift[lower(i, j)] = proposal.sd * args.drift_root(i, j);
        }
        SYNC();
        const real proposed = forward(args, walk, unused, unused);
        if (move < 0) current = proposed;
        if (move < 0 || !IS_LEADER) continue;
        const real ratio = proposal.log_ratio + proposed - current;
        const mask taken = !(ratio <= log(uniforms[0]));
        // A ratio that is not a number must fail the chain.
        sd = select(ratio != ratio, ratio, select(taken, proposal.sd, sd));
        current = select(taken, proposed, current);
        accepted += select(taken, 1.0, 0.0);
    }
    if (IS_LEADER) {
        args.moved.put(sd);
        args.log_likelihood.put(current);
        args.accepted.put(accepted);
    }
}
