// Entry points of a kernel built for the GPU.
// A team keeps its workspace in shared memory, or in global memory ahead of its tape when the
// card has too little. Tapes are laid out so that neighbouring threads touch neighbouring words.

constexpr bool IN_SHARED = TEAM > 1 && sizeof(Workspace) <= SHARED_BYTES;
constexpr long long GLOBAL_REALS = TEAM > 1 && !IN_SHARED ? sizeof(Workspace) / sizeof(real) + 1 : 0;
constexpr int BLOCK = TEAM > 1 ? TEAM : 32;  // small blocks spread few chains over many processors
constexpr int CHAINS_PER_BLOCK = BLOCK / TEAM;
constexpr long long SHARED = IN_SHARED ? sizeof(Workspace) : 0;
#include "cuda_facts.h"

extern __shared__ double shared_memory[];

// Unless told that one block at a time will do, the compiler spills registers to make room for more.
extern "C" __global__ void __launch_bounds__(BLOCK, 1) manychain_run(const Launch launch) {
    if constexpr (TEAM > 1) {
        const long long chain = blockIdx.x;
        real* scratch = launch.scratch + chain * (GLOBAL_REALS + TAPE * (launch.dates + 1));
        real* workspace = IN_SHARED ? shared_memory : scratch;
        run(Args(launch, chain), *(Workspace*)workspace, Tape{scratch + GLOBAL_REALS, 1});
    } else {
        const long long chain = (long long)blockIdx.x * BLOCK + threadIdx.x;
        if (chain >= launch.chains) return;
        Workspace workspace;
        run(Args(launch, chain), workspace, Tape{launch.scratch + chain, launch.chains});
    }
}
