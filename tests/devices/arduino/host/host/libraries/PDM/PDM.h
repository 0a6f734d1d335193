// Gives the standard input as the microphone's 16-bit samples, a buffer each time the sketch waits.
#pragma once
#include <Arduino.h>
#include <string.h>

static struct PDMClass {
  void onReceive(void (*function)()) { callback = function; }
  void setGain(int gain) { assert(0 <= gain && gain <= 80); }

  int begin(int channels, int sampleRate) {
    static PDMClass *self = this;
    whileWaiting = [] { self->interrupt(); };
    return channels == 1 && sampleRate == 16000;
  }

  int read(void *to, size_t size) {
    size = size < unread ? size : unread;
    memcpy(to, buffer + sizeof buffer - unread, size);
    unread -= size;
    return size;
  }

  // With BUSY_AT=N, 40 buffers arrive at once after the Nth, as if loop() had been held up.
  void interrupt() {
    const bool isBusy = getenv("BUSY_AT") && atoi(getenv("BUSY_AT")) == delivered;
    for (int left = isBusy ? 40 : 1; left > 0; left--, delivered++) {
      assert(unread == 0);  // the real driver would stop
      if ((unread = fread(buffer, 1, sizeof buffer, stdin)) < sizeof buffer) exit(0);
      callback();
    }
  }

  void (*callback)();
  char buffer[512];
  size_t unread;
  int delivered;
} PDM;
