// The arm band of Khan (Electronics 8(9):987, 2019), on an Adafruit Feather nRF52832.
//
// It vibrates one second on and one off while the sleeper snores and lies on their back.
// `snoreml listen gadget_address=ADDRESS` sends it the status. It prints its address at the start.
// Board package: Adafruit nRF52. This sketch has not run on a board.

#include <SnoreML.h>
#include <bluefruit.h>

// To the gate of a MOSFET that switches the motor, which has a diode across it.
const int MOTOR_PIN = 27;
// A ball switch to ground that is open on the back, with 390 kΩ to 3.3 V and 1 µF to ground.
// The chip's own pull-up would draw as much current as the rest of the band.
const int TILT_PIN = 30;

// 6e400001-b5a3-f393-e0a9-e50e24dcca9e and 6e400002-…, the last byte first.
const uint8_t SERVICE_UUID[16] = {0x9e, 0xca, 0xdc, 0x24, 0x0e, 0xe5, 0xa9, 0xe0,
                                  0x93, 0xf3, 0xa3, 0xb5, 0x01, 0x00, 0x40, 0x6e};
const uint8_t STATUS_UUID[16] = {0x9e, 0xca, 0xdc, 0x24, 0x0e, 0xe5, 0xa9, 0xe0,
                                 0x93, 0xf3, 0xa3, 0xb5, 0x02, 0x00, 0x40, 0x6e};
const TickType_t PULSE_TICKS = pdMS_TO_TICKS(GADGET_PULSE_MS);

BLEService service(SERVICE_UUID);
BLECharacteristic statusCharacteristic(STATUS_UUID);

// The callbacks only note the newest status and wake loop(), which alone drives the motor.
volatile uint8_t newestStatus = 0;
SemaphoreHandle_t wakeUp;
gadget band;
bool isTimerRunning = false;
TickType_t pulseStart = 0;

void onWrite(uint16_t, BLECharacteristic *, uint8_t *data, uint16_t length) {
  newestStatus = length > 0 ? data[0] : 0;
  xSemaphoreGive(wakeUp);
}

// A listener that has gone must not leave the motor running.
void onDisconnect(uint16_t, uint8_t) {
  newestStatus = 0;
  xSemaphoreGive(wakeUp);
}

void onTilt() {
  BaseType_t hasWoken = pdFALSE;
  xSemaphoreGiveFromISR(wakeUp, &hasWoken);
  portYIELD_FROM_ISR(hasWoken);
}

bool isOnBack() {
  return digitalRead(TILT_PIN) == HIGH;
}

void setMotor(bool isOn) {
  digitalWrite(MOTOR_PIN, isOn ? HIGH : LOW);
}

void setTimer(bool isRunning) {
  isTimerRunning = isRunning;
  pulseStart = xTaskGetTickCount();
}

TickType_t ticksUntilPulse() {
  if (!isTimerRunning) {
    return portMAX_DELAY;
  }
  const TickType_t passed = xTaskGetTickCount() - pulseStart;
  return passed < PULSE_TICKS ? PULSE_TICKS - passed : 0;
}

void startBluetooth() {
  Bluefruit.autoConnLed(false);
  Bluefruit.begin();
  sd_power_dcdc_mode_set(NRF_POWER_DCDC_ENABLE);
  Bluefruit.setTxPower(0);
  Bluefruit.setName("Snore band");
  Bluefruit.Periph.setDisconnectCallback(onDisconnect);

  service.begin();
  statusCharacteristic.setProperties(CHR_PROPS_WRITE | CHR_PROPS_WRITE_WO_RESP);
  statusCharacteristic.setPermission(SECMODE_NO_ACCESS, SECMODE_OPEN);
  statusCharacteristic.setFixedLen(1);
  statusCharacteristic.setWriteCallback(onWrite);
  statusCharacteristic.begin();

  Bluefruit.Advertising.addFlags(BLE_GAP_ADV_FLAGS_LE_ONLY_GENERAL_DISC_MODE);
  Bluefruit.Advertising.addService(service);
  Bluefruit.ScanResponse.addName();
  Bluefruit.Advertising.restartOnDisconnect(true);
  Bluefruit.Advertising.setInterval(32, 1600);  // in 0.625 ms: 20 ms at first, and then 1 s
  Bluefruit.Advertising.start(0);               // until a listener connects
}

void printAddress() {
  uint8_t mac[6];
  Bluefruit.getAddr(mac);
  Serial.begin(115200);
  Serial.printf("gadget_address=%02X:%02X:%02X:%02X:%02X:%02X\n",
                mac[5], mac[4], mac[3], mac[2], mac[1], mac[0]);
  Serial.flush();
  Serial.end();  // an open port keeps the fast clock running
}

void setup() {
  wakeUp = xSemaphoreCreateBinary();
  pinMode(MOTOR_PIN, OUTPUT);
  pinMode(TILT_PIN, INPUT);
  gadget_init(&band, {setMotor, setTimer}, isOnBack());
  attachInterrupt(digitalPinToInterrupt(TILT_PIN), onTilt, CHANGE);
  startBluetooth();
  printAddress();
}

void loop() {
  xSemaphoreTake(wakeUp, ticksUntilPulse());  // the processor sleeps here
  gadget_on_tilt(&band, isOnBack());
  gadget_on_status(&band, newestStatus);
  if (ticksUntilPulse() == 0) {
    pulseStart += PULSE_TICKS;
    gadget_on_timer(&band);
  }
}
