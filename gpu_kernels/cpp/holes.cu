// A joint draw of a VAR's missing values, as changes to a first guess. holes.py has the method.
// Values are numbered by date and then by series. A lane's entries are zero for a value that it knows.
constexpr int TEAM = 1;
#include "random.h"

// The values in one date's equations, and the regressors that are not lags.
constexpr int BAND = (LAGS + 1) * N, FIXED = K - LAGS * N;
constexpr int ROW = BAND + 1;  // the right-hand side comes last
constexpr int TAPE = N * (ROW + 2);
struct Workspace {};

#define FOR_RANGE(i, first, end) UNROLL_BY(1) GPU_UNROLL_BY(1) for (int i = first; i < (end); ++i)
#define FOR_HOLES(i, first, end) FOR_RANGE(i, first, end) if (any(is_hole(i)))

struct Holes {
    const Args& args;
    const int values;
    // `changes` are standard normals until `solve`. The tape's spare date holds the equations.
    const Tape changes, flags, factor, equations;

    METHOD Holes(const Args& args, Tape tape)
        : args(args), values(args.dates * N), changes(tape), flags(tape + values), factor(flags + values),
          equations(factor + (long long)values * ROW) {}

    METHOD mask inside(int t) const { return args.length() > (double)t; }
    METHOD mask is_hole(int i) const { return flags[i] != 0.0; }
    // From the diagonal on.
    METHOD Tape row(int i) const { return factor + (long long)i * ROW; }
    METHOD static int earliest(int t) { return t > LAGS ? (t - LAGS) * N : 0; }
    METHOD static int regressor(int t, int i) { return FIXED + (t - 1 - i / N) * N + i % N; }

    METHOD real by_regime(int t, real early, real late) const {
        return args.split.given ? select(args.split() > (double)t, early, late) : early;
    }
    METHOD real coefficient(int t, int e, int k) const {
        return by_regime(t, args.coefficients(t, e, k), args.late_coefficients(e, k));
    }
    METHOD real root(int t, int e, int f) const { return by_regime(t, args.root(t, e, f), args.late_root(e, f)); }

    // How far equation e's residual moves with value i.
    METHOD real effect(int t, int e, int i) const {
        if (i >= t * N) return splat(i == t * N + e ? 1.0 : 0.0);
        if (!args.basis.given) return -coefficient(t, e, regressor(t, i));
        real sum = splat(0.0);
        FOR_RANGE(k, 0, K) sum -= args.basis(regressor(t, i), k) * coefficient(t, e, k);
        return sum;
    }
    METHOD real residual(int t, int e) const {
        real rest = args.y(t, e);
        FOR_RANGE(k, 0, K) rest -= args.x(t, k) * coefficient(t, e, k);
        return rest;
    }

    // Fills a column of the date's equations with root^-1 entries.
    template <class Entry>
    METHOD void whiten(int t, int column, mask wanted, Entry entry) const {
        FOR_RANGE(e, 0, N) {
            real rest = entry(e);
            FOR_RANGE(f, 0, e) rest -= root(t, e, f) * equations[f * ROW + column];
            equations[e * ROW + column] = select(wanted, rest / root(t, e, e), 0.0);
        }
    }

    // Rotates one equation, whose columns are the values from `first` on, into the factor.
    METHOD void absorb(Tape equation, int first, int end) const {
        FOR_HOLES(i, first, end) {
            const Tape own = row(i);
            const real pivot = own[0], entry = equation[i - first], size = sqrt(pivot * pivot + entry * entry);
            const mask idle = entry == 0.0;
            const real cosine = select(idle, 1.0, pivot / size), sine = select(idle, 0.0, entry / size);
            const auto rotate = [&](int in_row, int in_equation) {
                const real above = own[in_row], below = equation[in_equation];
                own[in_row] = cosine * above + sine * below;
                equation[in_equation] = cosine * below - sine * above;
            };
            own[0] = select(idle, pivot, size);
            FOR_HOLES(j, i + 1, end) rotate(j - i, j - first);
            rotate(BAND, BAND);
        }
    }

    METHOD void factorise() const {
        int latest = -1;
        FOR_RANGE(t, 0, args.dates) {
            const int first = earliest(t), end = (t + 1) * N;
            FOR_RANGE(e, 0, N) {
                const real value = args.observed(t, e);
                flags[t * N + e] = select(inside(t) & (value != value), 1.0, 0.0);
            }
            FOR_HOLES(i, t * N, end) {
                latest = i;
                FOR_RANGE(k, 0, ROW) row(i)[k] = splat(0.0);
            }
            if (latest < first) continue;
            FOR_HOLES(i, first, end) whiten(t, i - first, inside(t) & is_hole(i), [&](int e) { return effect(t, e, i); });
            whiten(t, BAND, inside(t), [&](int e) { return residual(t, e); });
            FOR_RANGE(e, 0, N) absorb(equations + e * ROW, first, end);
        }
    }

    METHOD void solve() const {
        GPU_UNROLL_BY(1) for (int i = values - 1; i >= 0; --i) {
            real change = splat(0.0);
            if (any(is_hole(i))) {
                change = changes[i] - row(i)[BAND];
                FOR_HOLES(j, i + 1, i + BAND < values ? i + BAND : values) change -= row(i)[j - i] * changes[j];
                change = select(is_hole(i), change / row(i)[0], 0.0);
            }
            changes[i] = change;
        }
    }

    METHOD void put() const {
        FOR_RANGE(t, 0, args.dates) {
            const Tape x = equations;
            FOR_RANGE(e, 0, N) args.filled_y.put(select(inside(t), args.y(t, e) + changes[t * N + e], 0.0), t, e);
            FOR_RANGE(k, 0, K) x[k] = args.x(t, k);
            FOR_HOLES(i, earliest(t), t * N) {
                if (!args.basis.given) x[regressor(t, i)] += changes[i];
                else FOR_RANGE(k, 0, K) x[k] += changes[i] * args.basis(regressor(t, i), k);
            }
            FOR_RANGE(k, 0, K) args.filled_x.put(select(inside(t), x[k], 0.0), t, k);
        }
    }
};
static_assert(FIXED >= 0 && K <= TAPE, "the regressors are a few fixed terms and then the lags");

DEVICE void run(const Args& args, Workspace&, Tape tape) {
    const Holes holes(args, tape);
    Random(args).fill_normals(holes.changes, holes.values);
    holes.factorise();
    holes.solve();
    holes.put();
}
