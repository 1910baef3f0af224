// For kernels that need no team, workspace or tape.

constexpr int TEAM = 1;
constexpr int TAPE = 0;
struct Workspace {};
