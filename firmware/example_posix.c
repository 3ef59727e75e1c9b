/* A whole port, for a PC: a pseudo-terminal for the UART, and wheelbench's default wheel for the motor.
 * It prints its --link.
 */
#define _XOPEN_SOURCE 700

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "wb_native.h"

static const double INERTIA = 0.0385, RESISTANCE = 0.0353, KE = 0.20543, REACTANCE_PER_SPEED = 1.5 * 3 * 9.15e-5;

typedef struct {
    int port;
    bool bridge_on;
    double voltage, speed;
} bench;

static double current(const bench *wheel)
{
    double ratio = REACTANCE_PER_SPEED * wheel->speed / RESISTANCE;
    return wheel->bridge_on ? (wheel->voltage - KE * wheel->speed) / (2 * RESISTANCE) / (1 + 0.3 * ratio * ratio) : 0;
}

static void send(void *user, uint16_t can_id, const uint8_t *data, size_t length)
{
    ssize_t written = write(((bench *)user)->port, data, length);
    (void)written; /* what does not fit is lost, as on a wire */
    (void)can_id;
}

static void drive(void *user, int32_t microvolts)
{
    ((bench *)user)->bridge_on = true;
    ((bench *)user)->voltage = microvolts * 1e-6;
}

static void coast(void *user)
{
    ((bench *)user)->bridge_on = false;
}

static void sample(void *user, wb_sample *now)
{
    now->speed = (int32_t)(((bench *)user)->speed * 1e4);
    now->current = (int32_t)(current(user) * 1e3);
    now->bus_voltage = 10600;
    now->temperature = 250;
}

static uint8_t faults(void *user)
{
    (void)user;
    return 0;
}

static uint32_t micros(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)now.tv_sec * 1000000u + (uint32_t)(now.tv_nsec / 1000);
}

int main(void)
{
    bench wheel = {posix_openpt(O_RDWR | O_NOCTTY), false, 0, 0};
    const wb_board board = {send, drive, coast, sample, faults, NULL, &wheel, 0, 1, 0};
    wb_device device;
    uint32_t simulated = micros();

    /* The far end stays open, or reads would fail between one host and the next. */
    if (wheel.port < 0 || grantpt(wheel.port) || unlockpt(wheel.port) || open(ptsname(wheel.port), O_RDWR | O_NOCTTY) < 0) {
        perror("no pseudo-terminal");
        return 1;
    }
    fcntl(wheel.port, F_SETFL, O_NONBLOCK);
    puts(ptsname(wheel.port));
    fflush(stdout);

    wb_init(&device, &board, simulated);
    for (;;) {
        struct pollfd port = {wheel.port, POLLIN, 0};
        uint8_t byte;

        poll(&port, 1, 1);
        for (uint32_t now = micros(); now - simulated >= 20; simulated += 20)
            wheel.speed += 20e-6 * KE * current(&wheel) / INERTIA;
        wb_tick(&device, simulated);
        while (read(wheel.port, &byte, 1) == 1)
            wb_serial_byte(&device, byte);
    }
}
