/* Moving between rows of four values and lanes of four items. */
#ifndef APF_CPU_LANES_H
#define APF_CPU_LANES_H

#include "kernels/cpu/sweep.h"

#define APF_LANES
#include "kernels/diffusive.h"

#define APF_QUAD(pointer) (*(apf_quad *)(pointer))
#define APF_CONST_QUAD(pointer) (*(const apf_quad *)(pointer))
#ifdef __clang__
#define APF_PICK(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
typedef long long apf_picks __attribute__((vector_size(32)));
#define APF_PICK(a, b, ...) __builtin_shuffle(a, b, (apf_picks){__VA_ARGS__})
#endif

APF_KERNEL apf_quad apf_spread(double value) {
    return (apf_quad){value, value, value, value};
}

typedef struct apf_square {
    apf_quad row[4];
} apf_square;

APF_KERNEL apf_square apf_transpose(apf_quad a, apf_quad b, apf_quad c, apf_quad d) {
    const apf_quad ac_low = APF_PICK(a, c, 0, 1, 4, 5), bd_low = APF_PICK(b, d, 0, 1, 4, 5);
    const apf_quad ac_high = APF_PICK(a, c, 2, 3, 6, 7), bd_high = APF_PICK(b, d, 2, 3, 6, 7);
    return (apf_square){{APF_PICK(ac_low, bd_low, 0, 4, 2, 6), APF_PICK(ac_low, bd_low, 1, 5, 3, 7),
                         APF_PICK(ac_high, bd_high, 0, 4, 2, 6), APF_PICK(ac_high, bd_high, 1, 5, 3, 7)}};
}

APF_KERNEL apf_square apf_transpose_rows(const double *rows, size_t stride) {
    return apf_transpose(APF_CONST_QUAD(rows), APF_CONST_QUAD(rows + stride), APF_CONST_QUAD(rows + 2 * stride), APF_CONST_QUAD(rows + 3 * stride));
}

APF_KERNEL apf_head apf_head_lanes(apf_square lanes) {
    return (apf_head){lanes.row[0], lanes.row[1], lanes.row[2]};
}

/* The fourth value of each row means nothing. */
APF_KERNEL apf_square apf_head_rows(apf_head head) {
    return apf_transpose(head.p, head.x, head.y, head.y);
}

#endif
