// Entry points of a kernel built for the CPU. Scratch memory holds the workspace, then the tape.

constexpr long long WORKSPACE_REALS = sizeof(Workspace) / sizeof(real) + 1;

extern "C" __attribute__((visibility("default"))) void manychain_describe(long long* facts) {
    facts[0] = sizeof(Launch);
    facts[1] = WORKSPACE_REALS * LANES;
    facts[2] = TAPE * LANES;
}

extern "C" __attribute__((visibility("default"))) void manychain_run(const char* packed) {
    Launch launch;
    __builtin_memcpy(&launch, packed, sizeof launch);
    real* scratch = (real*)launch.scratch;
    for (long long first = 0; first < launch.chains; first += LANES)
        run(Args(launch, first), *(Workspace*)scratch, Tape{scratch + WORKSPACE_REALS});
}
