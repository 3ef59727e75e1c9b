/* All that the software needs on Arm's MPS2 board with a Cortex-M4 (AN386), which QEMU emulates.
 *
 * With USE_UART the frames go over UART 0, as on a real board. Otherwise they go by semihosting, which is a thousand
 * times quicker under QEMU. For your own board, change the addresses here and in board.ld.
 */
#include "wheelbench.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define CPACR REGISTER(0xE000ED88)

enum { SYS_OPEN = 0x01, SYS_WRITE0 = 0x04, SYS_WRITE = 0x05, SYS_READ = 0x06, SYS_EXIT = 0x18 };
enum { APPLICATION_EXIT = 0x20026, RUN_TIME_ERROR = 0x20023 };

extern uint32_t data_load[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

static uintptr_t semihost(uintptr_t operation, uintptr_t argument) {
    register uintptr_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

#ifdef USE_UART

#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_DIVIDER REGISTER(0x40004010)

enum { TRANSMIT = 1, RECEIVE = 2 }; /* in the control, it is enabled; in the state, its buffer is full */

void wb_send(const uint8_t *frame, size_t size) {
    while (size--) {
        while (UART_STATE & TRANSMIT) {}
        UART_DATA = *frame++;
    }
}

static void serve(void) {
    UART_DIVIDER = 25000000 / 115200;
    UART_CONTROL = TRANSMIT | RECEIVE;
    for (;;) {
        while (!(UART_STATE & RECEIVE)) {}
        uint8_t byte = (uint8_t)UART_DATA;
        wb_receive(&byte, 1);
    }
}

#else

static uintptr_t input, output;

/* Both calls return how many bytes were left undone. */
static size_t transfer(uintptr_t operation, uintptr_t file, const uint8_t *data, size_t size) {
    uintptr_t arguments[] = {file, (uintptr_t)data, size};
    return size - semihost(operation, (uintptr_t)arguments);
}

static uintptr_t open_console(uintptr_t mode) {
    uintptr_t arguments[] = {(uintptr_t)":tt", mode, 3};
    return semihost(SYS_OPEN, (uintptr_t)arguments);
}

void wb_send(const uint8_t *frame, size_t size) { transfer(SYS_WRITE, output, frame, size); }

static void serve(void) {
    static uint8_t arrived[512];
    input = open_console(0);
    output = open_console(4);
    for (size_t size; (size = transfer(SYS_READ, input, arrived, sizeof arrived));) wb_receive(arrived, size);
}

#endif

/* The compiler calls these three, and there is no C library to supply them. */

float sqrtf(float square) {
    __asm__("vsqrt.f32 %0, %0" : "+t"(square));
    return square;
}

void *memset(void *to, int byte, size_t size) {
    for (volatile uint8_t *at = to; size--;) *at++ = (uint8_t)byte;
    return to;
}

void *memcpy(void *to, const void *from, size_t size) {
    const uint8_t *source = from;
    for (volatile uint8_t *at = to; size--;) *at++ = *source++;
    return to;
}

void reset(void) {
    CPACR |= 0xFu << 20; /* turns the floating-point unit on */
    __asm__ volatile("dsb\n isb");
    memcpy(data_start, data_load, (size_t)(data_end - data_start) * 4);
    memset(bss_start, 0, (size_t)(bss_end - bss_start) * 4);
    serve();
    semihost(SYS_EXIT, APPLICATION_EXIT);
}

static void fault(void) {
    semihost(SYS_WRITE0, (uintptr_t) "The processor took a fault.\n");
    semihost(SYS_EXIT, RUN_TIME_ERROR);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void); /* of a reset, an NMI and a hard fault */
} vectors = {stack_top, {reset, fault, fault}};
