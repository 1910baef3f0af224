// Elementary functions across SIMD lanes, within a few units in the last place unless they say so.
// No portable vector libm exists, and the scalar one would cost more than the Kalman filter.
//
// Each is a long chain of dependent operations. Those named in the plural replace COUNT values at
// once, a step at a time, so that the CPU always has independent work.

constexpr double LN2_HIGH = 0.693147180369123816490;  // trailing zero bits keep k * LN2_HIGH exact
constexpr double LN2_LOW = 1.90821492927058770002e-10;
constexpr double ROUNDER = 6755399441055744.0;  // 1.5 * 2^52: adding it rounds to a whole number

template <int COUNT>
DEVICE void horner_step(real* values, const real* x, double term) {
    const real shared = held(splat(term));
    EACH(n, COUNT) values[n] = held(values[n] * x[n] + shared);
}

// A polynomial. Those written out are close to the best of their degree, by Chebyshev's method.
template <int TERMS>
struct Series {
    double terms[TERMS];

    template <int COUNT>
    METHOD void at(const real* x, real* values) const {
        if constexpr (COUNT > 3) {
            EACH(n, COUNT) values[n] = splat(terms[TERMS - 1]);
            UNROLL for (int k = TERMS - 2; k >= 0; --k) horner_step<COUNT>(values, x, terms[k]);
        } else EACH(n, COUNT) {
            // Even and odd powers run as two independent chains.
            const real square = x[n] * x[n];
            real sums[2];
            UNROLL for (int k = TERMS - 1; k >= 0; --k)
                sums[k % 2] = k + 2 < TERMS ? sums[k % 2] * square + terms[k] : splat(terms[k]);
            values[n] = sums[1] * x[n] + sums[0];
        }
    }
};

template <int TERMS>
constexpr Series<TERMS> exponential_series() {
    Series<TERMS> series{};
    double factorial = 1.0;
    for (int k = 0; k < TERMS; factorial *= ++k) series.terms[k] = 1.0 / factorial;
    return series;
}

template <int COUNT>
DEVICE void exps(real* x) {
    constexpr Series<14> series = exponential_series<14>();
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
    constexpr Series<7> series{{2.0000000000000004, 0.6666666666655234, 0.4000000006197017, 0.28571415987800264,
                                0.22223436740950572, 0.18121867867412733, 0.16838417364591057}};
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

// Replaces x in [-1/2, 1/2] by sin(pi x), beside cos(pi x). Both are within 1e-12.
template <int COUNT>
DEVICE void sincospis(real* x, real* cosines) {
    constexpr Series<7> sine{{3.1415926535896355, -5.167712779988062, 2.5501640359115667, -0.599264434017997,
                              0.08214479530514417, -0.007364007727684439, 0.00044749509187930214}};
    constexpr Series<7> cosine{{0.9999999999992499, -4.934802200250407, 4.058712107563433, -1.3352623157050731,
                                0.23532544000813962, -0.02577632858633279, 0.0018400056465585723}};
    real square[COUNT], values[COUNT];
    EACH(n, COUNT) {
        square[n] = x[n] * x[n];
        values[n] = splat(sine.terms[6]);
        cosines[n] = splat(cosine.terms[6]);
    }
    UNROLL for (int k = 5; k >= 0; --k) {
        horner_step<COUNT>(values, square, sine.terms[k]);
        horner_step<COUNT>(cosines, square, cosine.terms[k]);
    }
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
