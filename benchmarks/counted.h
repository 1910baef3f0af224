// A `real` that counts its arithmetic, for one lane. A comparison or a selection is not counted.
typedef double lanes __attribute__((vector_size(8 * LANES)));
typedef unsigned long long word __attribute__((vector_size(8 * LANES)));
static long long counted;
extern "C" __attribute__((visibility("default"))) long long manychain_counted() { return counted; }

struct real {
    lanes values;
    real() = default;
    real(lanes values) : values(values) {}
    real(double first, double second) : values{first, second} {}
    explicit real(word bits) : values((lanes)bits) {}
    explicit operator word() const { return (word)values; }
    double& operator[](int lane) { return ((double*)this)[lane]; }
    real operator-() const { return -values; }
};

#define MIXED(op, Result, body)                                                \
    static Result operator op(real a, real b) { return body, a.values op b.values; } \
    static Result operator op(real a, double b) { return body, a.values op b; }      \
    static Result operator op(double a, real b) { return body, a op b.values; }
#define ARITHMETIC(op)         \
    MIXED(op, real, ++counted) \
    template <class B> static real& operator op##=(real& a, B b) { return a = a op b; }
#define COMPARISON(op) MIXED(op, auto, (void)0)
ARITHMETIC(+) ARITHMETIC(-) ARITHMETIC(*) ARITHMETIC(/)
COMPARISON(<) COMPARISON(<=) COMPARISON(>) COMPARISON(>=) COMPARISON(==) COMPARISON(!=)
