// What the launcher must know of a build. With no GPU to ask, it is read from the compiler's output.
extern "C" {
__device__ long long manychain_facts[] = {sizeof(Launch), GLOBAL_REALS, TAPE, BLOCK, CHAINS_PER_BLOCK, SHARED};

__global__ void manychain_describe(long long* facts) {
    for (int i = 0; i < 6; ++i) facts[i] = manychain_facts[i];
}
}
