/* The inner loops for the Cortex-M4F and M7, equal to the last bit to snore_portable.c.
 *
 * Loads and stores move several registers at once. VMLA rounds its product as C does.
 */
#include "snore_internal.h"

#if SNORE_CORTEX_M4

#define QUARTER (SNORE_POINTS / 4)
#define TEXT(macro) #macro
#define NUMBER(macro) TEXT(macro)
#define FLOAT_REGISTERS "d0", "d1", "d2", "d3", "d4", "d5", "d6", "d7", "d8", "d9", "d10", "d11"

/* Takes a in s0-s1 and b, c, d in s8-s13. */
#define BUTTERFLY                                           \
    "vadd.f32 s2, s0, s10;  vadd.f32 s3, s1, s11\n"         \
    "vsub.f32 s4, s0, s10;  vsub.f32 s5, s1, s11\n"         \
    "vadd.f32 s6, s8, s12;  vadd.f32 s7, s9, s13\n"         \
    "vsub.f32 s8, s8, s12;  vsub.f32 s9, s9, s13\n"         \
    "vadd.f32 s0, s2, s6;   vadd.f32 s1, s3, s7\n"          \
    "vsub.f32 s2, s2, s6;   vsub.f32 s3, s3, s7\n"          \
    "vadd.f32 s6, s4, s9;   vsub.f32 s7, s5, s8\n"          \
    "vsub.f32 s4, s4, s9;   vadd.f32 s5, s5, s8\n"          \
    "vstmia %[out0]!, {s0-s1};  vstmia %[out1]!, {s6-s7}\n" \
    "vstmia %[out2]!, {s2-s3};  vstmia %[out3]!, {s4-s5}\n"

#define QUARTERS [out0] "+r"(out), [out1] "+r"(out1), [out2] "+r"(out2), [out3] "+r"(out3)

#define TIMES(re, im, a_re, a_im, b_re, b_im)                                          \
    "vmul.f32 " #re ", " #a_re ", " #b_re "; vmul.f32 " #im ", " #a_re ", " #b_im "\n" \
    "vmls.f32 " #re ", " #a_im ", " #b_im "; vmla.f32 " #im ", " #a_im ", " #b_re "\n"

#define TAPERED(re, im, part, taper_re, taper_im)                                          \
    "ldrsh %[sample], [%[pcm], #" #part " * %c[gap]]\n"                                    \
    "ldrsh ip, [%[pcm], #" #part " * %c[gap] + 2]\n"                                       \
    "vmov " #re ", " #im ", %[sample], ip\n"                                               \
    "vcvt.f32.s32 " #re ", " #re "; vcvt.f32.s32 " #im ", " #im "\n"                       \
    "vmul.f32 " #re ", " #re ", " #taper_re "; vmul.f32 " #im ", " #im ", " #taper_im "\n"

void snore_fft_first_pass(const int16_t *frame, snore_complex *out)
{
    snore_complex *out1 = out + QUARTER, *out2 = out1 + QUARTER, *out3 = out2 + QUARTER;
    const float *taper = snore_taper;
    for (size_t index = 0; index < SNORE_POINTS / SNORE_FIRST_RADIX; index++) {
        int32_t sample;
        __asm__ volatile(
#if SNORE_FIRST_RADIX == 4
            "vldmia %[taper]!, {s16-s23}\n"
            TAPERED(s0, s1, 0, s16, s17)
            TAPERED(s8, s9, 1, s18, s19)
            TAPERED(s10, s11, 2, s20, s21)
            TAPERED(s12, s13, 3, s22, s23)
            BUTTERFLY
#else
            "vldmia %[taper]!, {s16-s19}\n"
            TAPERED(s0, s1, 0, s16, s17)
            TAPERED(s8, s9, 1, s18, s19)
            "vadd.f32 s2, s0, s8;  vadd.f32 s3, s1, s9;  vstmia %[out0]!, {s2-s3}\n"
            "vsub.f32 s4, s0, s8;  vsub.f32 s5, s1, s9;  vstmia %[out2]!, {s4-s5}\n"
#endif
            : QUARTERS, [taper] "+&r"(taper), [sample] "=&r"(sample)
            : [pcm] "r"(frame + snore_fft_order[index]),
              [gap] "i"(2 * SNORE_FRAME_SAMPLES / SNORE_FIRST_RADIX)
            : FLOAT_REGISTERS, "ip", "memory");
    }
}

#define TWIDDLED_BUTTERFLY            \
    "vldmia %[in]!, {s0-s7}\n"        \
    TIMES(s8, s9, s2, s3, s16, s17)   \
    TIMES(s10, s11, s4, s5, s18, s19) \
    TIMES(s12, s13, s6, s7, s20, s21) \
    BUTTERFLY

