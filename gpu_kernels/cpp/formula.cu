// Carries out the instructions of a formula, which listing.py writes and explains. Its values lie
// on the tape, and an instruction goes through all of its dates, a batch at a time.
constexpr int TEAM = 1;
constexpr int TAPE = 1;
struct Workspace {};

enum Operation {
    END, LOAD, STORE, NUMBER, DATE, COPY, TOTAL,
    ADD, SUBTRACT, MULTIPLY, DIVIDE, LESS, EQUAL, WHERE, EXP, LOG, SQRT
};
// A value that is constant in time fills one batch. The rest are places among the launch's arrays.
constexpr int BATCH = 4, LENGTH = 0, INSTRUCTIONS = 3;

// The arrays' shapes are known only at run time, so this takes the place of their views.
struct Unshaped {
    static constexpr long long UNDATED = 0, PER_DATE = 0;
    const Launch& launch;
    const long long first;
    METHOD Unshaped(const Launch& launch, long long first, real** = nullptr) : launch(launch), first(first) {}
};
#define Args Unshaped

// An array's elements along its first axis, at one index of the others.
template <class Real>
struct Column {
    static constexpr int CHAINS = sizeof(Real) / sizeof(double);
    double* starts[CHAINS];
    long long stride;

    // Lanes past the last chain repeat it.
    METHOD Column(const Args& args, int array, int j, int k) : stride(args.launch.strides[array][1]) {
        const Launch& launch = args.launch;
        EACH(lane, CHAINS) {
            const long long chain = args.first + lane < launch.chains ? args.first + lane : launch.chains - 1;
            starts[lane] = launch.data[array] + chain * launch.strides[array][0] +
                           j * launch.strides[array][2] + k * launch.strides[array][3];
        }
    }
    METHOD Real load(int i) const {
        Real value{};
        if constexpr (ON_GPU) value = starts[0][i * stride];
        else EACH(lane, CHAINS) value[lane] = starts[lane][i * stride];
        return value;
    }
    METHOD void store(int i, Real value) const {
        if constexpr (ON_GPU) starts[0][i * stride] = value;
        else EACH(lane, CHAINS) starts[lane][i * stride] = value[lane];
    }
};

// A CPU moves the whole batches of a contiguous column as its views would. Returns the dates moved.
struct Lanes;
template <bool OUT, class Mover = Lanes>
DEVICE int move_batches(const Args& args, int array, int j, int k, Tape values, int count) {
    const long long* strides = args.launch.strides[array];
    if (ON_GPU || count < BATCH || strides[1] != 1) return 0;
    if constexpr (!ON_GPU) {
        const Mover lanes(args.launch, array, args.first);
        const long long start = j * strides[2] + k * strides[3];
        for (int t = 0; t + BATCH <= count; t += BATCH)
            EACH(n, BATCH / 2) lanes.template move_two<OUT>(&values[t + 2 * n], start + t + 2 * n);
    }
    return count - count % BATCH;
}

DEVICE int clamped(int i, int last) { return i < 0 ? 0 : i > last ? last : i; }

// A batch is read whole before it is written, so that its loads overlap.
#define FOR_BATCHES(compute)                                                  \
    UNROLL_BY(1) GPU_UNROLL_BY(1) for (int t = done; t < count; t += BATCH) { \
        real x[BATCH];                                                        \
        compute;                                                              \
        EACH(n, BATCH) (own + t)[n] = x[n];                                   \
    }                                                                         \
    break
#define AT(operand) (tape + ((operand >> 1) + (t & -(operand & 1))))[n]
#define FILL(value) FOR_BATCHES(EACH(n, BATCH) x[n] = value)

DEVICE void run(const Args& args, Workspace&, Tape tape) {
    const Launch& launch = args.launch;
    const long long step = launch.strides[INSTRUCTIONS][2];
    for (const double* line = launch.data[INSTRUCTIONS];; line += launch.strides[INSTRUCTIONS][1]) {
        const auto field = [&](int index) { return (int)line[index * step]; };
        const int count = field(1), place = field(2), a = field(4), b = field(5), c = field(6);
        const Tape own = tape + (place >> 1);
        int done = 0;
        switch (field(0)) {
            case END: return;
            case LOAD: {
                const Column<real> column(args, field(3), b, c);
                if (a == 0) done = move_batches<false>(args, field(3), b, c, own, count);
                if (count > 1) { FILL(column.load(clamped(a + t + n, count - 1))); }
                const real value = column.load(a < 0 ? 0 : a);
                FILL(value);
            }
            case STORE: {
                const Column<real> column(args, field(3), b, c);
                if (place & 1) done = move_batches<true>(args, field(3), b, c, own, count);
                for (int t = done; t < count; ++t) column.store(a + t, own[t & -(place & 1)]);
                break;
            }
            case TOTAL: {
                const real length = Column<real>(args, LENGTH, 0, 0).load(0);
                real sums[BATCH] = {}, date = splat(0.0);
                UNROLL_BY(1) GPU_UNROLL_BY(1) for (int t = 0; t < count; t += BATCH, date += 1.0 * BATCH)
                    EACH(n, BATCH) sums[n] += select(date + 1.0 * n < length, AT(a), 0.0);
                EACH(n, BATCH) own[n] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
                break;
            }
            case NUMBER: FILL(splat(line[3 * step]));
            case DATE: FILL(splat((double)(t + n)));
            case COPY: FILL(tape[a >> 1]);
            case ADD: FILL(AT(a) + AT(b));
            case SUBTRACT: FILL(AT(a) - AT(b));
            case MULTIPLY: FILL(AT(a) * AT(b));
            case DIVIDE: FILL(AT(a) / AT(b));
            case LESS: FILL(select(AT(a) < AT(b), 1.0, 0.0));
            case EQUAL: FILL(select(AT(a) == AT(b), 1.0, 0.0));
            case WHERE: FILL(select(AT(a) != 0.0, AT(b), AT(c)));
            case EXP: FOR_BATCHES(EACH(n, BATCH) x[n] = AT(a); exps<BATCH>(x));
            case LOG: FILL(log(AT(a)));
            case SQRT: FILL(sqrt(AT(a)));
        }
    }
}
