/* The passes that give a multigrid hierarchy new values. Every matrix keeps its pattern, and each
 * item is one row. */
#ifndef APF_KERNEL_GALERKIN_H
#define APF_KERNEL_GALERKIN_H

#include "kernels/fields.h"

/* The entry must be in the pattern. Columns increase along a row. */
APF_ANYWHERE double *apf_sparse_entry(const apf_sparse *matrix, apf_index row, apf_index column) {
    enum { SHORT_ROW = 16 }; /* in which counting is faster than halving */
    apf_index low = matrix->start[row], high = matrix->start[row + 1];
    while (high - low > SHORT_ROW) {
        const apf_index middle = low + (high - low) / 2;
        low = matrix->column[middle] <= column ? middle : low;
        high = low == middle ? high : middle;
    }
    apf_index before = 0;
    for (apf_index k = low; k < high; k++)
        before += matrix->column[k] < column;
    return matrix->value + low + before;
}

typedef struct apf_product {
    apf_sparse left, right, result;
} apf_product;

APF_ANYWHERE void apf_multiply_row(const apf_product *p, apf_index row) {
    const apf_index first = p->result.start[row], end = p->result.start[row + 1];
    for (apf_index k = first; k < end; k++)
        p->result.value[k] = 0;
    for (apf_index k = p->left.start[row]; k < p->left.start[row + 1]; k++) {
        const apf_index middle = p->left.column[k];
        const double weight = p->left.value[k];
        apf_index at = first; /* both rows are in the order of their columns */
        for (apf_index m = p->right.start[middle]; m < p->right.start[middle + 1]; m++) {
            while (p->result.column[at] != p->right.column[m])
                at++;
            p->result.value[at++] += weight * p->right.value[m];
        }
    }
}

/* Where a back end keeps the values of a matrix that it multiplies by. Rows lie side by side in
 * slices, which are of one row where they are compressed rows. */
typedef struct apf_matrix_values {
    const apf_index *start; /* of each slice */
    double *value;
    int slice;
} apf_matrix_values;

/* Entry k of a row. */
APF_ANYWHERE double *apf_matrix_value(const apf_matrix_values *m, apf_index row, apf_index k) {
    return m->value + m->start[row / m->slice] + row % m->slice + (size_t)k * (size_t)m->slice;
}

/* to = diagonal^-1 from diag(column_factor), for two matrices of one pattern. */
typedef struct apf_row_scaling {
    apf_sparse from;
    apf_matrix_values to;
    double *diagonal;
    const double *column_factor; /* or NULL */
} apf_row_scaling;

/* Sets `diagonal` to that of `from`. */
APF_ANYWHERE void apf_take_diagonal(const apf_row_scaling *s, apf_index row) {
    s->diagonal[row] = *apf_sparse_entry(&s->from, row, row);
}

/* The greatest sum of magnitudes along a scaled row. */
enum { APF_FOUND_ROW_SUM };

APF_ANYWHERE void apf_scale_row(const apf_row_scaling *s, apf_index row, apf_findings *found) {
    const apf_index first = s->from.start[row];
    const double inverse = 1 / s->diagonal[row];
    double sum = 0, *to = apf_matrix_value(&s->to, row, 0);
    for (apf_index k = first; k < s->from.start[row + 1]; k++, to += s->to.slice) {
        *to = inverse * s->from.value[k] *
              (s->column_factor ? s->column_factor[s->from.column[k]] : 1);
        sum += fabs(*to);
    }
    apf_note(found, APF_FOUND_ROW_SUM, sum);
}

/* Fills `to` with numbers from -1 to 1 that have no pattern, to start a power iteration from. */
APF_ANYWHERE void apf_seed_value(const apf_permutation *p, apf_index i) {
    const uint32_t golden = 2654435761U; /* Knuth's multiplier, near 2^32 over the golden ratio */
    p->to[i] = (double)((uint32_t)i * (uint32_t)i * golden >> 8) / (1 << 23) - 1;
}

/* Gauss and Jordan's inversion in place, of a small matrix with its rows divided by their diagonal.
 * It is like a diffusion's, and needs no exchange of rows. Each column is one pass, in which its
 * pivot's row stays as it is: rows are divided by their pivots only at the end. */
typedef struct apf_inversion {
    apf_sparse from;
    const double *diagonal;
    apf_index size, column;
    double *dense, *pivot;
    apf_matrix_values to; /* a full matrix */
} apf_inversion;

APF_ANYWHERE void apf_start_inversion(const apf_inversion *v, apf_index row) {
    double *own = v->dense + row * v->size;
    for (apf_index k = 0; k < v->size; k++)
        own[k] = 0;
    for (apf_index k = v->from.start[row]; k < v->from.start[row + 1]; k++)
        own[v->from.column[k]] = v->from.value[k] / v->diagonal[row];
    if (row == 0) {
        v->pivot[0] = own[0];
        own[0] = 1;
    }
}

APF_ANYWHERE void apf_eliminate_row(const apf_inversion *v, apf_index row) {
    if (row == v->column)
        return;
    double *own = v->dense + row * v->size;
    const double *lead = v->dense + v->column * v->size,
                 factor = own[v->column] / v->pivot[v->column];
    own[v->column] = 0;
    APF_SIMD
    for (apf_index k = 0; k < v->size; k++)
        own[k] -= factor * lead[k];
    if (row == v->column + 1) { /* it leads next, and its place of the inverse starts as 1 */
        v->pivot[row] = own[row];
        own[row] = 1;
    }
}

APF_ANYWHERE void apf_finish_inversion(const apf_inversion *v, apf_index row) {
    for (apf_index k = 0; k < v->size; k++)
        *apf_matrix_value(&v->to, row, k) = v->dense[row * v->size + k] / v->pivot[row];
}

#endif
