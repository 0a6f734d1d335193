/* Prints a line for each window of a WAV file: score_wav FILE [SAMPLES_A_PUSH] */
#include <stdlib.h>

#include "snore.h"
#include "wav.h"

int main(int argc, char **argv)
{
    static int16_t pcm[SNORE_HOP_SAMPLES];
    const long chunk = argc == 3 ? atol(argv[2]) : SNORE_HOP_SAMPLES;
    if (argc < 2 || argc > 3 || chunk < 1 || chunk > SNORE_HOP_SAMPLES) {
        fprintf(stderr, "usage: score_wav FILE.wav [SAMPLES_A_PUSH, 1 to %ld]\n",
                (long)SNORE_HOP_SAMPLES);
        return 2;
    }
    wav_reader wav = wav_open(argv[1]);
    double start = 0;
    size_t count;
    float probability;
    puts("start_s,end_s,score,snore,snoring");
    snore_reset();
    while ((count = wav_read(&wav, pcm, (size_t)chunk)) > 0) {
        if (snore_push(pcm, count, &probability) > 0) {
            printf("%.3f,%.3f,%.9g,%d,%d\n", start / SNORE_SAMPLE_RATE,
                   (start + SNORE_WINDOW_SAMPLES) / SNORE_SAMPLE_RATE, (double)probability,
                   snore_is_snore(), snore_is_snoring());
            start += SNORE_HOP_SAMPLES;
        }
    }
    fclose(wav.file);
    return 0;
}
