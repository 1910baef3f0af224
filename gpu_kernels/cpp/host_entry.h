// Entry points of a kernel built for the CPU. A workspace is on the stack, where the compiler knows
// that nothing else points to it. Scratch memory holds one that is too large for that, then the
// gathered arrays, and then the tape.

constexpr bool ON_STACK = sizeof(Workspace) <= 48 * 1024;
constexpr long long WORKSPACE_REALS = ON_STACK ? 0 : sizeof(Workspace) / sizeof(real) + 1;

extern "C" __attribute__((visibility("default"))) void manychain_describe(long long* facts) {
    facts[0] = sizeof(Launch);
    facts[1] = (WORKSPACE_REALS + Args::UNDATED) * LANES;
    facts[2] = (TAPE + Args::PER_DATE) * LANES;
}

extern "C" __attribute__((visibility("default"))) void manychain_run(const char* packed) {
    Launch launch;
    __builtin_memcpy(&launch, packed, sizeof launch);
    real* scratch = (real*)launch.scratch;
    for (long long first = 0; first < launch.chains; first += LANES) {
        real* room = scratch + WORKSPACE_REALS;
        const Args args(launch, first, &room);
        if constexpr (ON_STACK) {
            Workspace workspace;
            run(args, workspace, Tape{room});
        } else {
            run(args, *(Workspace*)scratch, Tape{room});
        }
    }
}
