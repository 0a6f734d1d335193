/* The network's inner loops for the Cortex-M4 and M7, equal to the last bit to snore_portable.c. */
#include "snore_internal.h"

#if SNORE_CORTEX_M4

#define TEXT(macro) #macro
#define NUMBER(macro) TEXT(macro)

/* The convolutions' kernels widen their patches to int16 in the scratch memory, then run through every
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
    SNORE_NOT_INLINED static void name(const columns_job *job)                             \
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

#define SATURATE(first, both)                                                \
    "usat " #first ", #8, " #first ", asr #" NUMBER(SNORE_OUTPUT_SHIFT) "\n" \
    "usat " #both ", #8, " #both ", asr #" NUMBER(SNORE_OUTPUT_SHIFT) "\n"

#define RELU_SCALING "ldrd r2, r3, [r1], #8; lsrs r4, r2, #16; lsrs r5, r3, #16\n"
#define RELU_RESCALE(first, both)                                                   \
    "sub " #both ", " #both ", " #first ";  lsl " #first ", " #first ", #8\n"       \
    "smlawb " #first ", " #first ", r2, r4;  smlawb " #both ", " #both ", r3, r5\n" \
    SATURATE(first, both)

#define SIGNED_SCALING "ldmia r1!, {r2-r5}\n"
#define SIGNED_RESCALE(first, both)                                                     \
    "subs " #both ", " #both ", " #first "; smlawb " #both ", " #both ", r3, r5\n"      \
    "it mi; submi " #both ", " #both ", r3, lsr #16\n"                                  \
    "lsls " #first ", " #first ", #8; smlawb " #first ", " #first ", r2, r4\n"          \
    "it mi; submi " #first ", " #first ", r2, lsr #16\n"                                \
    SATURATE(first, both)

/* Two inputs of three columns. Sums of first are in r7, r9, r11, and of both in r8, r10, r12. */
#define THREE_COLUMNS(weights, first1, first2, both1, both2)                              \
    "ldmia.n r0!, {r4-r6}\n"                                                              \
    "smlad r12, " #weights ", r6, " #both2 "; smlad r10, " #weights ", r5, " #both1 "\n"  \
    "smlad r8, " #weights ", r4, r8; sxtb16 " #weights ", " #weights "\n"                 \
    "smlad r11, " #weights ", r6, " #first2 "; smlad r9, " #weights ", r5, " #first1 "\n" \
    "smlad r7, " #weights ", r4, r7\n"

/* 17 instructions for 24 multiply-accumulates.
 * r0 inputs, r1 weights, lr the inputs' end, r2-r6 loaded values, r7-r12 sums. */
#define THREE_COLUMN_KERNEL(LOAD_SCALING, RESCALE)                                 \
    ENTER                                                                          \
    /* Entering the unrolled loop part of the way down takes care of any depth. */ \
    "subs r4, r3, #4; and r4, r4, #12; adr r5, 4f; sub r5, r5, r4, lsl #4\n"       \
    "orr r5, r5, #1; str r5, " ENTRY "\n"                                          \
    /* Widen the three patches, interleaved in the order of the loads below. */    \
    "1: ldr r5, [r0, r2]; ldr r6, [r0, r2, lsl #1]; ldr r4, [r0], #4\n"            \
    "uxtb16 r7, r4, ror #8; uxtb16 r8, r5, ror #8; uxtb16 r9, r6, ror #8\n"        \
    "uxtb16 r4, r4; uxtb16 r5, r5; uxtb16 r6, r6; stmia lr!, {r4-r9}\n"            \
    "subs r3, #4; bne 1b\n"                                                        \
    "ldr r0, " WIDENED "\n"                                                        \
    /* The first products start all three columns from the biases. */              \
    "2: ldrd r7, r8, [r1], #8; ldrd r2, r3, [r1], #8\n"                            \
    THREE_COLUMNS(r2, r7, r7, r8, r8)                                              \
    THREE_COLUMNS(r3, r9, r11, r10, r12)                                           \
    "ldr pc, " ENTRY "\n"                                                          \
    ".p2align 2; 3: .rept 4\n" /* 64 bytes each */                                 \
    "ldrd r2, r3, [r1], #8\n"                                                      \
    THREE_COLUMNS(r2, r9, r11, r10, r12)                                           \
    THREE_COLUMNS(r3, r9, r11, r10, r12)                                           \
    ".endr\n"                                                                      \
    "4: cmp r0, lr; bne 3b\n"                                                      \
    LOAD_SCALING                                                                   \
    RESCALE(r7, r8) RESCALE(r9, r10) RESCALE(r11, r12)                             \
    "ldrd r0, r6, " OUT "\n"                                                       \
    "strb r9, [r0, r6]; strb r11, [r0, r6, lsl #1]; strb r7, [r0], #1\n"           \
    "strb r10, [r0, r6]; strb r12, [r0, r6, lsl #1]; strb r8, [r0], #1\n"          \
    "str r0, " OUT "\n"                                                            \
    LEAVE

