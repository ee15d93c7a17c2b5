/* The right-hand side and the screening round, compiled for R's deSolve. */
#include "system.h"

static int pattern[20000], course;
static double numbers[20000];
static System dublin;

void set_draw(int *new_pattern, int *ints, double *new_numbers, int *doubles, double *decay) {
    memcpy(pattern, new_pattern, *ints * sizeof(int));
    memcpy(numbers, new_numbers, *doubles * sizeof(double));
    dublin = unpack(pattern, numbers, *decay);
}

void set_course(int *number) { course = *number; }

void derivs(int *n, double *time, double *y, double *change, double *out, int *ip) {
    slope(&dublin, *time, y, change);
}

void round_of_screening(int *n, double *time, double *y) { screen(&dublin, course, *time, y); }
