/* The device's side of wheelbench's native protocol, version 1. C99, with no allocation and no floating point.
 *
 * Call every function from one context, such as the main loop. `now_us` is any microsecond counter; it may wrap.
 */
#ifndef WB_NATIVE_H
#define WB_NATIVE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    WB_OVER_VOLTAGE = 0x01,
    WB_UNDER_VOLTAGE = 0x02,
    WB_OVER_CURRENT = 0x04,
    WB_OVER_TEMPERATURE = 0x08,
    WB_SPEED_SENSOR = 0x10,
    WB_GATE_DRIVER = 0x20,
    WB_OTHER_FAULT = 0x40
};

typedef struct {
    int32_t speed;        /* 0.1 mrad/s */
    int32_t current;      /* mA, signed like the torque */
    uint16_t bus_voltage; /* 10 mV */
    int16_t temperature;  /* 0.1 degrees C */
} wb_sample;

/* None of the callbacks may wait. */
typedef struct {
    void (*send)(void *user, uint16_t can_id, const uint8_t *data, size_t length); /* can_id is 0 on serial */
    void (*drive)(void *user, int32_t microvolts);
    void (*coast)(void *user); /* the bridge off: zero volts would brake */
    void (*sample)(void *user, wb_sample *sample);
    uint8_t (*faults)(void *user);
    void (*valve)(void *user, uint8_t axis, int8_t direction); /* 0 closes. NULL if there are no thrusters */
    void *user;
    uint8_t can_node; /* 1 to 15, or 0 on serial */
    uint8_t major, minor; /* your firmware's version */
} wb_board;

/* Its members are private. */
typedef struct {
    const wb_board *board;
    uint32_t now_us, spare_us, commanded_us, pulsed_us;
    uint32_t valve_left_us[3];
    int16_t last_command, last_pulse[3];
    uint16_t time_ms, watchdog_ms;
    bool greeted, driving, valve_open[3];
    uint8_t frame[64], frame_length;
} wb_device;

/* Coasts and closes the valves. `board` must outlive the device. */
void wb_init(wb_device *device, const wb_board *board, uint32_t now_us);

/* Runs the watchdogs and ends pulses. Call it at least every millisecond. */
void wb_tick(wb_device *device, uint32_t now_us);

void wb_serial_byte(wb_device *device, uint8_t byte);

/* For data frames with an 11-bit id. */
void wb_can_frame(wb_device *device, uint16_t id, const uint8_t *data, size_t length);

#ifdef __cplusplus
}
#endif

#endif