void snore_fft_pass(const snore_complex *in, snore_complex *out, size_t twiddle_step)
{
    snore_complex *out1 = out + QUARTER, *out2 = out1 + QUARTER, *out3 = out2 + QUARTER;
    if (twiddle_step == 1) {
        const snore_complex *twiddle = snore_twiddles[0];
        __asm__ volatile(
            "mov ip, %[out1]\n"
            "1: .rept 2; vldmia %[twiddle]!, {s16-s21}\n"
            TWIDDLED_BUTTERFLY
            ".endr; cmp %[out0], ip; bne 1b\n"
            : QUARTERS, [in] "+r"(in), [twiddle] "+r"(twiddle)
            :
            : FLOAT_REGISTERS, "ip", "cc", "memory");
        return;
    }
    __asm__ volatile(
        "mov ip, %[step]\n" /* the first twiddles are 1 */
        "1: vldmia %[in]!, {s0-s1}; vldmia %[in]!, {s8-s13}\n"
        BUTTERFLY
        "subs ip, #1; bne 1b\n"
        : QUARTERS, [in] "+r"(in)
        : [step] "r"(twiddle_step)
        : FLOAT_REGISTERS, "ip", "cc", "memory");
    for (size_t index = twiddle_step; index < QUARTER; index += twiddle_step) {
        __asm__ volatile(
            "vldmia %[twiddle], {s16-s21}; mov ip, %[step]\n"
            "1: .rept 2\n"
            TWIDDLED_BUTTERFLY
            ".endr; subs ip, #2; bne 1b\n"
            : QUARTERS, [in] "+r"(in)
            : [twiddle] "r"(snore_twiddles[index]), [step] "r"(twiddle_step)
            : FLOAT_REGISTERS, "ip", "cc", "memory");
    }
}

#define SPLIT(low_re, low_im, high_re, high_im, twiddle_re, twiddle_im, rising, falling) \
    "vadd.f32 s8, " #low_re ", " #high_re ";  vsub.f32 s9, " #low_im ", " #high_im "\n"  \
    "vsub.f32 s10, " #low_re ", " #high_re "; vadd.f32 s11, " #low_im ", " #high_im "\n" \
    TIMES(s12, s13, s10, s11, twiddle_re, twiddle_im)                                    \
    "vadd.f32 s10, s8, s12;  vadd.f32 s11, s9, s13\n"                                    \
    "vsub.f32 s8, s8, s12;   vsub.f32 s9, s9, s13\n"                                     \
    "vmul.f32 " #rising ", s10, s10;  vmul.f32 " #falling ", s8, s8\n"                   \
    "vmla.f32 " #rising ", s11, s11;  vmla.f32 " #falling ", s9, s9\n"

void snore_split_power(const snore_complex *in, float *power)
{
    const snore_complex *low = in + 1, *high = in + SNORE_POINTS, *twiddle = snore_split_twiddles;
    float *rising = power + 1, *falling = power + SNORE_POINTS;
    __asm__ volatile(
        "1: vldmia %[low]!, {s0-s3}; vldmdb %[high]!, {s4-s7}; vldmia %[twiddle]!, {s16-s19}\n"
        SPLIT(s0, s1, s6, s7, s16, s17, s20, s23)
        SPLIT(s2, s3, s4, s5, s18, s19, s21, s22)
        "vstmia %[rising]!, {s20-s21}; vstmdb %[falling]!, {s22-s23}\n"
        "cmp %[low], %[high]; blo 1b\n"
        : [low] "+&r"(low), [high] "+&r"(high), [twiddle] "+&r"(twiddle), [rising] "+&r"(rising),
          [falling] "+&r"(falling)
        :
        : FLOAT_REGISTERS, "cc", "memory");
}

void snore_band_power(const float *power, float *bands)
{
    const float *weight = snore_band_weights;
    for (const snore_band *band = snore_bands; band < snore_bands + SNORE_BANDS; band++) {
        const float *bin = power + band->first_bin;
        size_t quads = band->quads;
        __asm__ volatile(
            "vldmia %[bin]!, {s0-s3}; vldmia %[weight]!, {s4-s7}; vmul.f32 s8, s0, s4; b 2f\n"
            "1: vldmia %[bin]!, {s0-s3}; vldmia %[weight]!, {s4-s7}; vmla.f32 s8, s0, s4\n"
            "2: vmla.f32 s8, s1, s5; vmla.f32 s8, s2, s6; vmla.f32 s8, s3, s7\n"
            "subs %[quads], #1; bne 1b\n"
            "vstmia %[bands]!, {s8}\n"
            : [bin] "+&r"(bin), [weight] "+&r"(weight), [quads] "+&r"(quads), [bands] "+&r"(bands)
            :
            : "d0", "d1", "d2", "d3", "d4", "cc", "memory");
    }
}