#define ONE_COLUMN(weights, inputs)                                                \
    "smlad r8, " #weights ", " #inputs ", r8; sxtb16 " #weights ", " #weights "\n" \
    "smlad r7, " #weights ", " #inputs ", r7\n"

/* 14 instructions for 16 multiply-accumulates. */
#define ONE_COLUMN_KERNEL(LOAD_SCALING, RESCALE)                                      \
    ENTER                                                                             \
    "and r4, r3, #24; rsb r4, r4, r4, lsl #3; adr r5, 4f; subs r5, r5, r4\n"          \
    "orr r5, r5, #1; str r5, " ENTRY "; and r12, r3, #4\n"                            \
    "1: ldr r4, [r0], #4; uxtb16 r5, r4, ror #8; uxtb16 r4, r4; stmia lr!, {r4-r5}\n" \
    "subs r3, #4; bne 1b\n"                                                           \
    "sub lr, lr, r12, lsl #1; ldr r0, " WIDENED "\n"                                  \
    "2: ldrd r7, r8, [r1], #8; ldr pc, " ENTRY "\n"                                   \
    ".p2align 2; 3: .rept 4\n" /* 56 bytes each */                                    \
    "ldmia.w r1!, {r2-r5}; ldmia.w r0!, {r6, r9-r11}\n"                               \
    ONE_COLUMN(r2, r6) ONE_COLUMN(r3, r9) ONE_COLUMN(r4, r10) ONE_COLUMN(r5, r11)     \
    ".endr\n"                                                                         \
    "4: cmp r0, lr; bne 3b\n"                                                         \
    /* The last four inputs, if the depth is no multiple of eight. */                 \
    "cmp r12, #0; beq 5f; ldrd r2, r3, [r1], #8; ldrd r4, r5, [r0]\n"                 \
    ONE_COLUMN(r2, r4) ONE_COLUMN(r3, r5)                                             \
    "5:" LOAD_SCALING                                                                 \
    RESCALE(r7, r8)                                                                   \
    "ldr r0, " OUT "; strb r7, [r0], #1; strb r8, [r0], #1; str r0, " OUT "\n"        \
    LEAVE

KERNEL(three_columns, THREE_COLUMN_KERNEL(RELU_SCALING, RELU_RESCALE))
KERNEL(one_column, ONE_COLUMN_KERNEL(RELU_SCALING, RELU_RESCALE))
#if SNORE_HAS_SIGNED
KERNEL(three_signed_columns, THREE_COLUMN_KERNEL(SIGNED_SCALING, SIGNED_RESCALE))
KERNEL(one_signed_column, ONE_COLUMN_KERNEL(SIGNED_SCALING, SIGNED_RESCALE))
#define RUN(plain, with_sign) (layer->is_signed ? with_sign : plain)(&job)
#else
#define RUN(plain, with_sign) plain(&job)
#endif

void snore_convolve(const snore_layer *layer, const uint8_t *in, uint8_t *out, size_t out_step)
{
    const size_t patch_step = layer->column_stride * snore_column_bytes(layer);
    const size_t words = layer->channels_out / 2u * snore_record_words(layer);
    columns_job job = {in, layer->weights, patch_step, layer->depth,
                       out, out_step, snore_scratch.patches, layer->weights + words};
    size_t columns = layer->columns_out;
    for (; columns >= 3; columns -= 3, job.patch += 3 * patch_step, job.out += 3 * out_step) {
        RUN(three_columns, three_signed_columns);
    }
    for (; columns > 0; columns--, job.patch += patch_step, job.out += out_step) {
        RUN(one_column, one_signed_column);
    }
}

#if SNORE_HAS_DEPTHWISE

