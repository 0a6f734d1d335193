#pragma once
#include <assert.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { LOW, HIGH };
enum { INPUT, OUTPUT, CHANGE, LED_BUILTIN = 13 };
#define constrain(x, low, high) ((x) < (low) ? (low) : ((x) > (high) ? (high) : (x)))
#define digitalPinToInterrupt(pin) (pin)

// As on the nRF52, a tick is not a millisecond.
typedef uint32_t TickType_t;
#define pdMS_TO_TICKS(ms) ((TickType_t)((ms) * 1024 / 1000))

extern int outputLevel, inputLevel;
extern void (*onInputChange)(), (*whileWaiting)();

void setup();
void loop();
void pinMode(int pin, int mode);
void digitalWrite(int pin, int level);
int digitalRead(int pin);
void attachInterrupt(int pin, void (*callback)(), int mode);
void delay(unsigned long ms);

struct SerialPort {
  void begin(unsigned long) {}
  void flush() {}
  void end() {}
  void print(const char *text) { printf("%s", text); }
  void print(int number) { printf("%d", number); }
  void print(double number, int digits) { printf("%.*f", digits, number); }
  void println(const char *text) { puts(text); }
  void println(unsigned long number) { printf("%lu\n", number); }
  template <class... Values>
  void printf(const char *format, Values... values) { ::printf(format, values...); }
};
extern SerialPort Serial;
