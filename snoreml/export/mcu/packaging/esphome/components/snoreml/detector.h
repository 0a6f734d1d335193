#pragma once

#include "esphome/components/binary_sensor/binary_sensor.h"
#include "esphome/components/microphone/microphone_source.h"
#include "esphome/components/sensor/sensor.h"
#include "esphome/core/component.h"

#include <cmath>

#include "snore.h"
#include "snore_queue.h"

namespace esphome::snoreml {

// The microphone's task only queues audio. The main loop scores it, and publishes each change of
// the status at once, and the other sensors at every update_interval.
class SnoreDetector : public PollingComponent {
 public:
  explicit SnoreDetector(microphone::MicrophoneSource *source) : source_(source) {}

  void set_snoring_sensor(binary_sensor::BinarySensor *sensor) { snoring_sensor_ = sensor; }
  void set_snore_count_sensor(sensor::Sensor *sensor) { snore_count_sensor_ = sensor; }
  void set_snoring_time_sensor(sensor::Sensor *sensor) { snoring_time_sensor_ = sensor; }
  void set_score_sensor(sensor::Sensor *sensor) { score_sensor_ = sensor; }

  // Before Wi-Fi, which may take long to connect, and after the microphone.
  float get_setup_priority() const override { return setup_priority::PROCESSOR; }
  void setup() override;
  void loop() override;
  void update() override;
  void dump_config() override;

 protected:
  void take_window_();
  void count_snores_();
  void restart_();
  void notice_stall_();

  microphone::MicrophoneSource *source_;
  binary_sensor::BinarySensor *snoring_sensor_{nullptr};
  sensor::Sensor *snore_count_sensor_{nullptr};
  sensor::Sensor *snoring_time_sensor_{nullptr};
  sensor::Sensor *score_sensor_{nullptr};

  SnoreQueue queue_;
  uint32_t heard_at_ms_{0};
  uint32_t snore_count_{0};
  uint32_t snoring_windows_{0};
  float highest_score_{NAN};
};

}  // namespace esphome::snoreml
