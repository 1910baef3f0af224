// Takes the place of `manychain_repeat`, and adds up the time in each entry point.
#include <chrono>
#include <map>

struct Step {
    void (*entry)(const void*);
    const void* launch;
    long long* sweep;
};

static std::map<const void*, double> seconds;

extern "C" __attribute__((visibility("default"))) void repeat(const Step* steps, long long count, long long sweep) {
    for (const Step* step = steps; step < steps + count; ++step) {
        *step->sweep = sweep;
        const auto began = std::chrono::steady_clock::now();
        step->entry(step->launch);
        const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - began;
        seconds[(const void*)step->entry] += spent.count();
    }
}

// Since the last such question.
extern "C" __attribute__((visibility("default"))) double seconds_in(const void* entry) {
    const double found = seconds[entry];
    seconds[entry] = 0.0;
    return found;
}
