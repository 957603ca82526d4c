/* A stage of the assembled operator, as sparse products on any back end. */
#include "operator/operator.h"

#include "assembly/assembly.h"

#include <stdlib.h>

enum {
    FLUX,
    FLUX_INFLOW,
    LEAK,
    LEAK_INFLOW,
    CURRENT,
    CURRENT_INFLOW,
    SOURCE,
    ABSORB,
    STIFF,
    RELAX,
    LEADING_RELAX,
    MATRIX_COUNT
};

struct apf_assembled {
    apf_matrix *matrix[MATRIX_COUNT];
    apf_csr stiff;      /* K on the host, to make (I - implicit K)^-1 from */
    double implicit[2]; /* those of matrix[RELAX] and matrix[LEADING_RELAX] */
    double *work, *rate;
    bool faulty;
    apf_fault fault;
};

static void install(apf_operator *op, int which, apf_csr *host) {
    apf_backend_install(op->backend, &op->assembled->matrix[which], host);
}

/* I - implicit K (I - lead K), inverted. */
static void make_relaxation(apf_operator *op, double implicit, double lead) {
    const apf_csr *stiff = &op->assembled->stiff;
    APF_CSR(inverse);
    apf_csr_begin(&inverse, stiff->rows);
    for (apf_index row = 0; row < stiff->rows; row++) {
        /* The row and its mate, if it has one, make a 2 x 2 block. */
        apf_index mate = row;
        const int i = row % op->layout.width;
        if (i == 1 && op->layout.width > 2)
            mate = row + 1;
        if (i == 2)
            mate = row - 1;
        apf_mat k = apf_mat_diagonal(apf_csr_entry(stiff, row, row));
        if (mate != row)
            k = (apf_mat){k.xx, apf_csr_entry(stiff, row, mate), apf_csr_entry(stiff, mate, row),
                          apf_csr_entry(stiff, mate, mate)};
        const apf_mat m = apf_mat_add(apf_mat_diagonal(1), -implicit,
                                      apf_mat_add(k, -lead, apf_mat_product(k, k)));
        const double pivot = m.xx - m.xy * m.yx / m.yy;
        apf_csr_add(&inverse, row, 1 / pivot);
        apf_csr_add(&inverse, mate, -m.xy / (m.yy * pivot));
        apf_csr_end_row(&inverse);
    }
    install(op, lead > 0 ? LEADING_RELAX : RELAX, &inverse);
    op->assembled->implicit[lead > 0] = implicit;
}

/* The matrices that put the source into a state, take the absorption out of one, and apply K. */
static void make_cell_matrices(apf_operator *op) {
    const apf_csr *stiff = &op->assembled->stiff;
    const int n = op->layout.width;
    APF_CSR(source);
    APF_CSR(absorb);
    APF_CSR(copy);
    apf_csr_begin(&source, op->problem->grid.cell_count);
    apf_csr_begin(&absorb, stiff->rows);
    apf_csr_begin(&copy, stiff->rows);
    for (apf_index row = 0; row < stiff->rows; row++) {
        if (row % n == 0) {
            apf_csr_add(&source, row / n, 1);
            apf_csr_add(&absorb, row, apf_density_absorption(&op->problem->scheme, row / n));
            apf_csr_end_row(&absorb);
        }
        for (apf_index k = stiff->start[row]; k < stiff->start[row + 1]; k++)
            apf_csr_add(&copy, stiff->column[k], stiff->value[k]);
        apf_csr_end_row(&source);
        apf_csr_end_row(&copy);
    }
    install(op, SOURCE, &source);
    install(op, ABSORB, &absorb);
    install(op, STIFF, &copy);
}

