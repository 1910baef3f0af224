// Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011) and the variates made from it.
// The counter is (position, block, sweep, chain), so no draw depends on any other.

constexpr int GAMMA_ATTEMPTS = 63;
constexpr int GAMMA_POSITIONS = 64;  // one for each attempt, and the last for small shapes
constexpr unsigned long long ONE = 0x3ff0000000000000ULL;

struct Random {
    word key[2], chain;
    unsigned block, sweep;

    METHOD explicit Random(const Args& args)
        : key{to_word(args.stream(0)), to_word(args.stream(1))}, chain(to_word(args.stream(2))),
          block(args.block), sweep(args.sweep) {}

    // 52 bits, strictly inside (0, 1).
    DEVICE real to_uniform(word high, word low) {
        const word bits = ((high & 0xffffffffULL) << 20) | ((low & 0xffffffffULL) >> 12);
        return from_bits(bits | ONE) - (1.0 - 1.1102230246251565e-16);
    }

    // Four words for each of COUNT positions. Only the low half of a word counts.
    template <int COUNT>
    METHOD void words(unsigned position, word* out) const {
        word a[COUNT], b[COUNT], c[COUNT], d[COUNT], first_key = key[0], second_key = key[1];
        UNROLL for (int n = 0; n < COUNT; ++n) {
            a[n] = word{} + (position + n);
            b[n] = word{} + block;
            c[n] = word{} + sweep;
            d[n] = chain;
        }
        UNROLL for (int round = 0; round < 10; ++round) {
            UNROLL for (int n = 0; n < COUNT; ++n) {
                const word left = widening_product(a[n], 0xD2511F53u);
                const word right = widening_product(c[n], 0xCD9E8D57u);
                a[n] = (right >> 32) ^ (b[n] ^ first_key);
                c[n] = (left >> 32) ^ (d[n] ^ second_key);
                b[n] = right;
                d[n] = left;
            }
            first_key += 0x9E3779B9ULL;
            second_key += 0xBB67AE85ULL;
        }
        UNROLL for (int n = 0; n < COUNT; ++n) {
            out[4 * n] = a[n];
            out[4 * n + 1] = b[n];
            out[4 * n + 2] = c[n];
            out[4 * n + 3] = d[n];
        }
    }

    // Two uniforms for each position.
    template <int COUNT>
    METHOD void uniforms(unsigned position, real* out) const {
        word bits[4 * COUNT];
        words<COUNT>(position, bits);
        UNROLL for (int n = 0; n < 2 * COUNT; ++n) out[n] = to_uniform(bits[2 * n], bits[2 * n + 1]);
    }

    // Box and Muller's transform takes a pair of words: 44 bits give the radius, which reaches 7.9,
    // one its sign, and 19 an angle in half a circle. This is its first half.
    template <int PAIRS>
    DEVICE void to_logs(const word* bits, real* logs) {
        real values[PAIRS];
        EACH(n, PAIRS) {
            const word fraction = (bits[2 * n] << 32 >> 12) | (bits[2 * n + 1] >> 12 & 0xfff00ULL);
            values[n] = from_bits(ONE | fraction) - (1.0 - 0x1p-45);
        }
        logs_of_positives<PAIRS>(values);
        EACH(n, PAIRS) logs[n] = values[n];
    }

    template <int PAIRS>
    DEVICE void to_normals(const word* bits, const real* logs, real* out) {
        real radius[PAIRS], sine[PAIRS], cosine[PAIRS];
        EACH(n, PAIRS) radius[n] = held(sqrt(-2.0 * logs[n]));
        EACH(n, PAIRS) sine[n] = from_bits(ONE | (bits[2 * n + 1] << 45 >> 12)) - (1.5 - 0x1p-20);
        sincospis<PAIRS>(sine, cosine);
        EACH(n, PAIRS) {
            const real length = from_bits(to_bits(radius[n]) ^ (bits[2 * n + 1] >> 19 << 63));
            out[2 * n] = length * cosine[n];
            out[2 * n + 1] = length * sine[n];
        }
    }

