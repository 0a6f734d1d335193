// The left channel of an I2S microphone, in 32-bit slots.
//
// Version 3 of the board package has ESP-IDF 5's driver. Version 2, which PlatformIO's espressif32
// platform installs, has the older one.
#pragma once

#include <Arduino.h>
#include <esp_idf_version.h>

// At 16000 Hz these hold a quarter of a second, so that no audio is lost while a window is scored.
const int DMA_BUFFERS = 16, DMA_BUFFER_SAMPLES = 256;
const uint32_t READ_TIMEOUT_MS = 1000;

#if ESP_IDF_VERSION_MAJOR >= 5

#include <driver/i2s_std.h>

static i2s_chan_handle_t microphone;

static esp_err_t startMicrophone(uint32_t sampleRate, int sckPin, int wsPin, int sdPin) {
  i2s_chan_config_t channel = I2S_CHANNEL_DEFAULT_CONFIG(I2S_NUM_0, I2S_ROLE_MASTER);
  channel.dma_desc_num = DMA_BUFFERS;
  channel.dma_frame_num = DMA_BUFFER_SAMPLES;
  i2s_std_config_t format = {
      .clk_cfg = I2S_STD_CLK_DEFAULT_CONFIG(sampleRate),
      .slot_cfg = I2S_STD_PHILIPS_SLOT_DEFAULT_CONFIG(I2S_DATA_BIT_WIDTH_32BIT, I2S_SLOT_MODE_MONO),
      .gpio_cfg = {},
  };
  format.slot_cfg.slot_mask = I2S_STD_SLOT_LEFT;
  format.gpio_cfg.mclk = format.gpio_cfg.dout = I2S_GPIO_UNUSED;
  format.gpio_cfg.bclk = static_cast<gpio_num_t>(sckPin);
  format.gpio_cfg.ws = static_cast<gpio_num_t>(wsPin);
  format.gpio_cfg.din = static_cast<gpio_num_t>(sdPin);
  esp_err_t error = i2s_new_channel(&channel, nullptr, &microphone);
  if (error == ESP_OK) {
    error = i2s_channel_init_std_mode(microphone, &format);
  }
  return error == ESP_OK ? i2s_channel_enable(microphone) : error;
}

static size_t readMicrophone(int32_t *slots, size_t most) {
  size_t bytes = 0;
  i2s_channel_read(microphone, slots, most * sizeof *slots, &bytes, READ_TIMEOUT_MS);
  return bytes / sizeof *slots;
}

#else

#include <driver/i2s.h>

static esp_err_t startMicrophone(uint32_t sampleRate, int sckPin, int wsPin, int sdPin) {
  i2s_config_t format = {};
  format.mode = static_cast<i2s_mode_t>(I2S_MODE_MASTER | I2S_MODE_RX);
  format.sample_rate = sampleRate;
  format.bits_per_sample = I2S_BITS_PER_SAMPLE_32BIT;
  format.channel_format = I2S_CHANNEL_FMT_ONLY_LEFT;
  format.communication_format = I2S_COMM_FORMAT_STAND_I2S;
  format.dma_buf_count = DMA_BUFFERS;
  format.dma_buf_len = DMA_BUFFER_SAMPLES;
  i2s_pin_config_t pins = {};
  pins.mck_io_num = pins.data_out_num = I2S_PIN_NO_CHANGE;
  pins.bck_io_num = sckPin;
  pins.ws_io_num = wsPin;
  pins.data_in_num = sdPin;
  const esp_err_t error = i2s_driver_install(I2S_NUM_0, &format, 0, nullptr);
  return error == ESP_OK ? i2s_set_pin(I2S_NUM_0, &pins) : error;
}

static size_t readMicrophone(int32_t *slots, size_t most) {
  size_t bytes = 0;
  i2s_read(I2S_NUM_0, slots, most * sizeof *slots, &bytes, pdMS_TO_TICKS(READ_TIMEOUT_MS));
  return bytes / sizeof *slots;
}

#endif
