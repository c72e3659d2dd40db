// The order in which blocks run, and in which a block's threads run between two barriers.
// STAND_IN_ORDER is forwards, backwards or shuffled:SEED. The default is shuffled:1.
#pragma once
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <numeric>
#include <random>
#include <vector>

#include "stand_in.h"

class Order {
    std::vector<size_t> items;
    bool shuffles;
    unsigned seed = 1;

  public:
    explicit Order(size_t count) : items(count) {
        static const char *const setting = getenv("STAND_IN_ORDER");
        shuffles = !setting || sscanf(setting, "shuffled:%u", &seed) == 1;
        const bool reverses = !shuffles && !strcmp(setting, "backwards");
        stand_in_require(shuffles || reverses || !strcmp(setting, "forwards"), "STAND_IN_ORDER names an order");
        std::iota(items.begin(), items.end(), 0);
        if (reverses) std::reverse(items.begin(), items.end());
    }

    // A shuffle is a new one each time. Each host thread has its own sequence, so tests do not disturb each other's.
    const std::vector<size_t> &next() {
        thread_local std::mt19937_64 random(seed);
        if (shuffles) std::shuffle(items.begin(), items.end(), random);
        return items;
    }
};
