/* The Dublin equations for the compiled peers: sparse rows over the reachable states.
   With LANES above 1, every number is a vector that holds that many draws. */
#include <math.h>
#include <string.h>

#if LANES > 1
typedef double real __attribute__((vector_size(8 * LANES), aligned(8)));
#else
typedef double real;
#endif

#define N 455
#define WIDTH (N + 2) /* then cost and QALYs */

typedef struct { const int *starts, *columns; const real *values; } Matrix;
typedef struct {
    Matrix fixed, infection, screening;
    const real *inflow, *spreading, *mixing, *cost, *utility, *round_cost, *people;
    real infection_rate, coverage[4];
    double decay;
} System;

static Matrix take(const int **pattern, const real **numbers) {
    Matrix m = {*pattern, *pattern + N + 1, *numbers};
    *pattern += N + 1 + m.starts[N];
    *numbers += m.starts[N];
    return m;
}

/* The order is that of `pack` in problems.py. */
static System unpack(const int *pattern, const real *x, double decay) {
    System s;
    s.fixed = take(&pattern, &x);
    s.infection = take(&pattern, &x);
    s.screening = take(&pattern, &x);
    const real **vectors[] = {&s.inflow, &s.spreading, &s.mixing, &s.cost, &s.utility, &s.round_cost, &s.people};
    for (int v = 0; v < 7; v++, x += N) *vectors[v] = x;
    s.infection_rate = *x++;
    memcpy(s.coverage, x, sizeof s.coverage);
    s.decay = decay;
    return s;
}

static inline real row(Matrix m, int i, const real *y) {
    real sum = {0};
    for (int k = m.starts[i]; k < m.starts[i + 1]; k++) sum += m.values[k] * y[m.columns[k]];
    return sum;
}

static void slope(const System *s, double time, const real *restrict y, real *restrict change) {
    real spreading = {0}, mixing = {0}, cost = {0}, qalys = {0};
    for (int i = 0; i < N; i++) {
        spreading += s->spreading[i] * y[i];
        mixing += s->mixing[i] * y[i];
        cost += s->cost[i] * y[i];
        qalys += s->utility[i] * y[i];
    }
    real force = s->infection_rate * spreading / mixing;
    for (int i = 0; i < N; i++)
        change[i] = s->inflow[i] + row(s->fixed, i, y) + force * row(s->infection, i, y);
    double discount = exp(-s->decay * time);
    change[N] = discount * cost;
    change[N + 1] = discount * qalys;
}

static void screen(const System *s, int course, double time, real *y) {
    real change[N], cost = {0};
    for (int i = 0; i < N; i++) {
        change[i] = row(s->screening, i, y);
        cost += s->round_cost[i] * y[i];
    }
    for (int i = 0; i < N; i++) y[i] += s->coverage[course] * change[i];
    y[N] += s->coverage[course] * cost * exp(-s->decay * time);
}
