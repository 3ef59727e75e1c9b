/* Vectors and quaternions in single precision, which a Cortex-M4 has in hardware. */
#ifndef VECTORS_H
#define VECTORS_H

float sqrtf(float square); /* declared here, as the board has no math.h */

typedef struct {
    float x, y, z;
} vector;

typedef struct {
    float w;
    vector v;
} quaternion;

static inline vector vector_of(const double items[3]) {
    return (vector){(float)items[0], (float)items[1], (float)items[2]};
}

static inline quaternion quaternion_of(const double items[4]) {
    return (quaternion){(float)items[0], vector_of(items + 1)};
}

static inline void store(double items[3], vector a) {
    items[0] = a.x;
    items[1] = a.y;
    items[2] = a.z;
}

static inline vector add(vector a, vector b) { return (vector){a.x + b.x, a.y + b.y, a.z + b.z}; }
static inline vector sub(vector a, vector b) { return (vector){a.x - b.x, a.y - b.y, a.z - b.z}; }
static inline vector scaled(vector a, float k) { return (vector){k * a.x, k * a.y, k * a.z}; }
static inline float dot(vector a, vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static inline float norm(vector a) { return sqrtf(dot(a, a)); }

static inline vector cross(vector a, vector b) {
    return (vector){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

static inline vector matvec(const vector rows[3], vector a) {
    return (vector){dot(rows[0], a), dot(rows[1], a), dot(rows[2], a)};
}

static inline quaternion product(quaternion a, quaternion b) {
    return (quaternion){a.w * b.w - dot(a.v, b.v), add(add(scaled(b.v, a.w), scaled(a.v, b.w)), cross(a.v, b.v))};
}

static inline quaternion conjugate(quaternion a) { return (quaternion){a.w, scaled(a.v, -1)}; }

static inline vector to_body(quaternion attitude, vector inertial) {
    return product(product(conjugate(attitude), (quaternion){0, inertial}), attitude).v;
}

/* The attitude after a small turn in body axes. */
static inline quaternion turned(quaternion attitude, vector turn) {
    quaternion q = product(attitude, (quaternion){1 - dot(turn, turn) / 12, scaled(turn, 0.5f)});
    float length = sqrtf(q.w * q.w + dot(q.v, q.v));
    return (quaternion){q.w / length, scaled(q.v, 1 / length)};
}

/* The shorter turn between two attitudes, in body axes. Its length is 2 sin(angle / 2). */
static inline vector turn_between(quaternion from, quaternion to) {
    quaternion turn = product(conjugate(from), to);
    return scaled(turn.v, turn.w < 0 ? -2.0f : 2.0f);
}

#endif