#define DEPTHWISE_OUTPUT(sum, scaling, offset, place)                               \
    "lsls " #sum ", " #sum ", #8; smlawb " #sum ", " #sum ", " #scaling ", " #offset "\n" \
    "it mi; submi " #sum ", " #sum ", " #scaling ", lsr #16\n"                      \
    "usat " #sum ", #8, " #sum ", asr #" NUMBER(SNORE_OUTPUT_SHIFT) "\n"            \
    "strb " #sum ", [r2, #" #place "]\n"

/* One column, four channels at a time: 17 instructions for each two taps of those.
 * r0 inputs, r1 weights, r2 offsets, r3 their end, r4-r7 loaded values, r8-r11 sums. */
KERNEL(depthwise_column,
    "push {r4-r11, lr}; ldmia r0, {r0-r7}; push {r1, r4, r7}\n"
    "add r3, r1, r3, lsl #2; mov r1, r3\n"
    "1: ldmia r1!, {r8-r11}; ldr r2, [sp]\n"
    "2: ldrd r4, r5, [r2], #8; ldr r4, [r0, r4]; ldr r5, [r0, r5]\n"
    "pkhbt ip, r4, r5, lsl #16; pkhtb lr, r5, r4, asr #16; ldmia r1!, {r4-r6}\n"
    "uxtb16 r7, ip; smlad r8, r7, r4, r8; uxtb16 r7, ip, ror #8; smlad r9, r7, r5, r9\n"
    "ldr r4, [r1], #4\n"
    "uxtb16 r7, lr; smlad r10, r7, r6, r10; uxtb16 r7, lr, ror #8; smlad r11, r7, r4, r11\n"
    "cmp r2, r3; bne 2b\n"
    "ldr r2, [sp, #4]; ldmia r1!, {r4-r7}\n"
    DEPTHWISE_OUTPUT(r8, r4, r6, 0) DEPTHWISE_OUTPUT(r9, r5, r7, 1)
    "ldmia r1!, {r4-r7}\n"
    DEPTHWISE_OUTPUT(r10, r4, r6, 2) DEPTHWISE_OUTPUT(r11, r5, r7, 3)
    "adds r0, #4; adds r2, #4; str r2, [sp, #4]; ldr r4, [sp, #8]; cmp r1, r4; bne 1b\n"
    "add sp, #12; pop {r4-r11, lr}\n")

void snore_convolve_depthwise(const snore_layer *layer, const uint8_t *in, uint8_t *out,
                              size_t out_step)
{
    const size_t patch_step = layer->column_stride * snore_column_bytes(layer);
    const size_t words = layer->depth + layer->channels_out * (layer->depth / 2u + 3);
    columns_job job = {in, layer->weights, 0, layer->depth, out, 0, NULL, layer->weights + words};
    for (size_t column = 0; column < layer->columns_out; column++) {
        depthwise_column(&job);
        job.patch += patch_step;
        job.out += out_step;
    }
}

#endif

#if SNORE_HAS_ADD

/* Four channels at a time, as two pairs of 16 bits. */
void snore_add(const snore_layer *layer, const uint8_t *first, const uint8_t *second, uint8_t *out)
{
    const uint32_t first_factor = layer->weights[0], second_factor = layer->weights[1];
    const uint32_t offsets = (layer->weights[2] & 0xffff) * 0x10001u;
    for (size_t quads = layer->channels_out / 4u; quads > 0; quads--) {
        uint32_t odd, even, other;
        __asm__ volatile("ldr %[odd], [%[first]], #4; ldr %[other], [%[second]], #4\n"
                         : [odd] "=&r"(odd), [other] "=&r"(other), [first] "+r"(first),
                           [second] "+r"(second)
                         :
                         : "memory");
        even = (odd & 0xff00ff) * first_factor + (other & 0xff00ff) * second_factor;
        odd = (odd >> 8 & 0xff00ff) * first_factor + (other >> 8 & 0xff00ff) * second_factor;
        __asm__ volatile("qadd16 %[even], %[even], %[offsets]; usat16 %[even], #8, %[even]\n"
                         "qadd16 %[odd], %[odd], %[offsets]; usat16 %[odd], #8, %[odd]\n"
                         "orr %[even], %[even], %[odd], lsl #8; str %[even], [%[out]], #4\n"
                         : [even] "+&r"(even), [odd] "+&r"(odd), [out] "+&r"(out)
                         : [offsets] "r"(offsets)
                         : "memory");
    }
}

#endif

/* The C libraries of small devices copy a byte at a time. */
SNORE_NOT_INLINED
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
