// The probability that a block moves, and its indicators as 1{level < probability}. See switches.py.

constexpr int TRIALS = 63;
// Each probability that a launch draws has so many positions, far above those of the levels.
constexpr unsigned FIRST_PROBABILITY = 1u << 31, PROBABILITY_POSITIONS = 3 * GAMMA_POSITIONS;

DEVICE real draw_beta(const Random& random, Gammas& gammas, int number, real shape, real other_shape) {
    const unsigned index = (FIRST_PROBABILITY + number * PROBABILITY_POSITIONS) / GAMMA_POSITIONS;
    real log_odds = splat(0.0);
    UNROLL_BY(1) GPU_UNROLL_BY(1) for (int n = 0; n < 2; ++n)
        log_odds = gammas.draw_log(random, index + n, n ? other_shape : shape) - log_odds;
    return 1.0 / (1.0 + exp(log_odds));
}

DEVICE real propose_probability(const Random& random, Gammas& gammas, int number, real shape, real other_shape, real p) {
    const unsigned position = FIRST_PROBABILITY + number * PROBABILITY_POSITIONS + 2 * GAMMA_POSITIONS;
    real share = splat(0.0), uniforms[2];
    GPU_UNROLL_BY(1) for (int pair = 0; pair < (TRIALS + 1) / 2; ++pair) {
        random.uniforms<1>(position + pair, uniforms);
        if (pair == 0) share = uniforms[0] * uniforms[0] * uniforms[0];
        UNROLL for (int n = 0; n < 2; ++n) {
            if (pair == 0 && n == 0) continue;
            shape += select(uniforms[n] < share * p, 1.0, 0.0);
            other_shape += select(uniforms[n] > 1.0 - share * (1.0 - p), 1.0, 0.0);
        }
    }
    return draw_beta(random, gammas, number, shape, other_shape);
}

// A level drawn given its indicator, or 1 at a date that has no step.
DEVICE real level(real uniform, real moved, real p, int t, real length) {
    return select(length > (double)t, t > 0 ? select(moved > 0.0, p * uniform, p + (1.0 - p) * uniform) : splat(1.0), 1.0);
}
