/* The arm band of Khan (Electronics 8(9):987, 2019): it vibrates one second on and one off while
 * the sleeper snores and lies on their back.
 *
 * It is driven by events, so that the processor can sleep between them. Call these functions from
 * one thread or interrupt level.
 */
#ifndef GADGET_H
#define GADGET_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define GADGET_PULSE_MS 1000

typedef struct {
    void (*set_motor)(bool on);
    /* Starts or stops a timer that calls gadget_on_timer every GADGET_PULSE_MS. */
    void (*set_timer)(bool running);
} gadget_hardware;

typedef struct {
    gadget_hardware hardware;
    bool snoring, on_back, pulsing, motor_on;
} gadget;

/* Turns the motor and the timer off. `on_back` is the tilt sensor's present reading. */
void gadget_init(gadget *self, gadget_hardware hardware, bool on_back);

/* The byte written to the Bluetooth characteristic, or snore_is_snoring(): 0 clears the status. */
void gadget_on_status(gadget *self, uint8_t status);

void gadget_on_tilt(gadget *self, bool on_back);

/* Clears the status, so that a listener that has gone cannot leave the motor running. */
void gadget_on_link_lost(gadget *self);

void gadget_on_timer(gadget *self);

#ifdef __cplusplus
}
#endif

#endif