    DEVICE real first_normal(const word* bits) {
        real logs[1], pair[2];
        to_logs<1>(bits, logs);
        to_normals<1>(bits, logs, pair);
        return pair[0];
    }

    // Four for each position. A few batches go through each stage together, since all the stages
    // at once would not fit a CPU's registers.
    template <class Take>
    METHOD void each_normal(int count, unsigned first_position, Take take) const {
        constexpr int I = INTERLEAVE, BATCHES = I == 1 ? 1 : 8, GROUP = 4 * I * BATCHES;
        FOR_TEAM_ROLLED(group, (count + GROUP - 1) / GROUP) {
            const int first = group * GROUP, left = count - first;
            const int batches = BATCHES == 1 || left >= GROUP ? BATCHES : (left + 4 * I - 1) / (4 * I);
            word bits[GROUP];
            real logs[GROUP / 2], values[2 * I];
            UNROLL_BY(1) for (int n = 0; n < batches; ++n) words<I>(first_position + first / 4 + I * n, bits + 4 * I * n);
            UNROLL_BY(1) for (int n = 0; n < 2 * batches; ++n) to_logs<I>(bits + 2 * I * n, logs + I * n);
            UNROLL_BY(1) for (int n = 0; n < 2 * batches; ++n) {
                to_normals<I>(bits + 2 * I * n, logs + I * n, values);
                EACH(k, 2 * I) if (2 * I * n + k < left) take(first + 2 * I * n + k, values[k]);
            }
        }
    }

    // Calls take(index, variate) for indices below count, shared out over the team.
    template <bool NORMAL, class Take>
    METHOD void each(int count, unsigned first_position, Take take) const {
        constexpr int BATCH = 2 * INTERLEAVE;
        if constexpr (NORMAL) each_normal(count, first_position, take);
        else FOR_TEAM_ROLLED(batch, (count + BATCH - 1) / BATCH) {
            real values[BATCH];
            uniforms<INTERLEAVE>(first_position + batch * INTERLEAVE, values);
            EACH(n, BATCH) if (batch * BATCH + n < count) take(batch * BATCH + n, values[n]);
        }
    }

    METHOD void fill_normals(Tape tape, int count) const {
        each<true>(count, 0, [&](int index, real value) { tape[index] = value; });
        SYNC();
    }
};

// Gamma variates by Marsaglia and Tsang (2000), on the log scale so that tiny shapes do not
// underflow. One member of a team uses it, and calls `report` for the acceptance rate.
struct Gammas {
    real accepted = splat(0.0), proposed = splat(0.0);

    METHOD real draw_log(const Random& random, unsigned index, real shape) {
        const unsigned origin = index * GAMMA_POSITIONS;
        const mask small = shape < 1.0;
        const real d = select(small, shape + 1.0, shape) - 1.0 / 3.0, c = 1.0 / sqrt(9.0 * d);
        real value = not_a_number(), u[2];
        mask waiting = shape > 0.0;
        for (int attempt = 0; attempt < GAMMA_ATTEMPTS && any(waiting); ++attempt) {
            word bits[4];
            random.words<1>(origin + attempt, bits);
            const real z = Random::first_normal(bits);
            u[0] = Random::to_uniform(bits[2], bits[3]);
            const real root = 1.0 + c * z, cube = root * root * root, log_cube = log(cube);
            const mask passes =
                waiting & (log_positive(u[0]) < 0.5 * z * z + d * (1.0 - cube + log_cube));
            value = select(passes, log_positive(d) + log_cube, value);
            proposed += select(waiting, 1.0, 0.0);
            accepted += select(passes, 1.0, 0.0);
            waiting = waiting & !passes;
        }
        if (any(small)) {
            random.uniforms<1>(origin + GAMMA_POSITIONS - 1, u);
            value = select(small, value + log_positive(u[0]) / shape, value);
        }
        return value;
    }

    METHOD void report(const Args& args) const {
        args.gamma_tally.put(args.gamma_tally(0) + accepted, 0);
        args.gamma_tally.put(args.gamma_tally(1) + proposed, 1);
    }
};
