// Listens through an I2S microphone, such as an INMP441, on an ESP32, ESP32-S3 or ESP32-C3.
//
// STATUS_PIN is high while someone snores. Each window prints a line for the Serial Plotter.
// Tie the microphone's L/R pin to ground. If the score never moves, tie it to 3.3 V instead.
// Board package: esp32 by Espressif, version 2 or 3. This sketch has not run on a board.

#include <SnoreML.h>

#include "microphone.h"

#if CONFIG_IDF_TARGET_ESP32
const int SCK_PIN = 26, WS_PIN = 25, SD_PIN = 33, STATUS_PIN = 2;
#else
const int SCK_PIN = 4, WS_PIN = 5, SD_PIN = 6, STATUS_PIN = 7;
#endif

// A power of two. The microphone has 24 bits, and a quiet bedroom barely reaches the top 16.
const int32_t MICROPHONE_GAIN = 16;
const size_t BLOCK_SAMPLES = 256;

unsigned long snoreCount = 0;

int16_t toPcm(int32_t slot) {
  const int32_t sample = slot / (65536 / MICROPHONE_GAIN);
  return constrain(sample, INT16_MIN, INT16_MAX);
}

void showStatus() {
  for (snore_event snore; snore_next_event(&snore);) {
    snoreCount++;
  }
  digitalWrite(STATUS_PIN, snore_is_snoring() ? HIGH : LOW);
  Serial.printf("score:%.3f,snoring:%d,snores:%lu\n", snore_corrected_score(), snore_is_snoring(),
                snoreCount);
}

void setup() {
  Serial.begin(115200);
  pinMode(STATUS_PIN, OUTPUT);
  snore_reset();
  // On a failure this prints the reason and restarts the board.
  ESP_ERROR_CHECK(startMicrophone(SNORE_SAMPLE_RATE, SCK_PIN, WS_PIN, SD_PIN));
}

void loop() {
  static int32_t slots[BLOCK_SAMPLES];
  static int16_t pcm[BLOCK_SAMPLES];
  const size_t count = readMicrophone(slots, BLOCK_SAMPLES);
  if (count == 0) {
    Serial.println("The microphone gave no audio.");
    snore_reset();
    digitalWrite(STATUS_PIN, LOW);
    return;
  }
  for (size_t index = 0; index < count; index++) {
    pcm[index] = toPcm(slots[index]);
  }
  if (snore_push(pcm, count, nullptr) > 0) {
    showStatus();
  }
}
