/* What instrumented firmware provides. Like real hooks, these use the registers that they may. */
#include <stdint.h>
#include <stdlib.h>

#define HOOK                                                                   \
    __attribute__((used, noinline, no_instrument_function, no_stack_protector, \
                   no_sanitize_coverage, no_profile_instrument_function))
#define SPOIL_REGISTERS() \
    __asm__ volatile("mov r0, #1; mov r1, #1; mov r2, #1; mov r3, #1; mov ip, r0" \
                     : : : "r0", "r1", "r2", "r3", "ip", "cc")

__attribute__((used)) uintptr_t __stack_chk_guard = 0x5eed1e55;

HOOK void __stack_chk_fail(void)
{
    _Exit(4);
}

HOOK void __cyg_profile_func_enter(void *function, void *caller)
{
    (void)function, (void)caller;
    SPOIL_REGISTERS();
}

HOOK void __cyg_profile_func_exit(void *function, void *caller)
{
    (void)function, (void)caller;
    SPOIL_REGISTERS();
}

HOOK void __sanitizer_cov_trace_pc(void)
{
    SPOIL_REGISTERS();
}

HOOK void __gcov_init(void)
{
}

HOOK void __gcov_exit(void)
{
}

HOOK void __gcov_merge_add(void)
{
}

/* -pg pushes lr before it calls this. */
__asm__(".text; .thumb; .global __gnu_mcount_nc; .thumb_func\n"
        "__gnu_mcount_nc: mov ip, lr; pop {lr}; bx ip\n");
