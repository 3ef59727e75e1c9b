#include "wb_native.h"

#include <string.h>

enum { VERSION = 1, DEFAULT_WATCHDOG_MS = 100, CAN_BASE = 0x200, NOT_GREETED = 0x80, NO_SEQUENCE = -1, AXES = 3 };
enum { COMMAND = 1, PULSE, POLL, HELLO, MOTION = 8, HEALTH, PULSE_ACK, IDENTITY };

static uint32_t get(const uint8_t *from, int size)
{
    uint32_t value = 0;
    while (size--)
        value = value << 8 | from[size];
    return value;
}

static void put(uint8_t *to, uint32_t value, int size)
{
    for (; size--; value >>= 8)
        *to++ = (uint8_t)value;
}

/* A plain cast of a large unsigned value is not portable. */
static int32_t as_signed(uint32_t value)
{
    return value <= INT32_MAX ? (int32_t)value : -(int32_t)~value - 1;
}

static uint16_t crc16(const uint8_t *data, size_t length)
{
    uint16_t crc = 0xFFFF;
    while (length--) {
        crc = (uint16_t)(crc ^ (unsigned)*data++ << 8);
        for (int bit = 0; bit < 8; bit++)
            crc = (uint16_t)((unsigned)crc << 1 ^ (crc & 0x8000u ? 0x1021u : 0u));
    }
    return crc;
}

static void reply(const wb_device *device, uint8_t kind, const uint8_t *fields, size_t length)
{
    const wb_board *board = device->board;
    uint8_t frame[14] = {0};
    size_t end = length + 5, run = 1;

    if (board->can_node) {
        board->send(board->user, (uint16_t)(CAN_BASE | kind << 4 | board->can_node), fields, length);
        return;
    }
    frame[2] = kind;
    memcpy(frame + 3, fields, length);
    put(frame + 3 + length, crc16(frame + 2, length + 1), 2);
    /* COBS in place: each zero becomes the distance to the next. */
    for (size_t place = 2; place <= end; place++) {
        if (frame[place] == 0) {
            frame[run] = (uint8_t)(place - run);
            run = place;
        }
    }
    board->send(board->user, 0, frame, end + 1);
}

static void coast(wb_device *device)
{
    device->driving = false;
    device->board->coast(device->board->user);
}

static void set_valve(wb_device *device, uint8_t axis, int8_t direction)
{
    device->valve_open[axis] = direction != 0;
    if (device->board->valve)
        device->board->valve(device->board->user, axis, direction);
}

static void forget_sequences(wb_device *device)
{
    device->last_command = device->last_pulse[0] = device->last_pulse[1] = device->last_pulse[2] = NO_SEQUENCE;
}

static void on_hello(wb_device *device, const uint8_t *fields)
{
    const wb_board *board = device->board;
    uint8_t identity[6] = {VERSION};

    if (fields[0] == VERSION) {
        uint16_t asked = (uint16_t)get(fields + 1, 2);
        device->watchdog_ms = asked ? asked : (uint16_t)DEFAULT_WATCHDOG_MS;
        device->greeted = true;
        forget_sequences(device);
    }
    put(identity + 1, device->watchdog_ms, 2);
    identity[3] = board->major;
    identity[4] = board->minor;
    identity[5] = board->valve ? 7 : 0;
    reply(device, IDENTITY, identity, sizeof identity);
}

static void on_poll(const wb_device *device, uint8_t sequence)
{
    const wb_board *board = device->board;
    const int32_t most = INT32_C(0x7FFFFF);
    wb_sample now = {0, 0, 0, 0};
    uint8_t fields[8];

    board->sample(board->user, &now);
    fields[0] = sequence;
    put(fields + 1, (uint32_t)now.speed, 4);
    put(fields + 5, (uint32_t)(now.current > most ? most : now.current < -most ? -most : now.current), 3);
    reply(device, MOTION, fields, sizeof fields);
    put(fields + 1, now.bus_voltage, 2);
    put(fields + 3, (uint32_t)now.temperature, 2);
    fields[5] = (uint8_t)((board->faults(board->user) & 0x7F) | (device->greeted ? 0 : NOT_GREETED));
    put(fields + 6, device->time_ms, 2);
    reply(device, HEALTH, fields, sizeof fields);
}

