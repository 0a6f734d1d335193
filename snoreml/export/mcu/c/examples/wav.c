#include "wav.h"

#include <stdlib.h>
#include <string.h>

#include "snore.h"

#define FORMAT_PCM 1
#define FORMAT_EXTENSIBLE 0xfffe

static uint32_t little_endian(const unsigned char *bytes, int count)
{
    uint32_t value = 0;
    while (count-- > 0) {
        value = value << 8 | bytes[count];
    }
    return value;
}

static int is_usable(const unsigned char format[16])
{
    const uint32_t tag = little_endian(format, 2);
    return (tag == FORMAT_PCM || tag == FORMAT_EXTENSIBLE) && little_endian(format + 2, 2) == 1 &&
           little_endian(format + 4, 4) == SNORE_SAMPLE_RATE && little_endian(format + 14, 2) == 16;
}

/* Leaves the file at its samples, or returns 0. */
static int find_samples(wav_reader *wav)
{
    unsigned char bytes[16];
    int usable = 0;
    if (fread(bytes, 12, 1, wav->file) != 1 || memcmp(bytes, "RIFF", 4) != 0) {
        return 0;
    }
    while (fread(bytes, 8, 1, wav->file) == 1) {
        uint32_t size = little_endian(bytes + 4, 4);
        if (memcmp(bytes, "data", 4) == 0) {
            wav->bytes_left = size > 0 ? size : UINT32_MAX; /* a cut-off recording has 0 */
            return usable;
        }
        if (memcmp(bytes, "fmt ", 4) == 0 && size >= 16) {
            usable = fread(bytes, 16, 1, wav->file) == 1 && is_usable(bytes);
            size -= 16;
        }
        if (size >= INT32_MAX || fseek(wav->file, (long)(size + size % 2), SEEK_CUR) != 0) {
            return 0;
        }
    }
    return 0;
}

wav_reader wav_open(const char *path)
{
    wav_reader wav = {fopen(path, "rb"), 0};
    if (wav.file == NULL) {
        fprintf(stderr, "error: %s: cannot be opened. Check the path.\n", path);
        exit(2);
    }
    if (!find_samples(&wav)) {
        fprintf(stderr,
                "error: %s: not a 16-bit mono WAV file at %ld Hz. Convert it: "
                "ffmpeg -i IN -ac 1 -ar %ld OUT.wav\n",
                path, (long)SNORE_SAMPLE_RATE, (long)SNORE_SAMPLE_RATE);
        fclose(wav.file);
        exit(2);
    }
    return wav;
}

size_t wav_read(wav_reader *wav, int16_t *pcm, size_t count)
{
    count = fread(pcm, 2, count < wav->bytes_left / 2 ? count : wav->bytes_left / 2, wav->file);
    wav->bytes_left -= (uint32_t)(2 * count);
    for (size_t index = 0; index < count; index++) {
        pcm[index] = (int16_t)little_endian((const unsigned char *)(pcm + index), 2);
    }
    return count;
}
