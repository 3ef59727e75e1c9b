/* Your flight software. This one turns the spacecraft to its target, with a PD law on the attitude.
 *
 * Change it as you like, or call your own code from these two functions. wheelbench.h lists every field.
 * What you print is kept in software.log, beside the run's recording.
 */
#include <math.h>

#include "wheelbench.h"

static const wb_config *craft;
static double bandwidth; /* rad/s */
static double max_rate;  /* rad/s, in a turn */

static double dot(const double a[3], const double b[3]) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* The product conj(a) * b. */
static void relative(const double a[4], const double b[4], double result[4]) {
    result[0] = a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3];
    result[1] = a[0] * b[1] - a[1] * b[0] - a[2] * b[3] + a[3] * b[2];
    result[2] = a[0] * b[2] - a[2] * b[0] - a[3] * b[1] + a[1] * b[3];
    result[3] = a[0] * b[3] - a[3] * b[0] - a[1] * b[2] + a[2] * b[1];
}

/* An inertial vector in body axes, which is conj(q) * v * q. */
static void to_body(const double q[4], const double v[3], double result[3]) {
    double pure[4] = {0, -v[0], -v[1], -v[2]}, half[4], whole[4];
    relative(pure, q, half);
    relative(q, half, whole);
    for (int i = 0; i < 3; i++) result[i] = whole[i + 1];
}

int wb_start(const wb_config *config) {
    craft = config;
    bandwidth = wb_parameter("bandwidth", 0.5);
    max_rate = wb_parameter("max_rate", 0.03);
    return config->output == WB_TORQUE && config->wheel_count > 0 ? 0 : 1;
}

void wb_step(const wb_sensors *in, wb_actuators *out, wb_status *status) {
    if (!in->attitude_valid || !in->rate_valid) return; /* the wheels coast */

    /* The turn from the body to the target, by the shorter way round. */
    double turn[4], target_rate[3];
    relative(in->attitude, in->target, turn);
    to_body(in->attitude, in->target_rate, target_rate);
    double sine = sqrt(dot(turn + 1, turn + 1));
    double error = 2 * atan2(sine, fabs(turn[0]));

    /* Head for the target at a rate that falls with the error. Together these are a PD law with a damping of 1. */
    double speed = copysign(fmin(bandwidth / 2 * error, max_rate), turn[0]);
    double acceleration[3], torque[3];
    for (int i = 0; i < 3; i++) {
        double wanted = target_rate[i] + (sine > 0 ? speed * turn[i + 1] / sine : 0);
        acceleration[i] = 2 * bandwidth * (wanted - in->rate[i]);
    }
    for (int i = 0; i < 3; i++) torque[i] = dot(craft->inertia[i], acceleration);

    /* The body gets the opposite of a wheel's torque. This share is exact for wheels that are spread evenly. */
    double share = fmin(3.0 / craft->wheel_count, 1);
    for (int i = 0; i < craft->wheel_count; i++) out->wheel[i] = -share * dot(craft->wheel_axis[i], torque);

    status->telemetry[0] = error;
}