static void on_command(wb_device *device, const uint8_t *fields)
{
    const wb_board *board = device->board;

    if (fields[1] != 1 || !device->greeted || board->faults(board->user)) {
        coast(device);
    } else if (fields[0] != device->last_command) {
        device->driving = true;
        device->commanded_us = device->now_us;
        board->drive(board->user, as_signed(get(fields + 2, 4)));
    }
    device->last_command = fields[0];
}

static void on_pulse(wb_device *device, const uint8_t *fields)
{
    uint8_t axis = fields[1];

    if (!device->greeted || axis >= AXES || !device->board->valve)
        return;
    device->pulsed_us = device->now_us;
    if (fields[0] != device->last_pulse[axis]) {
        int direction = fields[2] == 0x01 ? 1 : fields[2] == 0xFF ? -1 : 0;
        device->last_pulse[axis] = fields[0];
        device->valve_left_us[axis] = get(fields + 3, 4);
        set_valve(device, axis, (int8_t)(device->valve_left_us[axis] ? direction : 0));
    }
    reply(device, PULSE_ACK, fields, 2);
}

static void handle(wb_device *device, unsigned kind, const uint8_t *fields, size_t length)
{
    if (kind == COMMAND && length >= 6)
        on_command(device, fields);
    else if (kind == PULSE && length >= 7)
        on_pulse(device, fields);
    else if (kind == POLL && length >= 1)
        on_poll(device, fields[0]);
    else if (kind == HELLO && length >= 3)
        on_hello(device, fields);
}

void wb_init(wb_device *device, const wb_board *board, uint32_t now_us)
{
    memset(device, 0, sizeof *device);
    device->board = board;
    device->now_us = now_us;
    device->watchdog_ms = DEFAULT_WATCHDOG_MS;
    forget_sequences(device);
    coast(device);
    for (uint8_t axis = 0; axis < AXES; axis++)
        set_valve(device, axis, 0);
}

void wb_tick(wb_device *device, uint32_t now_us)
{
    uint32_t passed = now_us - device->now_us, patience = device->watchdog_ms * UINT32_C(1000);

    device->now_us = now_us;
    device->spare_us += passed;
    device->time_ms = (uint16_t)(device->time_ms + device->spare_us / 1000);
    device->spare_us %= 1000;

    if (device->driving && (now_us - device->commanded_us >= patience || device->board->faults(device->board->user)))
        coast(device);
    for (uint8_t axis = 0; axis < AXES; axis++) {
        if (!device->valve_open[axis])
            continue;
        if (passed >= device->valve_left_us[axis] || now_us - device->pulsed_us >= patience)
            set_valve(device, axis, 0);
        else
            device->valve_left_us[axis] -= passed;
    }
}

void wb_serial_byte(wb_device *device, uint8_t byte)
{
    uint8_t *frame = device->frame;
    size_t length = device->frame_length, place = 0;

    if (byte) { /* One more than fits marks a frame that is too long. */
        if (length < sizeof device->frame)
            frame[length] = byte;
        if (length <= sizeof device->frame)
            device->frame_length++;
        return;
    }
    device->frame_length = 0;
    if (length < 4 || length > sizeof device->frame)
        return;
    while (place < length) {
        size_t run = frame[place];
        frame[place] = 0;
        place += run;
    }
    if (place == length && crc16(frame + 1, length - 3) == get(frame + length - 2, 2))
        handle(device, frame[1], frame + 2, length - 4);
}

void wb_can_frame(wb_device *device, uint16_t id, const uint8_t *data, size_t length)
{
    if (device->board->can_node && (id & 0xFF0Fu) == (unsigned)(CAN_BASE | device->board->can_node))
        handle(device, id >> 4 & 0xFu, data, length);
}
