#pragma once
#include <esp_idf_version.h>

enum gpio_num_t { I2S_GPIO_UNUSED = -1, GPIO_NUM_MAX = 49 };
enum i2s_role_t { I2S_ROLE_MASTER };
enum i2s_data_bit_width_t { I2S_DATA_BIT_WIDTH_32BIT = 32 };
enum i2s_slot_mode_t { I2S_SLOT_MODE_MONO = 1 };
enum i2s_std_slot_mask_t { I2S_STD_SLOT_LEFT = 1, I2S_STD_SLOT_BOTH = 3 };
typedef struct i2s_channel_obj_t *i2s_chan_handle_t;

struct i2s_chan_config_t { i2s_port_t id; i2s_role_t role; uint32_t dma_desc_num, dma_frame_num; };
struct i2s_std_config_t {
  struct { uint32_t sample_rate_hz; } clk_cfg;
  struct { i2s_data_bit_width_t bits; i2s_slot_mode_t mode; i2s_std_slot_mask_t slot_mask; } slot_cfg;
  struct { gpio_num_t mclk, bclk, ws, dout, din; } gpio_cfg;
};
#define I2S_CHANNEL_DEFAULT_CONFIG(port, role) {port, role, 6, 240}
#define I2S_STD_CLK_DEFAULT_CONFIG(rate) {rate}
#define I2S_STD_PHILIPS_SLOT_DEFAULT_CONFIG(bits, mode) {bits, mode, I2S_STD_SLOT_BOTH}

inline esp_err_t i2s_new_channel(const i2s_chan_config_t *config, i2s_chan_handle_t *tx, i2s_chan_handle_t *rx) {
  return !tx && rx && 4 * config->dma_frame_num <= 4092 ? ESP_OK : ESP_ERR_INVALID_ARG;
}

inline esp_err_t i2s_channel_init_std_mode(i2s_chan_handle_t, const i2s_std_config_t *config) {
  const bool fits = config->clk_cfg.sample_rate_hz == 16000 && config->gpio_cfg.din > 0 &&
                    config->slot_cfg.slot_mask == I2S_STD_SLOT_LEFT && config->gpio_cfg.mclk < 0;
  return fits ? ESP_OK : ESP_ERR_INVALID_ARG;
}

inline esp_err_t i2s_channel_enable(i2s_chan_handle_t) {
  isI2sRunning = true;
  return ESP_OK;
}

inline esp_err_t i2s_channel_read(i2s_chan_handle_t, void *to, size_t size, size_t *bytesRead, uint32_t) {
  return readSlots(to, size, bytesRead);
}
