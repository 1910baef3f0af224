// Symmetric and lower-triangular matrices, stored row by row up to the diagonal.

#define TRIANGLE(size) ((size) * ((size) + 1) / 2)
// A loop that all of a team go through. A lone GPU thread unrolls it, to keep its arrays in registers.
#define FOR_TOGETHER(i, count) GPU_UNROLL_BY(TEAM > 1 ? 1 : count) for (int i = 0; i < (count); ++i)

DEVICE int lower(int row, int column) { return TRIANGLE(row) + column; }
DEVICE int either(int i, int j) { return i >= j ? lower(i, j) : lower(j, i); }

// A team goes along each row together, so that its accesses to global memory coalesce.
template <int SIZE, class Matrix>
DEVICE void load_lower(real* packed, const Matrix& matrix) {
    SYNC();
    FOR_TOGETHER(i, SIZE) FOR_TEAM_ROLLED(j, i + 1) packed[lower(i, j)] = matrix(i, j);
    SYNC();
}

template <int SIZE, class Matrix>
DEVICE void store_lower(const Matrix& matrix, const real* packed) {
    SYNC();
    FOR_TOGETHER(i, SIZE) FOR_TEAM_ROLLED(j, SIZE) matrix.put(j <= i ? packed[lower(i, j)] : splat(0.0), i, j);
    SYNC();
}

DEVICE real dot(const real* a, const real* b, int count) {
    real sum = splat(0.0);
    for (int k = 0; k < count; ++k) sum += a[k] * b[k];
    return sum;
}

// Replaces L by L L'. A row of the product needs no row of L below it, so work upwards.
template <int SIZE>
DEVICE void square_in_place(real* packed, real* spare_row) {
    GPU_UNROLL_BY(TEAM > 1 ? 1 : SIZE) for (int i = SIZE - 1; i >= 0; --i) {
        FOR_TEAM_ROLLED(j, i + 1) spare_row[j] = dot(packed + lower(i, 0), packed + lower(j, 0), j + 1);
        SYNC();
        FOR_TEAM_ROLLED(j, i + 1) packed[lower(i, j)] = spare_row[j];
        SYNC();
    }
}

// Replaces L by L S L', in the same order.
template <int SIZE>
DEVICE void sandwich_in_place(real* packed, const real* filling, real* left_row, real* spare_row) {
    GPU_UNROLL_BY(TEAM > 1 ? 1 : SIZE) for (int i = SIZE - 1; i >= 0; --i) {
        const real* row = packed + lower(i, 0);
        FOR_TEAM_ROLLED(j, i + 1) {
            real below = splat(0.0);
            for (int k = j + 1; k <= i; ++k) below += row[k] * filling[lower(k, j)];
            left_row[j] = below + dot(row, filling + lower(j, 0), j + 1);
        }
        SYNC();
        FOR_TEAM_ROLLED(j, i + 1) spare_row[j] = dot(left_row, packed + lower(j, 0), j + 1);
        SYNC();
        FOR_TEAM_ROLLED(j, i + 1) packed[lower(i, j)] = spare_row[j];
        SYNC();
    }
}

// Replaces a matrix by its Cholesky factor, which is NaN from the first pivot that is not positive.
// If SINGULAR, a pivot that is zero to rounding gives a zero column instead.
template <int SIZE, bool SINGULAR>
DEVICE void cholesky_in_place(real* packed, real* spare_row) {
    FOR_TOGETHER(j, SIZE) {
        const real diagonal = packed[lower(j, j)];
        FOR_TEAM_ROLLED(k, SIZE - j) {
            const int i = j + k;
            spare_row[i] = packed[lower(i, j)] - dot(packed + lower(i, 0), packed + lower(j, 0), j);
        }
        SYNC();
        const real pivot = spare_row[j], rounding = SINGULAR ? 1e-13 * diagonal : splat(0.0);
        real scale = select(pivot > rounding, 1.0 / sqrt(pivot), not_a_number());
        if (SINGULAR) scale = select(fabs(pivot) <= rounding, 0.0, scale);
        FOR_TEAM_ROLLED(k, SIZE - j) packed[lower(j + k, j)] = spare_row[j + k] * scale;
        SYNC();
    }
}
