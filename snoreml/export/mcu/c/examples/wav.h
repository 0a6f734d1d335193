/* Reads 16-bit mono WAV files, for the examples. */
#ifndef WAV_H
#define WAV_H

#include <stdint.h>
#include <stdio.h>

typedef struct {
    FILE *file;
    uint32_t bytes_left;
} wav_reader;

/* Exits with status 2 and a message unless the file is at the detector's rate. */
wav_reader wav_open(const char *path);

/* Returns how many samples it read: 0 at the end. */
size_t wav_read(wav_reader *wav, int16_t *pcm, size_t count);

#endif
