/* Prints a line for each snore in a WAV file: find_events FILE */
#include "snore.h"
#include "wav.h"

static void print_events(void)
{
    snore_event event;
    while (snore_next_event(&event)) {
        printf("%.3f,%.3f,%.6f\n", (double)event.start_sample / SNORE_SAMPLE_RATE,
               (double)event.end_sample / SNORE_SAMPLE_RATE, (double)event.score);
    }
}

int main(int argc, char **argv)
{
    static int16_t pcm[SNORE_HOP_SAMPLES];
    size_t count;
    if (argc != 2) {
        fputs("usage: find_events FILE.wav\n", stderr);
        return 2;
    }
    wav_reader wav = wav_open(argv[1]);
    puts("start_s,end_s,score");
    snore_reset();
    while ((count = wav_read(&wav, pcm, SNORE_HOP_SAMPLES)) > 0) {
        snore_push(pcm, count, NULL);
        print_events();
    }
    snore_finish();
    print_events();
    fclose(wav.file);
    return 0;
}
