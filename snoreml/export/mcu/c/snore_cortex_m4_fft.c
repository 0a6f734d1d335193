/* The spectrum's inner loops for the Cortex-M4F and M7, equal to the last bit to those of
 * snore_portable_fft.c.
 *
 * Loads and stores move several registers at once. VMLA rounds its product as C does.
 */
#include "snore_internal.h"

#if SNORE_CORTEX_M4_FPU

#define QUARTER (SNORE_POINTS / 4)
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

SNORE_NOT_INLINED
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

SNORE_NOT_INLINED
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

SNORE_NOT_INLINED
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

SNORE_NOT_INLINED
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

#endif
