#include "Arduino.h"

SerialPort Serial;
int outputLevel, inputLevel;
void (*onInputChange)(), (*whileWaiting)();
static bool isOutput[64];

void pinMode(int pin, int mode) { isOutput[pin] = mode == OUTPUT; }

void digitalWrite(int pin, int level) {
  assert(isOutput[pin]);
  if (level != outputLevel) printf("pin:%d\n", outputLevel = level);
}

int digitalRead(int pin) {
  assert(!isOutput[pin]);
  return inputLevel;
}

void attachInterrupt(int, void (*callback)(), int mode) {
  assert(mode == CHANGE);
  onInputChange = callback;
}

void delay(unsigned long) { whileWaiting(); }

// A stand-in exits when the standard input ends.
int main() {
  for (setup();;) loop();
}
