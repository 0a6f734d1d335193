/* Plays scripts of events to the gadget, and checks the motor after each event. */
#include <stdio.h>
#include <string.h>

#include "gadget.h"

/* S snoring, s cleared, B onto the back, b onto the side, L link lost, . a second, ! a late tick */
static const struct {
    const char *name, *events, *motor;
} scripts[] = {
    {"one second on and one off", "BS.....", "_#_#_#_"},
    {"still while nobody snores", "B...", "____"},
    {"still on the side", "S...", "____"},
    {"starts on turning onto the back", "S.B..", "__#_#"},
    {"stops on a turn, and resumes", "BSb..B.", "_#___#_"},
    {"stops on a cleared status", "BSs..", "_#___"},
    {"stops in a pause too", "BS.s..", "_#____"},
    {"a lost link needs a new status", "BSL.bB.S", "_#_____#"},
    {"repeated events keep the rhythm", "BS.SB.S.", "_#___##_"},
    {"a late tick starts nothing", "BSs!!", "_#___"},
};

static bool motor_on, timer_running;

static void set_motor(bool on)
{
    motor_on = on;
}

static void set_timer(bool running)
{
    timer_running = running;
}

static void play(gadget *band, char event)
{
    if (event == 'S' || event == 's') {
        gadget_on_status(band, event == 'S');
    } else if (event == 'B' || event == 'b') {
        gadget_on_tilt(band, event == 'B');
    } else if (event == 'L') {
        gadget_on_link_lost(band);
    } else if (event == '!' || timer_running) {
        gadget_on_timer(band);
    }
}

int main(void)
{
    int failures = 0;
    for (size_t index = 0; index < sizeof scripts / sizeof *scripts; index++) {
        char motor[16] = "";
        gadget band;
        motor_on = timer_running = true;
        gadget_init(&band, (gadget_hardware){set_motor, set_timer}, false);
        for (size_t step = 0; scripts[index].events[step] != '\0'; step++) {
            play(&band, scripts[index].events[step]);
            motor[step] = motor_on ? '#' : '_';
        }
        play(&band, 'L'); /* nothing may keep the processor awake afterwards */
        const bool passed = strcmp(motor, scripts[index].motor) == 0 && !motor_on && !timer_running;
        printf("%s %s: %s\n", passed ? "ok    " : "FAILED", scripts[index].name, motor);
        failures += !passed;
    }
    return failures > 0;
}
