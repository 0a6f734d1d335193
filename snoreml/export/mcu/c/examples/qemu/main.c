/* Scores a WAV file on an emulated processor, and counts the detector's instructions and stack. */
#include <string.h>

#include "snore.h"
#include "wav.h"

/* 16 ms at 16 kHz, as a microphone's DMA buffer might hold. */
#define CHUNK_SAMPLES (SNORE_HOP_SAMPLES < 256 ? SNORE_HOP_SAMPLES : 256)

/* With -icount shift=0 an instruction takes 1 ns. */
#ifdef __riscv
#define READ_STACK_POINTER "mv %0, sp"
#define INSTRUCTIONS_PER_TICK 1.0
#define TICK_MASK 0xffffffffu

static void start_ticks(void)
{
}

static uint32_t read_ticks(void)
{
    uint32_t count;
    __asm__ volatile(".option push\n.option arch, +zicsr\nrdinstret %0\n.option pop"
                     : "=r"(count)
                     :
                     : "memory");
    return count;
}
#else
#define READ_STACK_POINTER "mov %0, sp"
#define SYSTICK_CONTROL (*(volatile uint32_t *)0xe000e010)
#define SYSTICK_RELOAD (*(volatile uint32_t *)0xe000e014)
#define SYSTICK_VALUE (*(volatile uint32_t *)0xe000e018)
#define TICK_MASK 0xffffffu
#ifdef __ARM_ARCH_6M__
#define INSTRUCTIONS_PER_TICK 62.5 /* the microbit's SysTick runs at 16 MHz */
#else
#define INSTRUCTIONS_PER_TICK 40.0 /* and the mps2-an386's at 25 MHz */
#endif

static void start_ticks(void)
{
    SYSTICK_RELOAD = TICK_MASK;
    SYSTICK_CONTROL = 5; /* on, at the core's clock */
}

static uint32_t read_ticks(void)
{
    return TICK_MASK - SYSTICK_VALUE;
}
#endif

#define STACK_PAINT 0xc5a3e1d7u
#define PAINTED_WORDS 1024

static uint32_t deepest_stack_bytes, last_ticks;

static int measured_push(const int16_t *pcm, size_t count, float *probability)
{
    volatile uint32_t *top;
    size_t words;
    __asm__ volatile(READ_STACK_POINTER : "=r"(top));
    for (words = PAINTED_WORDS; words > 0; words--) {
        *(top - words) = STACK_PAINT;
    }
    const uint32_t before = read_ticks();
    const int windows = snore_push(pcm, count, probability);
    last_ticks = (read_ticks() - before) & TICK_MASK;
    for (words = PAINTED_WORDS; words > 0 && *(top - words) == STACK_PAINT; words--) {
    }
    if (4 * words > deepest_stack_bytes) {
        deepest_stack_bytes = 4 * words;
    }
    return windows;
}

static uint32_t bits_of(float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static uint32_t count_events(void)
{
    snore_event event;
    uint32_t count = 0;
    while (snore_next_event(&event)) {
        count++;
    }
    return count;
}

int main(int argc, char **argv)
{
    static int16_t pcm[CHUNK_SAMPLES];
    wav_reader wav = wav_open(argc > 1 ? argv[argc - 1] : "input.wav");
    double ticks = 0, samples = 0;
    uint32_t most_ticks = 0, events = 0, checksum = 0;
    size_t count;
    int is_warm = 0;
    float probability;
    start_ticks();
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
            checksum += bits_of(snore_corrected_score());
            is_warm = 1;
        }
        events += count_events();
    }
    snore_finish();
    printf("events %lu\n", (unsigned long)(events + count_events()));
    printf("corrected_checksum %lu\n", (unsigned long)checksum);
    if (samples > 0) {
        const double seconds = samples / SNORE_SAMPLE_RATE;
        printf("instructions_per_s %.0f\n", ticks * INSTRUCTIONS_PER_TICK / seconds);
    }
    printf("longest_push_instructions %.0f\n", most_ticks * INSTRUCTIONS_PER_TICK);
    printf("stack_bytes %lu\n", (unsigned long)deepest_stack_bytes);
    return 0;
}
