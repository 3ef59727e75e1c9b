/* The mistakes that the parameter `mistake` plants. test_check.py has the same list. */
enum { SOUND, TORQUE_SIGN, ORDER, ORDER_OF_BOTH, CONJUGATE, CONJUGATE_OF_BOTH, GYRO_SWAPPED, GYRO_MIRRORED,
       WHEELS_SWAPPED, DEGREES, RADIANS_TWICE, DIPOLE_SIGN, CLOCK };
