/* What a Windows library needs of the C runtime, which is not linked: an entry point, and the stack
 * probe that the compiler calls before it makes a frame of more than a page. */

int DllMainCRTStartup(void *library, unsigned long reason, void *reserved)
{
    (void)library;
    (void)reason;
    (void)reserved;
    return 1;
}

/* Windows grows a stack only when its pages are touched in order. */
#if defined(__x86_64__) /* rax has the frame's bytes, and every register is kept */
__asm__(".text\n"
        ".globl ___chkstk_ms\n"
        "___chkstk_ms:\n"
        "    pushq %rax\n"
        "    pushq %rcx\n"
        "    leaq 24(%rsp), %rcx\n"
        "1:  subq $4096, %rcx\n"
        "    testq %rcx, (%rcx)\n"
        "    subq $4096, %rax\n"
        "    ja 1b\n"
        "    popq %rcx\n"
        "    popq %rax\n"
        "    ret\n");
#elif defined(__aarch64__) /* x15 has a sixteenth of them, and x16 and x17 are free */
__asm__(".text\n"
        ".p2align 2\n"
        ".globl __chkstk\n"
        "__chkstk:\n"
        "    lsl x16, x15, #4\n"
        "    mov x17, sp\n"
        "1:  sub x17, x17, #4096\n"
        "    ldr xzr, [x17]\n"
        "    subs x16, x16, #4096\n"
        "    b.hi 1b\n"
        "    ret\n");
#endif
