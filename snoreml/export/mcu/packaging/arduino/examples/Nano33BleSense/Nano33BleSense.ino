// Listens through the PDM microphone of an Arduino Nano 33 BLE Sense.
//
// The yellow LED is lit while someone snores. Each window prints a line for the Serial Plotter.
// Board package: Arduino Mbed OS Nano Boards. This sketch has not run on a board.

#include <PDM.h>
#include <SnoreML.h>

static_assert(SNORE_SAMPLE_RATE == 16000, "This microphone needs a model trained at 16000 Hz.");

// From 0 to 80 in half decibels, where 40 is 0 dB. A bedroom is quiet, so this is the most.
const int MICROPHONE_GAIN = 80;
const size_t BLOCK_SAMPLES = 256;

SnoreQueue audioQueue;
unsigned long snoreCount = 0;

// Runs in the interrupt. The driver stops for good if a buffer is left unread, so take it all.
void onAudio() {
  static int16_t pcm[BLOCK_SAMPLES];
  for (int bytes; (bytes = PDM.read(pcm, sizeof pcm)) > 0;) {
    audioQueue.write(pcm, bytes / sizeof *pcm);
  }
}

void showStatus() {
  for (snore_event snore; snore_next_event(&snore);) {
    snoreCount++;
  }
  digitalWrite(LED_BUILTIN, snore_is_snoring() ? HIGH : LOW);
  Serial.print("score:");
  Serial.print(snore_corrected_score(), 3);
  Serial.print(",snoring:");
  Serial.print(snore_is_snoring());
  Serial.print(",snores:");
  Serial.println(snoreCount);
}

void setup() {
  Serial.begin(115200);
  pinMode(LED_BUILTIN, OUTPUT);
  snore_reset();
  PDM.onReceive(onAudio);
  while (!PDM.begin(1, SNORE_SAMPLE_RATE)) {
    Serial.println("The microphone did not start.");
    delay(1000);
  }
  PDM.setGain(MICROPHONE_GAIN);
}

void loop() {
  static int16_t pcm[BLOCK_SAMPLES];
  const size_t count = audioQueue.read(pcm, BLOCK_SAMPLES);
  if (count > 0) {
    if (snore_push(pcm, count, nullptr) > 0) {
      showStatus();
    }
  } else if (audioQueue.take_gap()) {
    Serial.println("Audio was lost, because loop() fell behind.");
    snore_reset();
  } else {
    delay(4);  // lets the processor sleep
  }
}
