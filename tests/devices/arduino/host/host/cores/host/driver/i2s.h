#pragma once
#include <esp_idf_version.h>

enum i2s_mode_t { I2S_MODE_MASTER = 1, I2S_MODE_RX = 8 };
enum i2s_bits_per_sample_t { I2S_BITS_PER_SAMPLE_32BIT = 32 };
enum i2s_channel_fmt_t { I2S_CHANNEL_FMT_ONLY_LEFT = 4 };
enum i2s_comm_format_t { I2S_COMM_FORMAT_STAND_I2S = 1 };
#define I2S_PIN_NO_CHANGE (-1)

struct i2s_pin_config_t { int mck_io_num, bck_io_num, ws_io_num, data_out_num, data_in_num; };
struct i2s_config_t {
  i2s_mode_t mode;
  uint32_t sample_rate;
  i2s_bits_per_sample_t bits_per_sample;
  i2s_channel_fmt_t channel_format;
  i2s_comm_format_t communication_format;
  int dma_buf_count, dma_buf_len;
};

inline esp_err_t i2s_driver_install(i2s_port_t, const i2s_config_t *config, int, void *) {
  const bool fits = config->sample_rate == 16000 && config->mode & I2S_MODE_RX &&
                    config->dma_buf_count >= 2 && config->dma_buf_len <= 1024;
  return fits ? ESP_OK : ESP_ERR_INVALID_ARG;
}

inline esp_err_t i2s_set_pin(i2s_port_t, const i2s_pin_config_t *pins) {
  isI2sRunning = pins->data_in_num > 0 && pins->mck_io_num == I2S_PIN_NO_CHANGE;
  return ESP_OK;
}

inline esp_err_t i2s_read(i2s_port_t, void *to, size_t size, size_t *bytesRead, TickType_t) {
  return readSlots(to, size, bytesRead);
}
