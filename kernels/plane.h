/* Vectors and matrices of the plane. */
#ifndef APF_PLANE_H
#define APF_PLANE_H

#include "kernels/portable.h"

typedef struct apf_vec {
    double x, y;
} apf_vec;

typedef struct apf_mat {
    double xx, xy, yx, yy;
} apf_mat;

APF_ANYWHERE apf_vec apf_vec_of(double x, double y) {
    const apf_vec v = {x, y};
    return v;
}
APF_ANYWHERE apf_mat apf_mat_of(double xx, double xy, double yx, double yy) {
    const apf_mat m = {xx, xy, yx, yy};
    return m;
}

APF_ANYWHERE apf_vec apf_add(apf_vec a, apf_vec b) {
    return apf_vec_of(a.x + b.x, a.y + b.y);
}
APF_ANYWHERE apf_vec apf_sub(apf_vec a, apf_vec b) {
    return apf_vec_of(a.x - b.x, a.y - b.y);
}
APF_ANYWHERE apf_vec apf_scale(double s, apf_vec a) {
    return apf_vec_of(s * a.x, s * a.y);
}
APF_ANYWHERE apf_vec apf_middle(apf_vec a, apf_vec b) {
    return apf_scale(0.5, apf_add(a, b));
}
APF_ANYWHERE double apf_dot(apf_vec a, apf_vec b) {
    return a.x * b.x + a.y * b.y;
}
APF_ANYWHERE double apf_cross(apf_vec a, apf_vec b) {
    return a.x * b.y - a.y * b.x;
}
APF_ANYWHERE double apf_length(apf_vec a) {
    return sqrt(apf_dot(a, a));
}
APF_ANYWHERE apf_vec apf_unit(apf_vec a) {
    return apf_scale(1 / apf_length(a), a);
}
/* A quarter turn clockwise: the outward normal of a counter-clockwise edge. */
APF_ANYWHERE apf_vec apf_perp(apf_vec a) {
    return apf_vec_of(a.y, -a.x);
}

/* s a b^T */
APF_ANYWHERE apf_mat apf_outer(double s, apf_vec a, apf_vec b) {
    return apf_mat_of(s * a.x * b.x, s * a.x * b.y, s * a.y * b.x, s * a.y * b.y);
}
/* a + s b */
APF_ANYWHERE apf_mat apf_mat_add(apf_mat a, double s, apf_mat b) {
    return apf_mat_of(a.xx + s * b.xx, a.xy + s * b.xy, a.yx + s * b.yx, a.yy + s * b.yy);
}
APF_ANYWHERE apf_mat apf_mat_scale(double s, apf_mat a) {
    return apf_mat_of(s * a.xx, s * a.xy, s * a.yx, s * a.yy);
}
APF_ANYWHERE apf_mat apf_mat_diagonal(double s) {
    return apf_mat_of(s, 0, 0, s);
}
APF_ANYWHERE apf_mat apf_mat_transpose(apf_mat a) {
    return apf_mat_of(a.xx, a.yx, a.xy, a.yy);
}
APF_ANYWHERE apf_mat apf_mat_product(apf_mat a, apf_mat b) {
    return apf_mat_of(a.xx * b.xx + a.xy * b.yx, a.xx * b.xy + a.xy * b.yy,
                      a.yx * b.xx + a.yy * b.yx, a.yx * b.xy + a.yy * b.yy);
}
APF_ANYWHERE apf_vec apf_apply(apf_mat a, apf_vec v) {
    return apf_vec_of(a.xx * v.x + a.xy * v.y, a.yx * v.x + a.yy * v.y);
}
APF_ANYWHERE double apf_mat_norm_squared(apf_mat a) {
    return a.xx * a.xx + a.xy * a.xy + a.yx * a.yx + a.yy * a.yy;
}
APF_ANYWHERE double apf_mat_determinant(apf_mat a) {
    return a.xx * a.yy - a.xy * a.yx;
}
/* The inverse times the determinant. */
APF_ANYWHERE apf_mat apf_mat_adjugate(apf_mat a) {
    return apf_mat_of(a.yy, -a.xy, -a.yx, a.xx);
}
/* The root of a symmetric positive matrix, scaled to a determinant of 1. */
APF_ANYWHERE apf_mat apf_mat_unit_root(apf_mat a) {
    const double mean = sqrt(apf_greatest(apf_mat_determinant(a), 1e-15 * a.xx * a.yy));
    return apf_mat_scale(1 / sqrt(mean * (a.xx + a.yy + 2 * mean)),
                         apf_mat_add(a, 1, apf_mat_diagonal(mean)));
}
/* A matrix is taken as singular if one singular value is less than this share of the other. */
static const double apf_singular_ratio = 1e-10;
/* The inverse, or the pseudo-inverse of a singular matrix. */
APF_ANYWHERE apf_mat apf_mat_invert(apf_mat a) {
    const double determinant = apf_mat_determinant(a), size = apf_mat_norm_squared(a);
    if (fabs(determinant) > apf_singular_ratio * size)
        return apf_mat_scale(1 / determinant, apf_mat_adjugate(a));
    return apf_mat_scale(size > 0 ? 1 / size : 0, apf_mat_transpose(a));
}

#endif
