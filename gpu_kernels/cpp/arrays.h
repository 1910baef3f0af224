// What every kernel receives. The launcher packs `Launch` field for field.

struct Launch {
    double* data[ARRAYS];
    double* scratch;
    long long sweep, block;
    long long chains, dates;
    long long strides[ARRAYS][4];  // in doubles; zero along an axis that is broadcast
};

// One chain's part of a strided array. An array that was left out has `given` false.
template <bool GIVEN>
struct View {
    static constexpr bool given = GIVEN;
    Address address;
    long long strides[3];

    METHOD View(const Launch& launch, int index, long long chain)
        : address(launch.data[index], launch.strides[index][0], chain, launch.chains),
          strides{launch.strides[index][1], launch.strides[index][2], launch.strides[index][3]} {}

    METHOD long long offset(int i, int j, int k) const {
        return i * strides[0] + j * strides[1] + k * strides[2];
    }
    METHOD real operator()(int i = 0, int j = 0, int k = 0) const {
        return GIVEN ? address.load(offset(i, j, k)) : splat(0.0);
    }
    METHOD void put(real value, int i = 0, int j = 0, int k = 0) const {
        if (GIVEN) address.store(offset(i, j, k), value);
    }
    // A hint that a date's `count` values will soon be written.
    METHOD void expect(int t, int count) const {
        for (int i = 0; i < count; i += 8) address.prefetch(offset(t, i, 0));
    }
    METHOD bool varies_by_date() const { return strides[0] != 0; }
};

DEVICE real not_a_number() { return from_bits(word{} + 0x7ff8000000000000ULL); }
DEVICE real infinity() { return from_bits(word{} + 0x7ff0000000000000ULL); }
DEVICE real maximum(real a, real b) { return select(a > b, a, b); }
