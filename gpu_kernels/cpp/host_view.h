// A kernel's arrays on the CPU. The lanes' chains lie far apart in memory, so each array is first
// gathered into whole `real`s, and each result is scattered when the kernel ends.

// The lanes' parts of one array. Lanes past the last chain repeat it, and store the same values.
struct Lanes {
    double* starts[LANES];

    METHOD Lanes(const Launch& launch, int index, long long first) {
        EACH(lane, LANES) {
            const long long chain = first + lane < launch.chains ? first + lane : launch.chains - 1;
            starts[lane] = launch.data[index] + launch.strides[index][0] * chain;
        }
    }

    template <bool OUT>
    METHOD void move(real* staged, long long at) const {
        if (OUT) {
            EACH(lane, LANES) starts[lane][at] = (*staged)[lane];
            return;
        }
        const auto of = [&](int lane) { return starts[lane][at]; };
#if LANES == 8
        *staged = real{of(0), of(1), of(2), of(3), of(4), of(5), of(6), of(7)};
#elif LANES == 4
        *staged = real{of(0), of(1), of(2), of(3)};
#else
        *staged = real{of(0), of(1)};
#endif
    }

    // Two neighbours, as a transposition.
    template <bool OUT>
    METHOD void move_two(real* staged, long long at) const {
#if LANES > 2
        typedef double two __attribute__((vector_size(16), aligned(8), may_alias));
        const auto of = [&](int lane) -> two& { return *(two*)(starts[lane] + at); };
        real given[2], found[2];
        EACH(n, 2) {
            if (OUT) given[n] = staged[n];
#if LANES == 8
            else asm("vinsertf64x2 $1, %2, %g1, %0; vinsertf64x2 $2, %3, %0, %0; vinsertf64x2 $3, %4, %0, %0"
                     : "=v"(given[n]) : "v"(of(n)), "m"(of(n + 2)), "m"(of(n + 4)), "m"(of(n + 6)));
#else
            else asm("vinsertf128 $1, %2, %t1, %0" : "=x"(given[n]) : "x"(of(n)), "m"(of(n + 2)));
#endif
        }
        asm("vunpcklpd %2, %1, %0" : "=v"(found[0]) : "v"(given[0]), "v"(given[1]));
        asm("vunpckhpd %2, %1, %0" : "=v"(found[1]) : "v"(given[0]), "v"(given[1]));
        EACH(n, 2) {
            if (!OUT) staged[n] = found[n];
#if LANES == 8
            else asm("vmovupd %x4, %0; vextractf64x2 $1, %4, %1; vextractf64x2 $2, %4, %2; vextractf64x2 $3, %4, %3"
                     : "=m"(of(n)), "=m"(of(n + 2)), "=m"(of(n + 4)), "=m"(of(n + 6)) : "v"(found[n]));
#else
            else asm("vmovupd %x2, %0; vextractf128 $1, %2, %1" : "=m"(of(n)), "=m"(of(n + 2)) : "x"(found[n]));
#endif
        }
#else
        EACH(n, 2) move<OUT>(staged + n, at + n);
#endif
    }
};

// Moves `count` rows of B x C values.
template <bool OUT>
static __attribute__((noinline)) void move_rows(const Launch& launch, int index, long long first, real* staged,
                                                long long count, int B, int C) {
    const Lanes lanes(launch, index, first);
    const long long rows = launch.strides[index][1], middle = launch.strides[index][2], last = launch.strides[index][3];
    if ((C == 1 || last == 1) && (B == 1 || middle == C) && (count == 1 || rows == B * C)) {
        const long long size = count * B * C;
        for (long long at = 0; at + 1 < size; at += 2) lanes.move_two<OUT>(staged + at, at);
        if (size % 2) lanes.move<OUT>(staged + size - 1, size - 1);
    } else if (C == 1) {
        for (int j = 0; j < B; ++j)
            for (long long i = 0; i < count; ++i) lanes.move<OUT>(staged + i * B + j, i * rows + j * middle);
    } else {
        for (long long i = 0; i < count; ++i)
            for (int j = 0; j < B; ++j)
                for (int k = 0; k < C; ++k) lanes.move<OUT>(staged++, i * rows + j * middle + k * last);
    }
}

template <Use USE, int A = 1, int B = 1, int C = 1>
struct View {
    static constexpr bool given = USE != ABSENT;
    const Launch& launch;
    const int index;
    const long long first, rows;
    real* const staged;
    const long long stride;

    // Takes its share of the scratch memory at `room`. A single row serves for every date.
    METHOD View(const Launch& launch, int index, long long first, real** room)
        : launch(launch), index(index), first(first),
          rows(A != DATES ? A : launch.strides[index][1] ? launch.dates : 1), staged(*room),
          stride(A > 1 || (A == DATES && (USE == WRITTEN || rows > 1)) ? B * C : 0) {
        if (!given) return;
        *room += rows * B * C;
        // What all chains share is still there from the first lanes.
        if (USE != WRITTEN && (first == 0 || launch.strides[index][0]))
            move_rows<false>(launch, index, first, staged, rows, B, C);
    }
    View(const View&) = delete;
    METHOD ~View() {
        if (USE != READ && wanted()) move_rows<true>(launch, index, first, staged, rows, B, C);
    }

    METHOD real operator()(int i = 0, int j = 0, int k = 0) const {
        return given ? staged[i * stride + j * C + k] : splat(0.0);
    }
    METHOD void put(real value, int i = 0, int j = 0, int k = 0) const {
        if (given) staged[i * stride + j * C + k] = value;
    }
    METHOD bool wanted() const { return given && launch.data[index]; }
    METHOD bool varies_by_date() const { return stride != 0; }
};
