// What every kernel receives. The launcher packs `Launch` field for field.

struct Launch {
    double* data[ARRAYS];
    double* scratch;
    long long sweep, block;
    long long chains, dates;
    long long strides[ARRAYS][4];  // in doubles; zero along an axis that is broadcast
};

// `Args` has a View<Use, sizes...> of each array. One that is ABSENT has `given` false, and reads as
// zero. A result that this launch skips is given, but not `wanted()`, and must not be written.
enum Use { ABSENT, READ, WRITTEN, UPDATED };
constexpr int DATES = -1;

DEVICE real not_a_number() { return from_bits(word{} + 0x7ff8000000000000ULL); }
DEVICE real infinity() { return from_bits(word{} + 0x7ff0000000000000ULL); }
