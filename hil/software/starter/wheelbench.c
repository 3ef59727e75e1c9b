/* The frames of wheelbench's protocol. It is C99, allocates nothing, and needs no C library.
 *
 * `wheelbench software new` wrote this file, so do not edit it.
 */
#include "wheelbench.h"

enum { HELLO = 'H', SENSORS = 'S', WELCOME = 'W', REPLY = 'R', REJECT = 'X' };
enum { KIND_AT = 3, LENGTH_AT = 4, TICK_AT = 6, HEADER = 10, CHECKSUM = 4, MOST_PARAMETERS = 255 };

typedef char doubles_must_have_64_bits[sizeof(double) == 8 ? 1 : -1];

typedef union {
    double number;
    uint64_t bits;
} f64;

static const uint8_t MAGIC[KIND_AT] = {0x89, 'W', 'B'};

static uint8_t header[HEADER];
static uint8_t hello[WB_MAX_HELLO + CHECKSUM]; /* it keeps the parameters for the whole run */
static uint8_t sensors[WB_MAX_SENSORS + CHECKSUM];
static uint8_t answer[HEADER + WB_MAX_REPLY + CHECKSUM];
static size_t received; /* of the present frame */

static wb_config config;
static bool has_started;
static const uint8_t *parameters, *parameters_end;
static unsigned parameter_count, first_unread;
static bool was_read[MOST_PARAMETERS];

/* Numbers travel little-endian, whatever this processor is. */

static uint32_t get_number(const uint8_t *at, int size) {
    uint32_t number = 0;
    while (size--) number = number << 8 | at[size];
    return number;
}

static uint8_t *put_number(uint8_t *at, uint32_t number, int size) {
    for (; size--; number >>= 8) *at++ = (uint8_t)number;
    return at;
}

static const uint8_t *get_f64(const uint8_t *at, void *field, int count) {
    for (double *value = field; count--; at += 8) {
        f64 each;
        each.bits = (uint64_t)get_number(at + 4, 4) << 32 | get_number(at, 4);
        *value++ = each.number;
    }
    return at;
}

static const uint8_t *get_i32(const uint8_t *at, void *field, int count) {
    for (int *value = field; count--; at += 4) *value++ = (int)get_number(at, 4);
    return at;
}

static const uint8_t *get_u8(const uint8_t *at, void *field, int count) {
    for (bool *value = field; count--; at++) *value++ = *at != 0;
    return at;
}

static uint8_t *put_f64(uint8_t *at, const void *field, int count) {
    for (const double *value = field; count--; value++) {
        f64 each;
        each.number = *value;
        at = put_number(put_number(at, (uint32_t)each.bits, 4), (uint32_t)(each.bits >> 32), 4);
    }
    return at;
}

static void fill(double *values, int count, uint64_t bits) {
    f64 each;
    each.bits = bits;
    while (count--) *values++ = each.number;
}

/* Adler-32, which begins from 1. */
static uint32_t adler32(uint32_t before, const uint8_t *data, size_t size) {
    uint32_t low = before & 0xffff, high = before >> 16;
    while (size) {
        size_t run = size < 256 ? size : 256;
        for (size -= run; run--; high += low) low += *data++;
        low %= 65521;
        high %= 65521;
    }
    return high << 16 | low;
}

/* Sends the payload that lies in `answer` before `end`, with the tick of the frame that it answers. */
static void send_answer(uint8_t kind, uint8_t *end) {
    size_t size = (size_t)(end - answer);
    for (int i = 0; i < HEADER; i++) answer[i] = header[i];
    answer[KIND_AT] = kind;
    put_number(answer + LENGTH_AT, (uint32_t)(size - HEADER), 2);
    put_number(end, adler32(1, answer, size), CHECKSUM);
    wb_send(answer, size + CHECKSUM);
}

static const uint8_t *after_text(const uint8_t *at) {
    while (*at) at++;
    return at + 1;
}

static bool is_same_text(const uint8_t *at, const char *text) {
    while (*at && *at == (uint8_t)*text) at++, text++;
    return *at == (uint8_t)*text;
}

