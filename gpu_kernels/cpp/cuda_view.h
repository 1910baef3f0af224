// A kernel's arrays on the GPU, where a chain reads and writes its part of them in place.

template <Use USE, int...>
struct View {
    static constexpr bool given = USE != ABSENT;
    double* origin;
    long long strides[3];

    METHOD View(const Launch& launch, int index, long long chain, real**)
        : origin(launch.data[index] + launch.strides[index][0] * chain),
          strides{launch.strides[index][1], launch.strides[index][2], launch.strides[index][3]} {}

    METHOD double& at(int i, int j, int k) const { return origin[i * strides[0] + j * strides[1] + k * strides[2]]; }
    METHOD real operator()(int i = 0, int j = 0, int k = 0) const { return given ? at(i, j, k) : 0.0; }
    METHOD void put(real value, int i = 0, int j = 0, int k = 0) const {
        if (given) at(i, j, k) = value;
    }
    METHOD bool wanted() const { return given && origin; }
    METHOD bool varies_by_date() const { return strides[0] != 0; }
};