/* The two kernels below widen their patches to int16 in the scratch memory, then run through every
 * pair of channels. They need all fourteen registers, so they read this from the stack. */
typedef struct {
    const uint8_t *patch;
    const uint32_t *weights;
    size_t patch_step, depth;
    uint8_t *out;
    size_t out_step;
    uint32_t *widened;
    const uint32_t *weights_end;
} columns_job;

/* The assembly saves and restores r4-r11 itself, inside an ordinary function. A naked function would
 * break under flags that add code to every function, such as -fstack-protector-all and -pg. */
#define KERNEL(name, code)                                                                 \
    __attribute__((noinline)) static void name(const columns_job *job)                     \
    {                                                                                      \
        register const columns_job *argument __asm__("r0") = job;                          \
        __asm__ volatile(code : "+r"(argument) : : "r1", "r2", "r3", "ip", "cc", "memory"); \
    }

/* Leaves half the job in r0-r3, and the rest on the stack with a word for the loop's entry. */
#define ENTER                                \
    "push {r4-r11, lr}; ldmia r0, {r0-r7}\n" \
    "push {r4-r8}; mov lr, r6\n"
#define OUT "[sp]"
#define WIDENED "[sp, #8]"
#define ENTRY "[sp, #16]"
#define LEAVE "ldrd r0, r2, " WIDENED "; cmp r1, r2; bne 2b; add sp, #20; pop {r4-r11, lr}\n"

#define LOAD_SCALING "ldrd r2, r3, [r1], #8; lsrs r4, r2, #16; lsrs r5, r3, #16\n"
#define RESCALE(first, both)                                                        \
    "sub " #both ", " #both ", " #first ";  lsl " #first ", " #first ", #8\n"       \
    "smlawb " #first ", " #first ", r2, r4;  smlawb " #both ", " #both ", r3, r5\n" \
    "usat " #first ", #8, " #first ", asr #" NUMBER(SNORE_OUTPUT_SHIFT) "\n"        \
    "usat " #both ", #8, " #both ", asr #" NUMBER(SNORE_OUTPUT_SHIFT) "\n"

/* Two inputs of three columns. Sums of first are in r7, r9, r11, and of both in r8, r10, r12. */
#define THREE_COLUMNS(weights, first1, first2, both1, both2)                              \
    "ldmia.n r0!, {r4-r6}\n"                                                              \
    "smlad r12, " #weights ", r6, " #both2 "; smlad r10, " #weights ", r5, " #both1 "\n"  \
    "smlad r8, " #weights ", r4, r8; sxtb16 " #weights ", " #weights "\n"                 \
    "smlad r11, " #weights ", r6, " #first2 "; smlad r9, " #weights ", r5, " #first1 "\n" \
    "smlad r7, " #weights ", r4, r7\n"

/* 17 instructions for 24 multiply-accumulates.
 * r0 inputs, r1 weights, lr the inputs' end, r2-r6 loaded values, r7-r12 sums. */
KERNEL(three_columns,
        ENTER
        /* Entering the unrolled loop part of the way down takes care of any depth. */
        "subs r4, r3, #4; and r4, r4, #12; adr r5, 4f; sub r5, r5, r4, lsl #4\n"
        "orr r5, r5, #1; str r5, " ENTRY "\n"
        /* Widen the three patches, interleaved in the order of the loads below. */
        "1: ldr r5, [r0, r2]; ldr r6, [r0, r2, lsl #1]; ldr r4, [r0], #4\n"
        "uxtb16 r7, r4, ror #8; uxtb16 r8, r5, ror #8; uxtb16 r9, r6, ror #8\n"
        "uxtb16 r4, r4; uxtb16 r5, r5; uxtb16 r6, r6; stmia lr!, {r4-r9}\n"
        "subs r3, #4; bne 1b\n"
        "ldr r0, " WIDENED "\n"
        /* The first products start all three columns from the biases. */
        "2: ldrd r7, r8, [r1], #8; ldrd r2, r3, [r1], #8\n"
        THREE_COLUMNS(r2, r7, r7, r8, r8)
        THREE_COLUMNS(r3, r9, r11, r10, r12)
        "ldr pc, " ENTRY "\n"
        ".p2align 2; 3: .rept 4\n" /* 64 bytes each */
        "ldrd r2, r3, [r1], #8\n"
        THREE_COLUMNS(r2, r9, r11, r10, r12)
        THREE_COLUMNS(r3, r9, r11, r10, r12)
        ".endr\n"
        "4: cmp r0, lr; bne 3b\n"
        LOAD_SCALING
        RESCALE(r7, r8) RESCALE(r9, r10) RESCALE(r11, r12)
        "ldrd r0, r6, " OUT "\n"
        "strb r9, [r0, r6]; strb r11, [r0, r6, lsl #1]; strb r7, [r0], #1\n"
        "strb r10, [r0, r6]; strb r12, [r0, r6, lsl #1]; strb r8, [r0], #1\n"
        "str r0, " OUT "\n"
        LEAVE)

