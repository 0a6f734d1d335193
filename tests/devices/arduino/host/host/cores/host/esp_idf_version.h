// ESP_IDF_VERSION_MAJOR comes from the command line. The rest is what both I2S drivers share.
#pragma once
#include <Arduino.h>

typedef int esp_err_t;
enum { ESP_OK, ESP_ERR_INVALID_ARG };
enum i2s_port_t { I2S_NUM_0 };
#define ESP_ERROR_CHECK(call) assert((call) == ESP_OK)

static bool isI2sRunning;

// The standard input is the microphone's 32-bit slots.
inline esp_err_t readSlots(void *to, size_t size, size_t *bytesRead) {
  assert(isI2sRunning);
  if ((*bytesRead = fread(to, 1, size, stdin)) == 0) exit(0);
  return ESP_OK;
}
