/* The textbook's quaternion PD, with fixed gains, each wheel given its projection, and detumbling by the gyro. */
#include <time.h>

#include "mistakes.h"
#include "wheelbench.h"

static const wb_config *craft;
static int mistake;

int wb_start(const wb_config *config) {
    craft = config;
    mistake = (int)wb_parameter("mistake", SOUND);
    return 0;
}

static void take(double q[4], const double given[4], bool is_reordered, bool is_conjugated) {
    for (int i = 0; i < 4; i++) q[i] = given[is_reordered ? (i + 3) % 4 : i] * (is_conjugated && i ? -1 : 1);
}

void wb_step(const wb_sensors *in, wb_actuators *out, wb_status *status) {
    double q[4], p[4], torque[3], w[3] = {in->rate[0], in->rate[1], in->rate[2]};
    take(q, in->attitude, mistake == ORDER || mistake == ORDER_OF_BOTH, mistake == CONJUGATE || mistake == CONJUGATE_OF_BOTH);
    take(p, in->target, mistake == ORDER_OF_BOTH, mistake == CONJUGATE_OF_BOTH);
    if (mistake == GYRO_SWAPPED) w[0] = in->rate[1], w[1] = in->rate[0];
    if (mistake == GYRO_MIRRORED) w[2] = -w[2];
    for (int i = 0; i < 3; i++) w[i] *= mistake == DEGREES ? 57.29578 : mistake == RADIANS_TWICE ? 0.01745329 : 1;

    double sign = p[0] * q[0] + p[1] * q[1] + p[2] * q[2] + p[3] * q[3] < 0 ? -1 : 1;
    for (int i = 0; i < 3; i++) {
        int j = (i + 1) % 3, k = (i + 2) % 3;
        double error = p[0] * q[1 + i] - q[0] * p[1 + i] - p[1 + j] * q[1 + k] + p[1 + k] * q[1 + j];
        torque[i] = -0.01 * sign * error - 0.035 * w[i] + (mistake == CLOCK) * 1e-9 * (double)(time(0) % 100);
        double dipole = 1e5 * (w[j] * in->field[k] - w[k] * in->field[j]);
        if (in->mode == WB_DETUMBLE) out->dipole[i] = mistake == DIPOLE_SIGN ? -dipole : dipole;
    }
    for (int i = 0; in->mode != WB_DETUMBLE && i < craft->wheel_count; i++) {
        const double *axis = craft->wheel_axis[mistake == WHEELS_SWAPPED && i < 2 ? 1 - i : i];
        out->wheel[i] = (mistake == TORQUE_SIGN ? 1 : -1) * (axis[0] * torque[0] + axis[1] * torque[1] + axis[2] * torque[2]);
    }
}
