/* The interface between wheelbench and your flight software. It is C99, and needs no C library.
 *
 * `wheelbench software new` wrote this file, so do not edit it. All values are in SI units.
 * A quaternion is {w, x, y, z}, with its scalar first, and it turns body vectors into inertial ones.
 */
#ifndef WHEELBENCH_H
#define WHEELBENCH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define WB_PROTOCOL_VERSION 1
#define WB_CONVENTIONS "units=SI quaternion=wxyz rotation=body-to-inertial vectors=body torque=on-wheel"
#define WB_MAX_WHEELS 8
#define WB_MAX_TELEMETRY 16

enum { WB_POINT = 0, WB_DETUMBLE = 1, WB_UNLOAD = 2, WB_SUN_SAFE = 3, WB_SAFE = 4 }; /* mode */
enum { WB_VOLTAGE = 0, WB_TORQUE = 1, WB_SPEED = 2 }; /* output */

/* What is declared of the spacecraft. The true one may differ. */
typedef struct {
    int wheel_count;                     /* How many wheels there are, from 0 to 8. */
    int telemetry_count;                 /* How many names software.telemetry has. */
    int output;                          /* What wheel means: a voltage, a torque or a speed. */
    double period;                       /* [s] The time from one tick to the next. */
    double inertia[3][3];                /* [kg m^2, body] The body's inertia, less the wheels' spin. */
    double max_dipole[3];                /* [A m^2, body] Each magnetorquer's limit, or 0 with none. */
    double thruster_torque[3];           /* [N m, body] The thrusters' torque, or 0 with none. */
    double wheel_axis[WB_MAX_WHEELS][3]; /* [body] The wheel's spin axis, of length 1. */
    double wheel_inertia[WB_MAX_WHEELS]; /* [kg m^2] Its spin inertia. */
    double max_torque[WB_MAX_WHEELS];    /* [N m] The most torque that it gives. */
    double max_speed[WB_MAX_WHEELS];     /* [rad/s] The highest speed that it reaches. */
} wb_config;

/* One tick's readings, and what is asked for. A reading whose flag is false means nothing. */
typedef struct {
    double t;                            /* [s] The tick's time, plus software.start_time. */
    double attitude[4];                  /* [body to inertial] The last fix of the attitude. */
    double rate[3];                      /* [rad/s, body] The gyro's reading, which is new on every tick. */
    double fix_age;                      /* [s] The time since attitude was taken. It is 0 for a new fix. */
    double field[3];                     /* [T, body] The magnetometer's reading, or zero if there is none. */
    double sun[3];                       /* [body] The direction to the Sun, of length 1. */
    double position[3];                  /* [m, inertial] The spacecraft's position, from the central body. */
    double velocity[3];                  /* [m/s, inertial] Its velocity. */
    bool wheel_valid[WB_MAX_WHEELS];     /* False once it has been dropped. It then coasts, whatever it is told. */
    double wheel_speed[WB_MAX_WHEELS];   /* [rad/s] The wheel's measured speed about its axis, relative to the
                                            body. */
    bool attitude_valid;                 /* A fix has come, and the next is not overdue. */
    bool rate_valid;                     /* The gyro has answered, with finite numbers. */
    bool field_valid;                    /* A magnetometer has answered. The torquers may still swamp it. */
    bool sun_valid;                      /* A Sun sensor sees the Sun, which needs an orbit about the Earth. */
    bool position_valid;                 /* There is an orbit, and position and velocity are of this tick. */
    int mode;                            /* What the scenario or the operator asks for. */
    double target[4];                    /* [body to inertial] The attitude to have. It jumps at a new command. */
    double target_rate[3];               /* [rad/s, inertial] How fast the target turns. */
} wb_sensors;

/* Your commands. On entry each wheel is NaN, and the rest is 0. */
typedef struct {
    double wheel[WB_MAX_WHEELS];         /* [V, N m or rad/s] The motor's torque on the wheel, unless output says
                                            otherwise. The body gets the opposite. NaN coasts. */
    double dipole[3];                    /* [A m^2, body] The magnetorquers' dipole. */
    double engine;                       /* [s] How long the engine fires, from now. It is at most one tick. */
    double thruster[3];                  /* [s, body] A new pulse's length, signed like its torque on the body. 0
                                            lets one that is under way go on. */
} wb_actuators;

/* What you report, if anything. On entry all of it is NaN. No verdict on pointing rests on it. */
typedef struct {
    double attitude[4];                  /* [body to inertial] Its estimate of the attitude, or NaN if it has
                                            none. */
    double telemetry[WB_MAX_TELEMETRY];  /* A number for each name in software.telemetry. NaN or infinity is
                                            recorded as not measured. */
} wb_status;

/* You write these two. wb_start is called before each run, and returns 0 if it can fly. On a board nothing else is
 * reset then, so set all of your state there. `config` lasts for the whole run. wb_step is called on every tick. */
int wb_start(const wb_config *config);
void wb_step(const wb_sensors *in, wb_actuators *out, wb_status *status);

/* Returns the number of that name in [software.parameters], or `otherwise` if there is none. */
double wb_parameter(const char *name, double otherwise);

/* A board gives wb_receive the bytes that arrive, in pieces of any size, and supplies wb_send, which sends a whole
 * frame. wb_start, wb_step and wb_send are all called from inside wb_receive. On a PC, wheelbench_pc.c does this. */
void wb_receive(const uint8_t *data, size_t size);
void wb_send(const uint8_t *frame, size_t size);

/* For wheelbench.c: the largest payloads, and each field in the order that it travels. */
#define WB_MAX_HELLO 7776
#define WB_MAX_SENSORS 305
#define WB_MAX_REPLY 281
#define WB_CONFIG_FIELDS(X, config) \
    X(i32, wheel_count, 1) \
    X(i32, telemetry_count, 1) \
    X(i32, output, 1) \
    X(f64, period, 1) \
    X(f64, inertia, 3 * 3) \
    X(f64, max_dipole, 3) \
    X(f64, thruster_torque, 3) \
    X(f64, wheel_axis, (config).wheel_count * 3) \
    X(f64, wheel_inertia, (config).wheel_count) \
    X(f64, max_torque, (config).wheel_count) \
    X(f64, max_speed, (config).wheel_count)
#define WB_SENSORS_FIELDS(X, config) \
    X(f64, t, 1) \
    X(f64, attitude, 4) \
    X(f64, rate, 3) \
    X(f64, fix_age, 1) \
    X(f64, field, 3) \
    X(f64, sun, 3) \
    X(f64, position, 3) \
    X(f64, velocity, 3) \
    X(u8, wheel_valid, (config).wheel_count) \
    X(f64, wheel_speed, (config).wheel_count) \
    X(u8, attitude_valid, 1) \
    X(u8, rate_valid, 1) \
    X(u8, field_valid, 1) \
    X(u8, sun_valid, 1) \
    X(u8, position_valid, 1) \
    X(i32, mode, 1) \
    X(f64, target, 4) \
    X(f64, target_rate, 3)
#define WB_ACTUATORS_FIELDS(X, config) \
    X(f64, wheel, (config).wheel_count) \
    X(f64, dipole, 3) \
    X(f64, engine, 1) \
    X(f64, thruster, 3)
#define WB_STATUS_FIELDS(X, config) \
    X(f64, attitude, 4) \
    X(f64, telemetry, (config).telemetry_count)

#ifdef __cplusplus
}
#endif

#endif
