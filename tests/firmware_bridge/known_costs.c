/* Functions whose instructions and stack can be counted by eye. */

__attribute__((naked)) void count_down(void)
{
    __asm__("movs r1, #0\n"
            "movw r2, #1000\n"
            "1: subs r0, #1\n"
            "ite eq\n"
            "addeq r1, #1\n"
            "addne r1, r1, r2, lsl #1\n"
            "bne 1b\n"
            "bx lr");
}

__attribute__((naked)) void deep(void)
{
    __asm__("push {r4, lr}\n"
            "sub sp, #400\n"
            "b 1f\n"
            "1: add sp, #400\n"
            "pop {r4, pc}");
}

__attribute__((naked)) void dual_multiply(void) { __asm__("smuad r0, r0, r0\nbx lr"); }

__attribute__((naked)) void sixth(void) { __asm__("ldr r0, [sp, #4]\nbx lr"); }

void store(int *word) { *word = 1; }

int unused(int x) { return 3 * x; }
