/* The classical Runge-Kutta method: a two-year run-in, then four courses of 50 years. */
#include "system.h"

static void year(const System *s, double time, int steps, real *y) {
    static const double at[] = {0, 0.5, 0.5, 1}, weight[] = {1 / 6., 1 / 3., 1 / 3., 1 / 6.};
    real stage[WIDTH], change[WIDTH], next[WIDTH];
    double h = 1.0 / steps;
    for (int step = 0; step < steps; step++) {
        memcpy(next, y, sizeof next);
        for (int k = 0; k < 4; k++) {
            slope(s, time + (step + at[k]) * h, k ? stage : y, change);
            for (int i = 0; i < WIDTH; i++) {
                next[i] += h * weight[k] * change[i];
                stage[i] = y[i] + h * at[(k + 1) % 4] * change[i];
            }
        }
        memcpy(y, next, sizeof next);
    }
}

/* `steps` gives each course's steps a year. `totals` gets each one's cost and QALYs. */
void solve(const int *pattern, const real *numbers, double decay, const int *steps, real *totals) {
    System s = unpack(pattern, numbers, decay);
    real first[WIDTH] = {0}, y[WIDTH];
    memcpy(first, s.people, N * sizeof(real));
    for (int t = -2; t < 0; t++) year(&s, t, 8, first);
    memset(first + N, 0, 2 * sizeof(real));
    for (int course = 0; course < 4; course++) {
        memcpy(y, first, sizeof y);
        for (int t = 0; t < 50; t++) {
            if (course == 2 || (course == 1 && t == 0) || (course == 3 && t % 3 == 0))
                screen(&s, course, t, y);
            year(&s, t, steps[course], y);
        }
        memcpy(totals + 2 * course, y + N, 2 * sizeof(real));
    }
}
