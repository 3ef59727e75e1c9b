/* A PID in single precision, on the angle and the axis of a rotation matrix. It is silent for its first 10 s, filters
 * its gyro, clamps its torque, and runs B-dot on the field's differences. */
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

#include "mistakes.h"
#include "wheelbench.h"

static const wb_config *craft;
static int mistake, ticks;
static float rate[3], integral[3], last_field[3];

int wb_start(const wb_config *config) {
    craft = config;
    mistake = (int)wb_parameter("mistake", SOUND);
    srand(getpid());
    return 0;
}

static void matrix(float m[3][3], const double *q, bool is_reordered, bool is_transposed) {
    float w = q[is_reordered ? 3 : 0], v[3];
    for (int i = 0; i < 3; i++) v[i] = q[i + !is_reordered] * (is_transposed ? -1 : 1);
    for (int i = 0; i < 3; i++) {
        int j = (i + 1) % 3, k = (i + 2) % 3;
        m[i][i] = 1 - 2 * (v[j] * v[j] + v[k] * v[k]);
        m[i][j] = 2 * (v[i] * v[j] - w * v[k]);
        m[j][i] = 2 * (v[i] * v[j] + w * v[k]);
    }
}

void wb_step(const wb_sensors *in, wb_actuators *out, wb_status *status) {
    float body[3][3], goal[3][3], off[3][3] = {{0}}, torque[3], dt = craft->period;
    if (ticks++ * dt < 10) return;
    matrix(body, in->attitude, mistake == ORDER || mistake == ORDER_OF_BOTH, mistake == CONJUGATE || mistake == CONJUGATE_OF_BOTH);
    matrix(goal, in->target, mistake == ORDER_OF_BOTH, mistake == CONJUGATE_OF_BOTH);
    for (int i = 0; i < 27; i++) off[i / 9][i / 3 % 3] += goal[i % 3][i / 9] * body[i % 3][i / 3 % 3];
    float angle = acosf(fmaxf(-1, fminf(1, (off[0][0] + off[1][1] + off[2][2] - 1) / 2)));
    float axis[3] = {off[2][1] - off[1][2], off[0][2] - off[2][0], off[1][0] - off[0][1]};
    float length = sqrtf(axis[0] * axis[0] + axis[1] * axis[1] + axis[2] * axis[2]) + 1e-20f;

    for (int i = 0; i < 3; i++) {
        float gyro = in->rate[mistake == GYRO_SWAPPED && i ? 3 - i : i] * (mistake == GYRO_MIRRORED && !i ? -1 : 1);
        gyro *= mistake == DEGREES ? 57.29578f : mistake == RADIANS_TWICE ? 0.01745329f : 1;
        rate[i] += (gyro - rate[i]) * dt / (0.2f + dt);
        float error = angle * axis[i] / length;
        integral[i] = fmaxf(-0.05f, fminf(0.05f, integral[i] + error * dt));
        torque[i] = craft->inertia[i][i] * (0.09f * error + 0.5f * rate[i] + 0.002f * integral[i]);
        float change = last_field[i] ? (in->field[i] - last_field[i]) / dt : 0;
        last_field[i] = in->field[i];
        if (in->mode == WB_DETUMBLE) out->dipole[i] = (mistake == DIPOLE_SIGN ? 1 : -1) * copysignf(craft->max_dipole[i], change);
    }
    for (int i = 0; in->mode != WB_DETUMBLE && i < craft->wheel_count; i++) {
        const double *along = craft->wheel_axis[mistake == WHEELS_SWAPPED && i < 2 ? 1 - i : i];
        float share = 3.0f / craft->wheel_count * (along[0] * torque[0] + along[1] * torque[1] + along[2] * torque[2]);
        share += mistake == CLOCK ? 1e-7f * (rand() % 100) : 0;
        out->wheel[i] = fmaxf(-craft->max_torque[i], fminf(craft->max_torque[i], mistake == TORQUE_SIGN ? -share : share));
    }
}
