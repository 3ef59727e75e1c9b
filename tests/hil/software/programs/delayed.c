/* A PID about each axis, whose torque comes `late` ticks after its readings. Its gains are for each kg m^2. */
#include <math.h>

#include "wheelbench.h"

static const wb_config *craft;
static double integral[3], waiting[64][3];
static int tick;

int wb_start(const wb_config *config) {
    craft = config;
    return 0;
}

void wb_step(const wb_sensors *in, wb_actuators *out, wb_status *status) {
    for (int i = 0; i < 3; i++) {
        double error = 2 * in->attitude[1 + i];
        if (wb_parameter("single", 0)) error = (float)(1 + error) - 1.0;
        double law = wb_parameter("kp", 0) * error + wb_parameter("kd", 0) * in->rate[i];
        law += wb_parameter("ki", 0) * (integral[i] + error * craft->period / 2);
        integral[i] += error * craft->period;
        if (wb_parameter("switches", 0)) law = law ? copysign(0.01, law) : 0;
        waiting[(tick + (int)wb_parameter("late", 0)) % 64][i] = craft->inertia[i][i] * law;
    }
    const double *torque = waiting[tick++ % 64];
    for (int i = 0; i < craft->wheel_count; i++) {
        const double *axis = craft->wheel_axis[i];
        out->wheel[i] = fmin(1, 3.0 / craft->wheel_count) * (axis[0] * torque[0] + axis[1] * torque[1] + axis[2] * torque[2]);
    }
}
