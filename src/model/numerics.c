/* Scalar methods that the models need. */
#include "model/families.h"

double apf_gauss_point(int count, int k, double *weight) {
    double x = cos(M_PI * (k + 0.75) / (count + 0.5)), slope = 1;
    for (int newton = 0; newton < 8; newton++) {
        double value = x, below = 1;
        for (int degree = 2; degree <= count; degree++) {
            const double next = ((2 * degree - 1) * x * value - (degree - 1) * below) / degree;
            below = value;
            value = next;
        }
        slope = count * (below - x * value) / (1 - x * x);
        x -= value / slope;
    }
    *weight = 1 / ((1 - x * x) * slope * slope);
    return x;
}

apflux_status apf_maximise(apf_angle_function f, void *context, double span, double *maximum,
                           apflux_error *error) {
    enum { SAMPLES = 32, HALVINGS = 26 };
    double step = span / SAMPLES, best = 0;
    *maximum = -INFINITY;
    for (int k = 0; k <= SAMPLES + 2 * HALVINGS; k++) {
        const int beyond = k - SAMPLES;
        if (beyond > 0 && beyond % 2)
            step /= 2;
        const double angle = beyond <= 0 ? k * step : best + (beyond % 2 ? step : -step);
        double value = 0;
        APF_TRY(f(context, angle, &value, error));
        if (value > *maximum) {
            *maximum = value;
            best = angle;
        }
    }
    return APFLUX_OK;
}
