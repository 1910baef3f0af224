// Carries out the instructions of a formula, which listing.py writes and explains.
// Its values lie on the tape, and an instruction goes through all the dates of its own.
constexpr int TEAM = 1;
constexpr int TAPE = 1;
struct Workspace {};

enum Operation {
    END, LOAD, STORE, NUMBER, DATE, LENGTH, COPY, TOTAL,
    ADD, SUBTRACT, MULTIPLY, DIVIDE, LESS, EQUAL, WHERE, EXP, LOG, SQRT
};

#define SLOTS(row)                                                                 \
    args.slot##row##0, args.slot##row##1, args.slot##row##2, args.slot##row##3, \
    args.slot##row##4, args.slot##row##5, args.slot##row##6, args.slot##row##7

// A GPU thread starts the loads of several dates before it waits for the first.
constexpr int BATCH = ON_GPU ? 4 : 1;

template <class Value, class Put>
DEVICE void for_dates(int count, Value value, Put put) {
    GPU_UNROLL_BY(1) for (int first = 0; first < count; first += BATCH) {
        real values[BATCH];
        EACH(n, BATCH) values[n] = value(first + n < count ? first + n : first);
        EACH(n, BATCH) if (first + n < count) put(first + n, values[n]);
    }
}

// Every lane has the same instructions, so this reads the first alone.
DEVICE int whole(real field) { return (int)*(const double*)&field; }

DEVICE void run(const Args& args, Workspace&, Tape tape) {
    const View<true> slots[] = {SLOTS(0), SLOTS(1), SLOTS(2), SLOTS(3), SLOTS(4), SLOTS(5)};
    const real length = args.length();
    for (int line = 0;; ++line) {
        const auto field = [&](int index) { return whole(args.instructions(line, index)); };
        const int operation = field(0), count = field(1), place = field(2);
        if (operation == END) return;
        if (operation == NUMBER) {
            tape[place >> 1] = args.instructions(line, 4);
            continue;
        }
        const int a = field(4), b = field(5), c = field(6);
        const auto at = [&](int where, int t) -> real { return tape[(where >> 1) + (t & -(where & 1))]; };
        const auto put = [&](int t, real value) { tape[(place >> 1) + t] = value; };
#define FILL(value) for_dates(count, [&](int t) -> real { return value; }, put); break
        switch (operation) {
            case LOAD: {
                const View<true> array = slots[field(3)];
                FILL(array(a + t > 0 ? a + t : 0, b, c));
            }
            case STORE: {
                const View<true> array = slots[field(3)];
                for_dates(count, [&](int t) { return at(place, t); },
                          [&](int t, real value) { array.put(value, a + t, b, c); });
                break;
            }
            case TOTAL: {
                real sum = splat(0.0);
                for (int t = 0; t < count; ++t) sum += select(length > (double)t, at(a, t), 0.0);
                put(0, sum);
                break;
            }
            case DATE: FILL(splat((double)t));
            case LENGTH: put(0, length); break;
            case COPY: put(0, at(a, 0)); break;
            case ADD: FILL(at(a, t) + at(b, t));
            case SUBTRACT: FILL(at(a, t) - at(b, t));
            case MULTIPLY: FILL(at(a, t) * at(b, t));
            case DIVIDE: FILL(at(a, t) / at(b, t));
            case LESS: FILL(select(at(a, t) < at(b, t), 1.0, 0.0));
            case EQUAL: FILL(select(at(a, t) == at(b, t), 1.0, 0.0));
            case WHERE: FILL(select(at(a, t) != 0.0, at(b, t), at(c, t)));
            case EXP: FILL(exp(at(a, t)));
            case LOG: FILL(log(at(a, t)));
            case SQRT: FILL(sqrt(at(a, t)));
        }
    }
}
