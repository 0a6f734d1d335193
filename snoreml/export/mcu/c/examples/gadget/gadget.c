#include "gadget.h"

static void set_pulsing(gadget *self, bool pulsing)
{
    self->pulsing = self->motor_on = pulsing;
    self->hardware.set_motor(pulsing);
    self->hardware.set_timer(pulsing);
}

/* An event that changes nothing leaves the rhythm alone. */
static void update(gadget *self)
{
    const bool should_pulse = self->snoring && self->on_back;
    if (should_pulse != self->pulsing) {
        set_pulsing(self, should_pulse);
    }
}

void gadget_init(gadget *self, gadget_hardware hardware, bool on_back)
{
    self->hardware = hardware;
    self->snoring = false;
    self->on_back = on_back;
    set_pulsing(self, false);
}

void gadget_on_status(gadget *self, uint8_t status)
{
    self->snoring = status != 0;
    update(self);
}

void gadget_on_tilt(gadget *self, bool on_back)
{
    self->on_back = on_back;
    update(self);
}

void gadget_on_link_lost(gadget *self)
{
    gadget_on_status(self, 0);
}

void gadget_on_timer(gadget *self)
{
    if (self->pulsing) { /* a tick may already be queued when the timer stops */
        self->motor_on = !self->motor_on;
        self->hardware.set_motor(self->motor_on);
    }
}
