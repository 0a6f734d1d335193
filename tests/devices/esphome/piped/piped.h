#pragma once
#include <cstdio>

#include "esphome/components/microphone/microphone.h"
#include "esphome/core/component.h"

namespace esphome::piped {

// The standard input as a microphone with 32-bit slots, as fast as the main loop turns.
class Piped : public microphone::Microphone, public Component {
 public:
  void setup() override { audio_stream_info_ = audio::AudioStreamInfo(32, 1, 16000); }
  void start() override { state_ = microphone::STATE_RUNNING, hurry_.start(); }
  void stop() override { state_ = microphone::STATE_STOPPED, hurry_.stop(); }

  void loop() override {
    std::vector<uint8_t> bytes(4 * 700);
    bytes.resize(is_running() ? fread(bytes.data(), 1, bytes.size(), stdin) : 0);
    bytes.empty() ? hurry_.stop() : data_callbacks_.call(bytes);
  }

 protected:
  HighFrequencyLoopRequester hurry_;
};

}  // namespace esphome::piped
