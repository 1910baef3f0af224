// Elementary functions across SIMD lanes, within a few units in the last place unless they say so.
// No portable vector libm exists, and the scalar one would cost more than the Kalman filter.
//
// Each is a long chain of dependent operations. Those named in the plural replace COUNT values at
// once, a step at a time, so that the CPU always has independent work.

constexpr double LN2_HIGH = 0.693147180369123816490;  // trailing zero bits keep k * LN2_HIGH exact
constexpr double LN2_LOW = 1.90821492927058770002e-10;
constexpr double ROUNDER = 6755399441055744.0;  // 1.5 * 2^52: adding it rounds to a whole number

template <int TERMS>
struct Series {
    double terms[TERMS];

    template <int COUNT>
    METHOD void at(const real* x, real* values) const {
        if constexpr (COUNT > 2) {
            EACH(n, COUNT) values[n] = splat(terms[TERMS - 1]);
            UNROLL for (int k = TERMS - 2; k >= 0; --k) EACH(n, COUNT) values[n] = held(values[n] * x[n] + terms[k]);
        } else EACH(n, COUNT) {
            // Even and odd powers run as two independent chains.
            static_assert(TERMS % 2 == 0, "terms come in pairs");
            const real square = x[n] * x[n];
            real even = splat(terms[TERMS - 2]), odd = splat(terms[TERMS - 1]);
            UNROLL for (int k = TERMS - 4; k >= 0; k -= 2) {
                even = even * square + terms[k];
                odd = odd * square + terms[k + 1];
            }
            values[n] = odd * x[n] + even;
        }
    }
};

// Terms sign^k / (first + step k)!
template <int TERMS>
constexpr Series<TERMS> taylor(int first, int step, double sign) {
    Series<TERMS> series{};
    double signs = 1.0;
    for (int k = 0; k < TERMS; ++k, signs *= sign) {
        double factorial = 1.0;
        for (int j = 2; j <= first + step * k; ++j) factorial *= j;
        series.terms[k] = signs / factorial;
    }
    return series;
}

template <int COUNT>
DEVICE void exps(real* x) {
    constexpr Series<14> series = taylor<14>(0, 1, 1.0);
    real shifted[COUNT], rest[COUNT], values[COUNT];
    EACH(n, COUNT) {
        shifted[n] = x[n] * 1.4426950408889634 + ROUNDER;
        const real power = shifted[n] - ROUNDER;
        rest[n] = x[n] - power * LN2_HIGH - power * LN2_LOW;
    }
    series.at<COUNT>(rest, values);
    EACH(n, COUNT) {
        const real value = values[n] * (real)(((word)shifted[n] + 1023) << 52);
        x[n] = select(x[n] < -708.0, 0.0, select(x[n] > 709.0, __builtin_inf(), value));
    }
}

// 2^x for x in [-1000, 1000], to 6e-11 of itself: the polynomial through eight Chebyshev points.
template <int COUNT>
DEVICE void quick_exp2s(real* x) {
    constexpr Series<8> series{{0.9999999999595622, 0.6931471805568341, 0.24022651213495422,
                                0.055504109063177154, 0.009618025613598036, 0.0013333478480888061,
                                0.00015469729140704658, 1.5303699001378845e-05}};
    real rest[COUNT], values[COUNT];
    EACH(n, COUNT) rest[n] = x[n] - ((x[n] + ROUNDER) - ROUNDER);
    series.at<COUNT>(rest, values);
    EACH(n, COUNT) x[n] = (real)((word)values[n] + ((word)(x[n] + ROUNDER) << 52));
}

// For positive, normal, finite x: log(m) = 2 atanh((m - 1) / (m + 1)), with m near one.
template <int COUNT>
DEVICE void logs_of_positives(real* x) {
    constexpr Series<10> series{{2.0, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9, 2.0 / 11, 2.0 / 13,
                                 2.0 / 15, 2.0 / 17, 2.0 / 19}};
    constexpr unsigned long long UNIT = 0x3ff0000000000000ULL, ROOT_HALF = 0x3fe6a09e667f3bcdULL;
    real ratio[COUNT], square[COUNT], values[COUNT];
    EACH(n, COUNT) {
        const word bits = (word)x[n] + (UNIT - ROOT_HALF);
        const real mantissa = (real)((bits & 0x000fffffffffffffULL) + ROOT_HALF);
        ratio[n] = held((mantissa - 1.0) / (mantissa + 1.0));
        x[n] = (real)((bits >> 52) | 0x4330000000000000ULL) - (4503599627370496.0 + 1023);
    }
    EACH(n, COUNT) square[n] = ratio[n] * ratio[n];
    series.at<COUNT>(square, values);
    EACH(n, COUNT) x[n] = x[n] * 0.6931471805599453 + ratio[n] * values[n];
}

// sin(pi x) for x in [-1/4, 1/4].
template <int COUNT>
DEVICE void small_sinpis(real* x) {
    constexpr Series<8> series = taylor<8>(1, 2, -1.0);
    real square[COUNT], values[COUNT];
    EACH(n, COUNT) {
        x[n] *= 3.141592653589793;
        square[n] = x[n] * x[n];
    }
    series.at<COUNT>(square, values);
    EACH(n, COUNT) x[n] *= values[n];
}

DEVICE real exp(real x) { return exps<1>(&x), x; }
DEVICE real log_positive(real x) { return logs_of_positives<1>(&x), x; }

DEVICE real log(real x) {
    const mask tiny = x < 1e-300;
    const real value = log_positive(select(tiny, x * 0x1p100, x)) - select(tiny, 100 * 0.6931471805599453, 0.0);
    const real edge = select(x == 0.0, -__builtin_inf(), select(x > 0.0, x, __builtin_nan("")));
    return select((x > 0.0) & (x < __builtin_inf()), value, edge);
}
