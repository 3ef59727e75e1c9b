/* Spins its wheels up gently, and at the tick `at` does what the parameter `fault` says. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "wheelbench.h"

enum { NONE, SEGFAULT, EXITS, SPINS, PRINTS, GARBAGE, SLEEPS, FORKS_AND_SPINS, REFUSES, FORKS_AND_ABORTS, WILD };

static const wb_config *craft;
static int tick, fault, at;

static void misbehave(void) {
    if (fault != PRINTS && fault != WILD) printf("last words at %d", tick);
    if (fault == FORKS_AND_SPINS || fault == FORKS_AND_ABORTS) {
        pid_t child = fork();
        if (!child && wb_parameter("leaves_group", 0)) setsid();
        while (!child) pause();
        usleep(20000);
        printf(" %d %d", getpid(), child);
    }
    if (fault == SEGFAULT) *(volatile int *)0 = 0;
    if (fault == EXITS) exit(0);
    if (fault == FORKS_AND_ABORTS) abort();
    if (fault == SLEEPS) usleep((useconds_t)(1e6 * wb_parameter("seconds", 0)));
    for (int file = 3; fault == GARBAGE && file < 10; file++) (void)!write(file, "garbage", 7);
    while (fault == SPINS || fault == FORKS_AND_SPINS) usleep(1000);
}

int wb_start(const wb_config *config) {
    craft = config;
    fault = (int)wb_parameter("fault", NONE);
    at = (int)wb_parameter("at", 5);
    if (at < 0) misbehave();
    return fault == REFUSES ? 7 : 0;
}

void wb_step(const wb_sensors *in, wb_actuators *out, wb_status *status) {
    static const double wild[] = {NAN, INFINITY, -INFINITY, 1e308, -1e308, 1e30, 1e308, 1e308, 5e-324, 0};
    static double held[WB_MAX_WHEELS];
    if (tick == at) misbehave();
    if (fault == PRINTS) printf("tick %d \x89WBR\xff\x1b[2J %*s\n", tick, (int)wb_parameter("width", 0), "");
    if (fault == PRINTS) getchar();
    for (int i = 0; i < craft->wheel_count; i++) {
        if (fault == WILD && rand() % (int)wb_parameter("hold", 1) == 0) held[i] = wild[rand() % 10];
        out->wheel[i] = fault == WILD ? held[i] : 0.01 * craft->max_torque[i];
    }
    status->telemetry[0] = tick++;
}
