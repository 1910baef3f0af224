// Whether every root of a VAR lies inside the unit circle, by squaring its companion matrix A.
// A power of A with norm below one proves that they do, and one with a trace above M that they
// do not. Unlike an eigenvalue solver, this has no branch that differs between lanes.
constexpr int TEAM = team_for(M);
constexpr int TAPE = 0;
constexpr int SQUARINGS = 40;  // a root still undecided is within 1e-10 of the circle: not stable

struct Workspace {
    real powers[2][M][M], squares[M];
};

DEVICE void run(const Args& args, Workspace& work, Tape) {
    for (int t = 0; t < args.dates; ++t) {
        FOR_TEAM_ROLLED(i, M)
            for (int j = 0; j < M; ++j)
                work.powers[0][i][j] = i < N ? args.slopes(t, i, j) : splat(j == i - N ? 1.0 : 0.0);
        SYNC();
        real stable = splat(0.0);
        mask undecided = stable == 0.0;
        for (int round = 0; round < SQUARINGS && any(undecided); ++round) {
            const auto& power = work.powers[round % 2];
            auto& squared = work.powers[1 - round % 2];
            FOR_TEAM_ROLLED(i, M) {
                real squares = splat(0.0);
                UNROLL_BY(8) for (int j = 0; j < M; ++j) {
                    real sum = splat(0.0);
                    UNROLL_BY(8) for (int k = 0; k < M; ++k) sum += power[i][k] * power[k][j];
                    squared[i][j] = sum;
                    squares += sum * sum;
                }
                work.squares[i] = squares;
            }
            SYNC();
            real norm = splat(0.0), trace = splat(0.0);
            for (int i = 0; i < M; ++i) {
                norm += work.squares[i];
                trace += squared[i][i];
            }
            const mask shrinks = norm < 0.5;
            stable = select(undecided & shrinks, 1.0, stable);
            undecided = undecided & !shrinks & (fabs(trace) <= (double)M);
            SYNC();
        }
        if (IS_LEADER) args.stable.put(stable, t);
    }
}
