// Plays the standard input as events, a line each: "TICK EVENT". S and s write the status 1 and 0,
// B and b turn onto the back and the side, L loses the link, and . does nothing.
// It prints "tick:N" each time the sketch wakes.
#pragma once
#include <Arduino.h>

enum { CHR_PROPS_WRITE_WO_RESP = 4, CHR_PROPS_WRITE = 8, NRF_POWER_DCDC_ENABLE = 1 };
enum { BLE_GAP_ADV_FLAGS_LE_ONLY_GENERAL_DISC_MODE = 6, pdFALSE = 0 };
enum SecureMode_t { SECMODE_NO_ACCESS, SECMODE_OPEN };
struct BLECharacteristic;
typedef void (*write_cb_t)(uint16_t, BLECharacteristic *, uint8_t *, uint16_t);

static write_cb_t writeCallback;
static void (*disconnectCallback)(uint16_t, uint8_t);
static bool isStackUp, isServiceUp, isAdvertising;

inline void printUuid(const char *name, const uint8_t *uuid) {
  printf("%s:", name);
  for (int index = 15; index >= 0; index--) printf("%02x", uuid[index]);
  puts("");
}

inline void sd_power_dcdc_mode_set(uint8_t) { assert(isStackUp); }

struct BLEService {
  const uint8_t *uuid;
  BLEService(const uint8_t uuid128[16]) : uuid(uuid128) {}
  void begin() { isServiceUp = isStackUp; }
};

struct BLECharacteristic : BLEService {
  using BLEService::BLEService;
  void setProperties(uint8_t properties) { printf("properties:%d\n", properties); }
  void setPermission(SecureMode_t, SecureMode_t write) { assert(write == SECMODE_OPEN); }
  void setFixedLen(uint16_t length) { assert(length == 1); }
  void setWriteCallback(write_cb_t callback) { writeCallback = callback; }
  void begin() { assert(isServiceUp), printUuid("characteristic", uuid); }
};

static struct {
  void autoConnLed(bool) {}
  void begin() { isStackUp = true; }
  void setTxPower(int8_t) {}
  void setName(const char *) {}
  void getAddr(uint8_t mac[6]) { for (int index = 0; index < 6; index++) mac[index] = 0xc0 + index; }
  struct {
    void setDisconnectCallback(void (*callback)(uint16_t, uint8_t)) { disconnectCallback = callback; }
  } Periph;
  struct {
    bool restarts;
    void addFlags(uint8_t) {}
    void addName() {}
    void addService(BLEService &service) { printUuid("service", service.uuid); }
    void restartOnDisconnect(bool enable) { restarts = enable; }
    void setInterval(uint16_t, uint16_t) {}
    void start(uint16_t timeout) { isAdvertising = timeout == 0 && restarts; }
  } Advertising, ScanResponse;
} Bluefruit;

typedef long BaseType_t;
typedef bool *SemaphoreHandle_t;
#define portMAX_DELAY UINT32_MAX
#define portYIELD_FROM_ISR(hasWoken) (void)(hasWoken)

static uint64_t now;

// The count wraps two seconds after the start.
inline TickType_t xTaskGetTickCount() { return now - 2048; }
inline SemaphoreHandle_t xSemaphoreCreateBinary() { return new bool(); }
inline void xSemaphoreGive(SemaphoreHandle_t semaphore) { *semaphore = true; }
inline void xSemaphoreGiveFromISR(SemaphoreHandle_t semaphore, BaseType_t *) { *semaphore = true; }

inline void play(char event) {
  uint8_t status = event == 'S';
  if (event == 'S' || event == 's') writeCallback(0, nullptr, &status, 1);
  if (event == 'B' || event == 'b') inputLevel = event == 'B', onInputChange();
  if (event == 'L') disconnectCallback(0, 8);
}

inline void xSemaphoreTake(SemaphoreHandle_t semaphore, TickType_t ticks) {
  static unsigned long at;
  static char event;
  assert(isAdvertising);
  for (const uint64_t deadline = now + ticks; !*semaphore && now < deadline;) {
    if (!event && scanf("%lu %c", &at, &event) != 2) exit(0);
    now = at < deadline ? at : deadline;
    if (now == at) play(event), event = 0;
  }
  *semaphore = false;
  printf("tick:%lu\n", (unsigned long)now);
}
