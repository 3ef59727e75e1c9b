/* Runs your flight software as a program on a PC. The frames go over its standard input and output.
 *
 * `wheelbench software new` wrote this file, so do not edit it. Leave it out of a board's build.
 */
#define _POSIX_C_SOURCE 200809L

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef _WIN32
#include <io.h>
#define NOWHERE "NUL"
#else
#include <poll.h>
#include <unistd.h>
#define NOWHERE "/dev/null"
#endif

#include "wheelbench.h"

static int input, output;

void wb_send(const uint8_t *frame, size_t size) {
    while (size) {
        long sent = (long)write(output, frame, (unsigned)size);
        if (sent < 0 && errno == EINTR) continue;
        if (sent < 0) exit(1);
        frame += sent;
        size -= (size_t)sent;
    }
}

/* A simulation's next tick comes sooner than a sleeping core wakes, so spin for it. After a spin in vain, rest. */
static void spin_for_input(void) {
#ifndef _WIN32
    static int spins_after; /* ticks */
    struct pollfd watch = {input, POLLIN, 0};
    if (spins_after && spins_after--) return;
    for (int spins = 0; spins < 300; spins++) {
        if (poll(&watch, 1, 0)) return;
    }
    spins_after = 64;
#endif
}

int main(void) {
    static uint8_t arrived[4096];

    if (isatty(0) && isatty(2)) fputs("Waiting for wheelbench. Press Ctrl-C, and try: wheelbench run scenario.toml\n", stderr);

    /* The frames get descriptors of their own, so that nothing which your code prints or reads can spoil them. */
    input = dup(0);
    output = dup(1);
    dup2(2, 1);
    dup2(open(NOWHERE, O_RDONLY), 0);
    setvbuf(stdout, NULL, _IONBF, 0); /* or a crash would lose the last lines */
#ifdef _WIN32
    _setmode(input, _O_BINARY);
    _setmode(output, _O_BINARY);
#endif

    for (;;) {
        spin_for_input();
        long size = (long)read(input, arrived, sizeof arrived);
        if (size > 0) {
            wb_receive(arrived, (size_t)size);
        } else if (size == 0 || errno != EINTR) {
            return 0; /* the run is over */
        }
    }
}