apflux_status apf_assembled_create(apf_operator *op, apflux_error *error) {
    APF_TRY(apf_model_need_moments(&op->problem->model, error));
    apf_assembly assembly APF_SCOPED(apf_assembly_free) = {0};
    APF_TRY(apf_coefficients_fetch(&op->coefficients, APF_EVERYTHING, error));
    APF_TRY(apf_assemble(&assembly, op->problem, error));
    op->assembled = calloc(1, sizeof *op->assembled);
    if (!op->assembled)
        return APF_NO_MEMORY(error);
    op->assembled->stiff = assembly.stiff;
    assembly.stiff = (apf_csr){0};
    op->assembled->work = op->backend->ops->allocate(op->backend, op->length);
    op->assembled->rate = op->backend->ops->allocate(op->backend, op->length);
    install(op, FLUX, &assembly.flux.state);
    install(op, FLUX_INFLOW, &assembly.flux.inflow);
    install(op, LEAK, &assembly.leak.state);
    install(op, LEAK_INFLOW, &assembly.leak.inflow);
    install(op, CURRENT, &assembly.current.state);
    install(op, CURRENT_INFLOW, &assembly.current.inflow);
    make_cell_matrices(op);
    return APFLUX_OK;
}

void apf_assembled_free(apf_operator *op) {
    if (!op->assembled)
        return;
    for (int k = 0; k < MATRIX_COUNT; k++)
        op->backend->ops->matrix_free(op->backend, op->assembled->matrix[k]);
    op->backend->ops->release(op->backend, op->assembled->work);
    op->backend->ops->release(op->backend, op->assembled->rate);
    apf_csr_free(&op->assembled->stiff);
    free(op->assembled);
    op->assembled = NULL;
}

/* y += weight * matrix * x */
static void add_product(apf_operator *op, int which, double weight, const double *x, double *y) {
    if (weight != 0)
        op->backend->ops->multiply(op->backend, op->assembled->matrix[which], weight, x, 1, y);
}

void apf_assembled_stage(apf_operator *op, const apf_stage *s) {
    apf_backend *b = op->backend;
    apf_assembled *a = op->assembled;
    const bool leads = s->lead > 0; /* by half of `implicit`, always */
    const int relax = leads ? LEADING_RELAX : RELAX;
    if (!a->matrix[relax] || a->implicit[leads] != s->implicit)
        make_relaxation(op, s->implicit, s->lead);
    b->ops->multiply(b, a->matrix[FLUX], s->step, s->in, 0, a->rate);
    add_product(op, FLUX_INFLOW, s->step * s->forcing, op->forcing.inflow, a->rate);
    add_product(op, SOURCE, s->step * s->forcing, op->coefficients.scheme.medium.density_source,
                a->rate);
    b->ops->combine(b, op->length, a->work, s->base_weight, s->base, s->in_weight + s->plain,
                    s->in);
    b->ops->combine(b, op->length, a->work, 1, a->work, 1, a->rate);
    add_product(op, STIFF, -s->lead, a->rate, a->work);
    add_product(op, STIFF, -s->plain * s->implicit, s->in, a->work);
    b->ops->multiply(b, a->matrix[relax], 1, a->work, 0, s->out);
    add_product(op, STIFF, s->stiff, s->in, s->out);

    add_product(op, LEAK, s->leak_time, s->in, op->tallies.leaked);
    add_product(op, LEAK_INFLOW, s->leak_time * s->forcing, op->forcing.inflow, op->tallies.leaked);
    add_product(op, ABSORB, s->absorb_time, s->in, op->tallies.absorbed);
    if (s->absorb_implicit) {
        b->ops->combine(b, op->length, a->work, s->implicit, s->out, -s->lead, a->rate);
        add_product(op, STIFF, -s->implicit * s->lead, s->out, a->work);
        add_product(op, ABSORB, 1, a->work, op->tallies.absorbed);
    }

    const size_t own = op->layout.cells * (size_t)op->layout.width,
                 bad = a->faulty || !s->serial ? own : b->ops->first_nonfinite(b, own, s->out);
    if (bad < own) {
        a->faulty = true;
        a->fault = (apf_fault){s->serial, (apf_index)(bad / (size_t)op->layout.width)};
    }
}

void apf_assembled_current(apf_operator *op, double *state, double *current) {
    apf_exchange_run(&op->exchange, state, NULL, NULL);
    add_product(op, CURRENT, 1, state, current);
    add_product(op, CURRENT_INFLOW, 1, op->forcing.inflow, current);
    apf_exchange_clear(&op->exchange, state);
}

bool apf_assembled_fault(const apf_operator *op, apf_fault *fault) {
    *fault = op->assembled->fault;
    return op->assembled->faulty;
}
