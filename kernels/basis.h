/* The vectors of a Krylov basis, each with a weight. */
#ifndef APF_KERNEL_BASIS_H
#define APF_KERNEL_BASIS_H

enum { APF_MAX_BASIS = 32 };

typedef struct apf_basis {
    int count;
    double *vector[APF_MAX_BASIS];
    double weight[APF_MAX_BASIS];
} apf_basis;

#endif
