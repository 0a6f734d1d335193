/* Scores a WAV file on QEMU's Cortex-M4F, and counts the detector's instructions and stack. */
#include "snore.h"
#include "wav.h"

/* 16 ms at 16 kHz, as a microphone's DMA buffer might hold. */
#define CHUNK_SAMPLES (SNORE_HOP_SAMPLES < 256 ? SNORE_HOP_SAMPLES : 256)

#define SYSTICK_CONTROL (*(volatile uint32_t *)0xe000e010)
#define SYSTICK_RELOAD (*(volatile uint32_t *)0xe000e014)
#define SYSTICK_VALUE (*(volatile uint32_t *)0xe000e018)
#define SYSTICK_MASK 0xffffffu
/* With -icount shift=0 an instruction takes 1 ns, and this board's SysTick runs at 25 MHz. */
#define INSTRUCTIONS_PER_TICK 40

#define STACK_PAINT 0xc5a3e1d7u
#define PAINTED_WORDS 1024

static uint32_t deepest_stack_bytes, last_ticks;

static int measured_push(const int16_t *pcm, size_t count, float *probability)
{
    volatile uint32_t *top;
    size_t words;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (words = PAINTED_WORDS; words > 0; words--) {
        *(top - words) = STACK_PAINT;
    }
    const uint32_t before = SYSTICK_VALUE;
    const int windows = snore_push(pcm, count, probability);
    last_ticks = (before - SYSTICK_VALUE) & SYSTICK_MASK;
    for (words = PAINTED_WORDS; words > 0 && *(top - words) == STACK_PAINT; words--) {
    }
    if (4 * words > deepest_stack_bytes) {
        deepest_stack_bytes = 4 * words;
    }
    return windows;
}

int main(int argc, char **argv)
{
    static int16_t pcm[CHUNK_SAMPLES];
    wav_reader wav = wav_open(argc > 1 ? argv[1] : "input.wav");
    double ticks = 0, samples = 0;
    uint32_t most_ticks = 0;
    size_t count;
    int is_warm = 0;
    float probability;
    SYSTICK_RELOAD = SYSTICK_MASK;
    SYSTICK_CONTROL = 5; /* on, at the core's clock */
    snore_reset();
    while ((count = wav_read(&wav, pcm, CHUNK_SAMPLES)) > 0) {
        const int windows = measured_push(pcm, count, &probability);
        /* The later layers idle until the first window is full, so counting starts after it. */
        if (is_warm) {
            ticks += last_ticks;
            samples += count;
        }
        most_ticks = last_ticks > most_ticks ? last_ticks : most_ticks;
        if (windows > 0) {
            printf("score %.9g\n", (double)probability);
            is_warm = 1;
        }
    }
    if (samples > 0) {
        const double seconds = samples / SNORE_SAMPLE_RATE;
        printf("instructions_per_s %.0f\n", ticks * INSTRUCTIONS_PER_TICK / seconds);
    }
    printf("longest_push_instructions %lu\n", (unsigned long)most_ticks * INSTRUCTIONS_PER_TICK);
    printf("stack_bytes %lu\n", (unsigned long)deepest_stack_bytes);
    return 0;
}
