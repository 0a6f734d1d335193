// Carries samples from a microphone's interrupt or task to the loop that scores them.
#ifndef SNORE_QUEUE_H
#define SNORE_QUEUE_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <atomic>

// For one writer and one reader, with no lock. If the reader falls behind, the writer drops audio
// until the reader has emptied the queue and seen the gap, so that no window spans a gap.
class SnoreQueue {
 public:
  static constexpr uint32_t CAPACITY_SAMPLES = 8192;  // a power of two, so the counts may wrap

  // `pcm` holds `count` 16-bit samples, at any alignment.
  void write(const void *pcm, size_t count) {
    uint32_t written = written_;
    if (has_gap_ || count > CAPACITY_SAMPLES - (written - taken_)) {
      has_gap_ = true;
      return;
    }
    for (size_t index = 0; index < count; index++) {
      const char *sample = static_cast<const char *>(pcm) + index * sizeof(int16_t);
      memcpy(&samples_[written++ % CAPACITY_SAMPLES], sample, sizeof(int16_t));
    }
    written_ = written;
  }

  // Returns how many samples it gave: 0 if none are waiting.
  size_t read(int16_t *pcm, size_t most) {
    const uint32_t written = written_;
    uint32_t taken = taken_;
    size_t count = 0;
    while (count < most && taken != written) {
      pcm[count++] = samples_[taken++ % CAPACITY_SAMPLES];
    }
    taken_ = taken;
    return count;
  }

  // True once for each gap, when everything before it has been read. Call snore_reset then.
  bool take_gap() {
    if (!has_gap_ || taken_ != written_) {
      return false;
    }
    has_gap_ = false;
    return true;
  }

 private:
  int16_t samples_[CAPACITY_SAMPLES];
  std::atomic<uint32_t> written_{0}, taken_{0};
  std::atomic<bool> has_gap_{false};
};

#endif