#define ONE_COLUMN(weights, inputs)                                                \
    "smlad r8, " #weights ", " #inputs ", r8; sxtb16 " #weights ", " #weights "\n" \
    "smlad r7, " #weights ", " #inputs ", r7\n"

/* 14 instructions for 16 multiply-accumulates. */
KERNEL(one_column,
        ENTER
        "and r4, r3, #24; rsb r4, r4, r4, lsl #3; adr r5, 4f; subs r5, r5, r4\n"
        "orr r5, r5, #1; str r5, " ENTRY "; and r12, r3, #4\n"
        "1: ldr r4, [r0], #4; uxtb16 r5, r4, ror #8; uxtb16 r4, r4; stmia lr!, {r4-r5}\n"
        "subs r3, #4; bne 1b\n"
        "sub lr, lr, r12, lsl #1; ldr r0, " WIDENED "\n"
        "2: ldrd r7, r8, [r1], #8; ldr pc, " ENTRY "\n"
        ".p2align 2; 3: .rept 4\n" /* 56 bytes each */
        "ldmia.w r1!, {r2-r5}; ldmia.w r0!, {r6, r9-r11}\n"
        ONE_COLUMN(r2, r6) ONE_COLUMN(r3, r9) ONE_COLUMN(r4, r10) ONE_COLUMN(r5, r11)
        ".endr\n"
        "4: cmp r0, lr; bne 3b\n"
        /* The last four inputs, if the depth is no multiple of eight. */
        "cmp r12, #0; beq 5f; ldrd r2, r3, [r1], #8; ldrd r4, r5, [r0]\n"
        ONE_COLUMN(r2, r4) ONE_COLUMN(r3, r5)
        "5:" LOAD_SCALING
        RESCALE(r7, r8)
        "ldr r0, " OUT "; strb r7, [r0], #1; strb r8, [r0], #1; str r0, " OUT "\n"
        LEAVE)

void snore_convolve(const snore_layer *layer, uint8_t *out, size_t out_step)
{
    const size_t patch_step = layer->column_stride * snore_column_bytes(layer);
    const size_t words = layer->channels_out / 2u * (layer->depth / 2u + 4);
    columns_job job = {layer->input, layer->weights, patch_step, layer->depth,
                       out, out_step, snore_scratch.patches, layer->weights + words};
    size_t columns = layer->columns_out;
    for (; columns >= 3; columns -= 3, job.patch += 3 * patch_step, job.out += 3 * out_step) {
        three_columns(&job);
    }
    for (; columns > 0; columns--, job.patch += patch_step, job.out += out_step) {
        one_column(&job);
    }
}

/* The C libraries of small devices copy a byte at a time. */
void snore_copy(void *to, const void *from, size_t bytes)
{
    __asm__ volatile(
        "orr r4, %[to], %[from]; tst r4, #3; bne 4f; b 2f\n"
        "1: .rept 4; ldmia %[from]!, {r4-r6, ip}; stmia %[to]!, {r4-r6, ip}; .endr\n"
        "2: subs %[bytes], #64; bhs 1b; adds %[bytes], #64; b 4f\n"
        /* Single words may be unaligned. */
        "3: ldr r4, [%[from]], #4; ldr r5, [%[from]], #4\n"
        "str r4, [%[to]], #4; str r5, [%[to]], #4\n"
        "4: subs %[bytes], #8; bhs 3b; adds %[bytes], #8; beq 6f\n"
        "5: ldrb r4, [%[from]], #1; strb r4, [%[to]], #1; subs %[bytes], #1; bne 5b\n"
        "6:\n"
        : [to] "+&r"(to), [from] "+&r"(from), [bytes] "+&r"(bytes)
        :
        : "r4", "r5", "r6", "ip", "cc", "memory");
}

#endif
