// Elementary functions across SIMD lanes, within a few units in the last place.
// No portable vector libm exists, and the scalar one would cost more than the Kalman filter.

constexpr double LN2_HIGH = 0.693147180369123816490;  // trailing zero bits keep k * LN2_HIGH exact
constexpr double LN2_LOW = 1.90821492927058770002e-10;
constexpr double ROUNDER = 6755399441055744.0;  // 1.5 * 2^52: adding it rounds to a whole number

template <int TERMS>
struct Series {
    double terms[TERMS];

    // Even and odd powers run as two independent chains.
    METHOD real operator()(real x) const {
        static_assert(TERMS % 2 == 0, "terms come in pairs");
        const real square = x * x;
        real even = splat(terms[TERMS - 2]), odd = splat(terms[TERMS - 1]);
        UNROLL for (int k = TERMS - 4; k >= 0; k -= 2) {
            even = even * square + terms[k];
            odd = odd * square + terms[k + 1];
        }
        return odd * x + even;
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

// For x in [-708, 709].
DEVICE real exp_in_range(real x) {
    constexpr Series<14> series = taylor<14>(0, 1, 1.0);
    const real shifted = x * 1.4426950408889634 + ROUNDER;
    const real power = shifted - ROUNDER;
    const real rest = x - power * LN2_HIGH - power * LN2_LOW;
    return series(rest) * (real)(((word)shifted + 1023) << 52);
}

DEVICE real exp(real x) {
    return select(x < -708.0, 0.0, select(x > 709.0, __builtin_inf(), exp_in_range(x)));
}

// For a positive, normal, finite x: log(m) = 2 atanh((m - 1) / (m + 1)), with m near one.
DEVICE real log_positive(real x) {
    constexpr Series<10> series{{2.0, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9, 2.0 / 11, 2.0 / 13,
                                 2.0 / 15, 2.0 / 17, 2.0 / 19}};
    constexpr unsigned long long ONE = 0x3ff0000000000000ULL, ROOT_HALF = 0x3fe6a09e667f3bcdULL;
    const word bits = (word)x + (ONE - ROOT_HALF);
    const real power = (real)((bits >> 52) | 0x4330000000000000ULL) - (4503599627370496.0 + 1023);
    const real mantissa = (real)((bits & 0x000fffffffffffffULL) + ROOT_HALF);
    const real ratio = (mantissa - 1.0) / (mantissa + 1.0);
    return power * 0.6931471805599453 + ratio * series(ratio * ratio);
}

DEVICE real log(real x) {
    const mask tiny = x < 1e-300;
    const real value = log_positive(select(tiny, x * 0x1p100, x)) -
                       select(tiny, 100 * 0.6931471805599453, 0.0);
    const real edge = select(x == 0.0, -__builtin_inf(), sqrt(x));  // NaN below zero, inf at inf
    return select((x > 0.0) & (x < __builtin_inf()), value, edge);
}

// Sine and cosine of pi x for x in [-1, 1]: a series at a quarter of the angle, doubled twice.
DEVICE void sincospi(real x, real* sine, real* cosine) {
    constexpr Series<8> sine_series = taylor<8>(1, 2, -1.0);
    constexpr Series<8> versine_series = taylor<8>(2, 2, -1.0);
    const real angle = x * 0.7853981633974483, square = angle * angle;
    const real s = angle * sine_series(square), c = 1.0 - square * versine_series(square);
    const real half_sine = 2.0 * s * c, half_cosine = (c - s) * (c + s);
    *sine = 2.0 * half_sine * half_cosine;
    *cosine = (half_cosine - half_sine) * (half_cosine + half_sine);
}
