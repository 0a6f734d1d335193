/* Starts QEMU's Arm boards. newlib's _start does the rest, through semihosting. */
#include <stdint.h>
#include <stdlib.h>

#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xe000ed88)

extern char __stack[];
void _start(void);

static void reset(void)
{
#ifdef __ARM_FP
    COPROCESSOR_ACCESS |= 0xfu << 20; /* turns the FPU on */
    __asm__ volatile("dsb; isb");
#endif
    _start();
}

static void fault(void)
{
    _Exit(3);
}

__attribute__((section(".vectors"), used)) static const struct {
    char *stack;
    void (*handlers[3])(void);
} vectors = {__stack, {reset, fault, fault}};
