// Two models in one C++ program. Prints each logit for the epochs on stdin, then channel names.
#include <cstdio>

#include "first/c/left.h"
#include "second/c/Right2.h"

static_assert(sizeof(left_weights) == LEFT_WEIGHTS_BYTES, "");
static_assert(sizeof(Right2_arena) == RIGHT2_ARENA_BYTES, "");

int main()
{
    static left_arena left;
    static Right2_arena right;
    if (left_check(&left_builtin_weights, LEFT_WEIGHTS_BYTES) != LEFT_OK) return 1;
    if (Right2_check(&Right2_builtin_weights, RIGHT2_WEIGHTS_BYTES) != RIGHT2_OK) return 2;
    if (!std::fread(left_input(&left), LEFT_INPUT_BYTES, 1, stdin)) return 3;
    if (!std::fread(Right2_input(&right), RIGHT2_INPUT_BYTES, 1, stdin)) return 4;
    std::printf("%d %d", left_run(&left_builtin_weights, &left),
                Right2_run(&Right2_builtin_weights, &right));
    const char *const names[] = LEFT_CHANNEL_NAMES;
    for (const char *name : names) std::printf("%c%s", 0, name);
}