double wb_parameter(const char *name, double otherwise) {
    unsigned index = 0;
    for (const uint8_t *at = parameters; at != parameters_end; at = after_text(at) + 8, index++) {
        if (is_same_text(at, name)) {
            was_read[index] = true;
            get_f64(after_text(at), &otherwise, 1);
            break;
        }
    }
    return otherwise;
}

static void take_hello(size_t length) {
    int result = 0;
    if (get_number(hello, 2) == WB_PROTOCOL_VERSION && is_same_text(hello + 4, WB_CONVENTIONS)) {
        const uint8_t *at = after_text(hello + 4);
#define GET(type, name, count) at = get_##type(at, &config.name, count);
        WB_CONFIG_FIELDS(GET, config)
#undef GET
        parameters = at;
        parameters_end = hello + length;
        first_unread = parameter_count = 0;
        for (; at < parameters_end; at = after_text(at) + 8) was_read[parameter_count++] = false;
        result = wb_start(&config);
        has_started = result == 0;
    } /* Otherwise the bench sees what we speak, and says how the two differ. */

    uint8_t *end = put_number(answer + HEADER, WB_PROTOCOL_VERSION, 2);
    end = put_number(end, (uint32_t)(result == (int16_t)result ? result : -1), 2);
    for (size_t i = 0; i < sizeof WB_CONVENTIONS; i++) *end++ = (uint8_t)WB_CONVENTIONS[i];
    send_answer(WELCOME, end);
}

static void take_sensors(void) {
    const uint64_t not_a_number = 0x7ff8000000000000u;
    static wb_sensors in; /* so that the wheels which are not there stay 0 */
    wb_actuators out;
    wb_status status;

    const uint8_t *at = sensors;
#define GET(type, name, count) at = get_##type(at, &in.name, count);
    WB_SENSORS_FIELDS(GET, config)
#undef GET
#define CLEAR(type, name, count) fill((double *)&out.name, (int)(sizeof out.name / 8), 0);
    WB_ACTUATORS_FIELDS(CLEAR, config)
#undef CLEAR
#define CLEAR(type, name, count) fill((double *)&status.name, (int)(sizeof status.name / 8), not_a_number);
    WB_STATUS_FIELDS(CLEAR, config)
#undef CLEAR
    fill(out.wheel, WB_MAX_WHEELS, not_a_number);

    wb_step(&in, &out, &status);

    uint8_t *end = answer + HEADER;
#define PUT(type, name, count) end = put_##type(end, &out.name, count);
    WB_ACTUATORS_FIELDS(PUT, config)
#undef PUT
#define PUT(type, name, count) end = put_##type(end, &status.name, count);
    WB_STATUS_FIELDS(PUT, config)
#undef PUT
    while (first_unread < parameter_count && was_read[first_unread]) first_unread++;
    *end++ = (uint8_t)(first_unread < parameter_count ? first_unread + 1 : 0);
    send_answer(REPLY, end);
}

/* Takes a byte of a header. What cannot begin one of our frames is skipped. */
static void take_header(uint8_t byte) {
    if (received < KIND_AT && byte != MAGIC[received]) received = 0;
    if (received || byte == MAGIC[0]) header[received++] = byte;
    if (received < HEADER) return;
    uint32_t length = get_number(header + LENGTH_AT, 2);
    if (header[KIND_AT] == HELLO && length <= WB_MAX_HELLO) {
        has_started = false;
        parameters_end = parameters;
    } else if (header[KIND_AT] != SENSORS || length > WB_MAX_SENSORS) {
        received = 0;
    }
}

void wb_receive(const uint8_t *data, size_t size) {
    while (size) {
        if (received < HEADER) {
            take_header(*data++);
            size--;
            continue;
        }
        uint8_t *payload = header[KIND_AT] == HELLO ? hello : sensors;
        size_t length = get_number(header + LENGTH_AT, 2);
        size_t taken = received - HEADER;
        for (; size && taken < length + CHECKSUM; size--) payload[taken++] = *data++;
        received = HEADER + taken;
        if (taken < length + CHECKSUM) return;

        received = 0;
        bool is_sound = get_number(payload + length, CHECKSUM) == adler32(adler32(1, header, HEADER), payload, length);
        if (is_sound && payload == hello) {
            take_hello(length);
        } else if (is_sound && has_started) {
            take_sensors();
        } else {
            send_answer(REJECT, answer + HEADER);
        }
    }
}
