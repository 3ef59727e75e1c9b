/* A CubeSat's attitude software. It detumbles by B-dot, points on its wheels, and unloads them with its magnetorquers.
 *
 * The same source runs on a PC and on a Cortex-M4. It needs no C library but for sqrtf.
 */
#include "vectors.h"
#include "wheelbench.h"

#define FILTER_TIME 5.0f      /* s, over which the fixes correct the attitude */
#define LARGEST_INNOVATION 0.1f /* rad: a fix further off than this starts the estimate again */
#define FIELD_TIME 1.0f       /* s, of the low-pass on the field's change, against the magnetometer's noise */
#define EVENING_TIME 30.0f    /* s, over which the wheels give up momentum that they only hold against each other */

static const wb_config *craft;
static float period, bandwidth, max_rate, detumbling_gain, unloading_gain;
static vector inertia[3];

/* All that it remembers from one tick to the next. */
static struct memory {
    bool has_attitude, has_field;
    quaternion attitude;
    vector rate, gyro_bias, field, field_change;
    float since_fix;
} now;

int wb_start(const wb_config *config) {
    craft = config;
    now = (struct memory){0};
    period = (float)config->period;
    for (int i = 0; i < 3; i++) inertia[i] = vector_of(config->inertia[i]);
    bandwidth = (float)wb_parameter("bandwidth", 0.25);
    max_rate = (float)wb_parameter("max_rate", 0.02);
    detumbling_gain = (float)wb_parameter("detumbling_gain", 3e-4);
    unloading_gain = (float)wb_parameter("unloading_gain", 2e-3);
    return config->output == WB_TORQUE ? 0 : 1;
}

/* Carries the attitude on by the gyro, and corrects that and the gyro's bias with each new fix. */
static void estimate(const wb_sensors *in) {
    vector earlier_rate = now.rate;
    if (in->rate_valid) now.rate = sub(vector_of(in->rate), now.gyro_bias);
    if (now.has_attitude) now.attitude = turned(now.attitude, scaled(add(earlier_rate, now.rate), period / 2));
    now.since_fix += period;
    if (!in->attitude_valid || in->fix_age > 0) return;

    vector innovation = turn_between(now.attitude, quaternion_of(in->attitude));
    if (!now.has_attitude || norm(innovation) > LARGEST_INNOVATION) {
        now.attitude = quaternion_of(in->attitude);
        now.has_attitude = true;
    } else {
        float share = now.since_fix < FILTER_TIME ? now.since_fix / FILTER_TIME : 1;
        now.attitude = turned(now.attitude, scaled(innovation, share));
        now.gyro_bias = sub(now.gyro_bias, scaled(innovation, share / (4 * FILTER_TIME)));
    }
    now.since_fix = 0;
}

static void follow_field(const wb_sensors *in) {
    vector field = vector_of(in->field);
    vector change = scaled(sub(field, now.has_field ? now.field : field), 1 / period);
    now.field_change = add(now.field_change, scaled(sub(change, now.field_change), period / (FIELD_TIME + period)));
    now.field = field;
    now.has_field = in->field_valid;
}

/* Returns the factor, at most `scale`, that brings a command within its limit. One factor for all keeps the direction. */
static float within(float scale, float command, double limit) {
    float size = command < 0 ? -command : command;
    return size * scale > (float)limit ? (float)limit / size : scale;
}

/* Returns the dipole along `direction` / |B|^2, within the coils' limits. */
static vector dipole_along(vector direction) {
    if (!now.has_field) return (vector){0, 0, 0};
    vector dipole = scaled(direction, 1 / dot(now.field, now.field));
    const double *most = craft->max_dipole;
    return scaled(dipole, within(within(within(1, dipole.x, most[0]), dipole.y, most[1]), dipole.z, most[2]));
}

/* Returns the torque on the body: a PD law with a damping ratio of 1, whose rate is limited in a turn. */
static vector pointing_torque(const wb_sensors *in, vector stored) {
    vector closing = scaled(turn_between(now.attitude, quaternion_of(in->target)), bandwidth / 2);
    closing = scaled(closing, within(1, norm(closing), max_rate));
    vector wanted = add(to_body(now.attitude, vector_of(in->target_rate)), closing);
    vector gyroscopic = cross(now.rate, add(matvec(inertia, now.rate), stored));
    return add(matvec(inertia, scaled(sub(wanted, now.rate), 2 * bandwidth)), gyroscopic);
}

/* Shares a torque on the body among the wheels that work, by least squares. If they cannot give it, they coast. */
static void command_wheels(const wb_sensors *in, vector torque, wb_actuators *out) {
    vector axes[WB_MAX_WHEELS], spread[3] = {{0, 0, 0}, {0, 0, 0}, {0, 0, 0}}, held = {0, 0, 0};
    float momenta[WB_MAX_WHEELS], torques[WB_MAX_WHEELS], scale = 1;
    for (int i = 0; i < craft->wheel_count; i++) {
        axes[i] = scaled(vector_of(craft->wheel_axis[i]), in->wheel_valid[i]);
        momenta[i] = in->wheel_valid[i] ? (float)(craft->wheel_inertia[i] * in->wheel_speed[i]) : 0;
        held = add(held, scaled(axes[i], momenta[i]));
        spread[0] = add(spread[0], scaled(axes[i], axes[i].x));
        spread[1] = add(spread[1], scaled(axes[i], axes[i].y));
        spread[2] = add(spread[2], scaled(axes[i], axes[i].z));
    }
    vector adjugate[3] = {cross(spread[1], spread[2]), cross(spread[2], spread[0]), cross(spread[0], spread[1])};
    float determinant = dot(spread[0], adjugate[0]);
    if (determinant < 1e-3f) return;

    vector wanted = scaled(matvec(adjugate, sub(scaled(held, 1 / EVENING_TIME), torque)), 1 / determinant);
    for (int i = 0; i < craft->wheel_count; i++) {
        torques[i] = dot(axes[i], wanted) - momenta[i] / EVENING_TIME;
        scale = within(scale, torques[i], craft->max_torque[i]);
    }
    for (int i = 0; i < craft->wheel_count; i++) out->wheel[i] = scale * torques[i];
}

void wb_step(const wb_sensors *in, wb_actuators *out, wb_status *status) {
    estimate(in);
    follow_field(in);
    vector stored = {0, 0, 0};
    for (int i = 0; i < craft->wheel_count; i++) {
        float momentum = (float)(craft->wheel_inertia[i] * in->wheel_speed[i]);
        stored = add(stored, scaled(vector_of(craft->wheel_axis[i]), in->wheel_valid[i] ? momentum : 0));
    }

    if (in->mode == WB_DETUMBLE) {
        store(out->dipole, dipole_along(scaled(now.field_change, -detumbling_gain)));
    } else if (in->mode != WB_SAFE && now.has_attitude) {
        vector dipole = dipole_along(scaled(cross(stored, now.field), unloading_gain));
        store(out->dipole, dipole);
        command_wheels(in, sub(pointing_torque(in, stored), cross(dipole, now.field)), out);
    }

    if (now.has_attitude) {
        status->attitude[0] = now.attitude.w;
        store(status->attitude + 1, now.attitude.v);
    }
    status->telemetry[0] = norm(stored);
    status->telemetry[1] = norm(now.gyro_bias);
}
