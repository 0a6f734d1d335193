#include "detector.h"

#include "esphome/core/hal.h"
#include "esphome/core/log.h"

namespace esphome::snoreml {

static const char *const TAG = "snoreml";

// At most a hop, so that every window is seen.
static const size_t BLOCK_SAMPLES = SNORE_HOP_SAMPLES < 256 ? SNORE_HOP_SAMPLES : 256;
// Four times what arrives between two turns of the main loop: enough to catch up, and little
// enough not to hold up the other components.
static const size_t MOST_SAMPLES_A_TURN = SNORE_SAMPLE_RATE * 64 / 1000;
static const uint32_t STALL_MS = 3000;
static const float HOP_S = 1.0f * SNORE_HOP_SAMPLES / SNORE_SAMPLE_RATE;

void SnoreDetector::setup() {
  snore_reset();
  source_->add_data_callback([this](const std::vector<uint8_t> &bytes) {
    queue_.write(bytes.data(), bytes.size() / sizeof(int16_t));
  });
  source_->start();
  heard_at_ms_ = millis();
}

void SnoreDetector::loop() {
  int16_t pcm[BLOCK_SAMPLES];
  size_t total = 0;
  for (size_t count; total < MOST_SAMPLES_A_TURN && (count = queue_.read(pcm, BLOCK_SAMPLES));) {
    total += count;
    if (snore_push(pcm, count, nullptr) > 0) {
      take_window_();
    }
  }
  if (total > 0) {
    heard_at_ms_ = millis();
    status_clear_warning();
  }
  if (queue_.take_gap()) {
    ESP_LOGW(TAG, "Audio was lost, because the main loop fell behind");
    restart_();
  } else if (millis() - heard_at_ms_ > STALL_MS && !status_has_warning()) {
    notice_stall_();
  }
}

void SnoreDetector::take_window_() {
  count_snores_();
  snoring_windows_ += snore_is_snoring();
  highest_score_ = std::fmax(highest_score_, snore_corrected_score());
  if (snoring_sensor_ != nullptr) {
    snoring_sensor_->publish_state(snore_is_snoring());
  }
}

void SnoreDetector::count_snores_() {
  for (snore_event snore; snore_next_event(&snore);) {
    snore_count_++;
  }
}

void SnoreDetector::restart_() {
  snore_finish();
  count_snores_();
  snore_reset();
}

// A microphone that has stopped must not leave "snoring" on, nor pass for a quiet room.
void SnoreDetector::notice_stall_() {
  status_set_warning(LOG_STR("The microphone gives no audio"));
  restart_();
  if (snoring_sensor_ != nullptr) {
    snoring_sensor_->invalidate_state();
  }
}

void SnoreDetector::update() {
  if (snore_count_sensor_ != nullptr) {
    snore_count_sensor_->publish_state(snore_count_);
  }
  if (snoring_time_sensor_ != nullptr) {
    snoring_time_sensor_->publish_state(snoring_windows_ * HOP_S);
  }
  if (score_sensor_ != nullptr) {
    score_sensor_->publish_state(highest_score_);
  }
  highest_score_ = NAN;
}

void SnoreDetector::dump_config() {
  ESP_LOGCONFIG(TAG, "Snore detector: %d Hz, threshold %.3f", SNORE_SAMPLE_RATE, SNORE_THRESHOLD);
  LOG_BINARY_SENSOR("  ", "Snoring", snoring_sensor_);
  LOG_SENSOR("  ", "Snore count", snore_count_sensor_);
  LOG_SENSOR("  ", "Snoring time", snoring_time_sensor_);
  LOG_SENSOR("  ", "Score", score_sensor_);
  LOG_UPDATE_INTERVAL(this);
}

}  // namespace esphome::snoreml
